"""The value of an expression on each row of a table. Whatever rests on a missing value is missing."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ..schemas.errors import InputError, listing, nearest
from ..schemas.expressions import COMPARISONS, Call, Column, Expression, spelled
from .arrays import Floats, coded, numbers

_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "%": np.mod, "**": np.power,
    "negate": np.negative, "log": np.log, "log2": np.log2, "log10": np.log10, "log1p": np.log1p,
    "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs, "floor": np.floor, "ceil": np.ceil,
    "min": np.minimum, "max": np.maximum,
}  # fmt: skip
_TESTS: dict[str, Callable[..., Any]] = {
    "==": np.equal, "!=": np.not_equal, "<": np.less, "<=": np.less_equal, ">": np.greater,
    ">=": np.greater_equal, "not": np.logical_not, "and": np.logical_and, "or": np.logical_or,
}  # fmt: skip


def column(table: pd.DataFrame, name: str) -> pd.Series:
    if name not in table.columns:
        raise InputError(f'there is no column "{name}".{nearest(name, map(str, table.columns))}')
    return table[name]


def is_text(values: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(values) and bool(values.notna().any())


def evaluate(tree: Expression, table: pd.DataFrame) -> Floats:
    """Numbers, with 1 and 0 for true and false. What is undefined, like log(0), comes out infinite."""
    with np.errstate(all="ignore"):
        return np.broadcast_to(_value(tree, table), len(table)).astype(float)


def _value(tree: Expression, table: pd.DataFrame) -> Any:
    if isinstance(tree, str):
        raise InputError(f'the text "{tree}" stands in a calculation. Compare a column with it by ==.')
    if isinstance(tree, Column):
        values = column(table, tree.name)
        if is_text(values):
            raise InputError(f'column "{tree.name}" holds text where numbers are needed.')
        return numbers(values)
    if not isinstance(tree, Call):
        return np.float64(tree)
    name, arguments = tree.name, tree.arguments
    if name in ("()", "I"):
        return _value(arguments[0], table)
    if name == "missing" and isinstance(arguments[0], Column):
        return column(table, arguments[0].name).isna().to_numpy(dtype=float)
    if name == "in":
        return reduce(np.maximum, (_value(Call("==", (arguments[0], a)), table) for a in arguments[1:]))
    if name in ("==", "!=") and any(_textual(argument, table) for argument in arguments):
        same = _same_text(tree, table)
        return same if name == "==" else 1 - same
    values = [_value(argument, table) for argument in arguments]
    unknown = reduce(np.logical_or, map(np.isnan, values))
    if name == "missing":
        return unknown.astype(float)
    if name in _ARITHMETIC:
        result = _ARITHMETIC[name](*values)
        return np.where(unknown, np.nan, np.where(np.isnan(result), np.inf, result))
    if name not in COMPARISONS and len(values) == 2:  # as in R, "false and missing" is false
        decisive = [(value == 0) if name == "and" else (np.abs(value) > 0) for value in values]
        unknown = unknown & ~decisive[0] & ~decisive[1]
    return np.where(unknown, np.nan, _TESTS[name](*values))


def _textual(tree: Expression, table: pd.DataFrame) -> bool:
    return isinstance(tree, str) or (isinstance(tree, Column) and is_text(column(table, tree.name)))


def _same_text(comparison: Call, table: pd.DataFrame) -> Floats:
    left, right = sorted(comparison.arguments, key=lambda side: not isinstance(side, Column))
    if not isinstance(left, Column) or isinstance(right, Call):
        raise InputError(f"{spelled(comparison)} compares text with a calculation. Compare it with a column.")
    codes, labels = coded(column(table, left.name))
    if isinstance(right, Column):
        others, names = coded(column(table, right.name))
        same = np.array([*labels, ""])[codes] == np.array([*names, ""])[others]
        return np.where((codes < 0) | (others < 0), np.nan, same)
    hits = [_as_code(label) == _as_code(right) for label in labels]
    if labels and not any(hits) and not any(isinstance(_as_code(x), type(_as_code(right))) for x in labels):
        raise InputError(f'{spelled(comparison)} mixes text and numbers: "{left.name}" holds {listing(labels)}.')
    return np.array([*hits, np.nan], dtype=float)[codes]


def _as_code(value: str | float) -> str | float:
    """The form in which "01" equals 1, and "Yes" equals "yes" and 1, as ingestion reads them."""
    text = str(value).strip().casefold()
    if text in ("yes", "true", "no", "false"):
        return float(text in ("yes", "true"))
    return float(text) if len(text) < 16 and text.lstrip("-").replace(".", "", 1).isdecimal() else text
