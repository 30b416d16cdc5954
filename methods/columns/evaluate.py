"""The value of an expression on each row of a table. Whatever rests on a missing value is missing."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.errors import InputError, count, nearest, warn
from ...schemas.expressions import COMPARISONS, Call, Column, Expression, spelled
from ..arrays import Floats, numbers
from .labels import labels_of, warn_of_non_answers
from .matching import equal_to, same_values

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
    """Numbers, with 1 and 0 for true and false. What is undefined, like 0/0, comes out infinite, for callers to refuse.

    Where a condition or a function would hide it, it is missing instead. As in R, 1/0 and log(0) compare as infinite.
    """
    evaluation = _Evaluation(table)
    with np.errstate(all="ignore"):
        values = np.broadcast_to(evaluation.value(tree)[0], len(table)).astype(float)
    # A guard, as in "x > 0 and y / x > 1", leaves nothing to tell.
    if rows := int((evaluation.hidden & np.isnan(values) | evaluation.asked).sum()):
        warn(
            f"{spelled(tree)} rests on an undefined value, such as 0/0 or the log of a negative number, in "
            f"{count(rows, 'row')}. That value counts as missing."
        )
    return values


class _Evaluation:
    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table
        # The rows where an undefined value became a missing one, and those where missing() then saw it.
        self.hidden, self.asked = np.zeros((2, len(table)), bool)

    def value(self, tree: Expression, as_code: bool = False) -> tuple[Any, Any]:
        """The values, and which of them are undefined."""
        table = self.table
        if isinstance(tree, str):
            raise InputError(f'the text "{tree}" stands in a calculation. Compare a column with it by ==.')
        if isinstance(tree, Column):
            if is_text(values := column(table, tree.name)):
                raise InputError(f'column "{tree.name}" holds text where numbers are needed.')
            if not as_code:
                warn_of_non_answers(table, tree.name)
            return numbers(values), np.False_
        if not isinstance(tree, Call):
            return np.float64(tree), np.False_
        if tree.name in ("()", "I"):
            return self.value(tree.arguments[0], as_code)
        if tree.name in _ARITHMETIC:
            return self._calculated(tree)
        return self._tested(tree), np.False_

    def _calculated(self, tree: Call) -> tuple[Any, Any]:
        values, undefined = zip(*map(self.value, tree.arguments), strict=True)
        unknown, undefined = reduce(np.logical_or, map(np.isnan, values)), reduce(np.logical_or, undefined)
        result = _ARITHMETIC[tree.name](*values)
        hidden = undefined & ~unknown & (np.isfinite(result) | (tree.name in ("min", "max")))
        self.hidden |= hidden
        undefined = (undefined | np.isnan(result)) & ~unknown & ~hidden
        return np.where(unknown | hidden, np.nan, np.where(undefined, np.inf, result)), undefined

    def _defined(self, tree: Expression, as_code: bool) -> Any:
        values, undefined = self.value(tree, as_code)
        self.hidden |= undefined
        return np.where(undefined, np.nan, values)

    def _tested(self, tree: Call) -> Any:
        name, arguments, table = tree.name, tree.arguments, self.table
        if name == "missing" and isinstance(arguments[0], Column):
            return column(table, arguments[0].name).isna().to_numpy(dtype=float)
        if name == "in":
            return reduce(np.maximum, (self._tested(Call("==", (arguments[0], a))) for a in arguments[1:]))
        if name in ("==", "!=") and any(_textual(argument, table) for argument in arguments):
            same = _same_text(tree, table)
            return same if name == "==" else 1 - same
        values = [self._defined(argument, as_code=name in ("==", "!=", "C")) for argument in arguments]
        unknown = reduce(np.logical_or, map(np.isnan, values))
        if name == "C":
            return values[0]
        if name == "missing":
            self.asked |= self.hidden & unknown
            return unknown.astype(float)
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
    values, labels = column(table, left.name), labels_of(table, left.name)
    if not isinstance(right, Column):
        return equal_to(values, labels, right, left.name, spelled(comparison))
    others, other_labels = column(table, right.name), labels_of(table, right.name)
    same = same_values(values, others)
    for texts, labelled in ((values, other_labels), (others, labels)):
        if labelled is not None:
            same = np.where(same_values(texts, labelled) == 1, 1.0, same)
    return same
