"""The terms that a formula offers, and those that no model could use."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ...schemas.errors import InputError, listing, warn
from ...schemas.expressions import Call, Column
from ...schemas.formulas import Formula, Term, columns_in, parse_formula, written
from ...schemas.models import Model
from ...schemas.names import EVERY, GEO_COLUMNS, can_be_a_term
from ..arrays import Bools, Floats, Ints, coded, numbers, ratio
from ..columns.design_matrix import Coding, categories, orthonormaliser
from ..columns.evaluate import column, is_text
from ..columns.labels import labels_of
from .working import ALWAYS

IS_AN_ID = "an id or a name"
NOT_IN_EVERY_REGION = "impossible to fit in some region"
IS_THE_OUTCOME = "the outcome under another name"
_NAMED_AS_AN_ID = re.compile(
    r"(?i:(^|[\W_])(id|code|cod|codigo|key|fips|geoid|fid|gid|objectid|serial|hhid|unnamed)([\W_\d]|$))|[a-z]I[Dd]$"
)
_MOST_CATEGORIES, _MANY_CODES = 200, 30


def dot_columns(table: pd.DataFrame, roles: Collection[str]) -> list[str]:
    """Those of numbers or texts that a formula can name."""
    if table.columns.has_duplicates:
        raise InputError(f"several columns are named {listing(table.columns[table.columns.duplicated()])}. Keep one.")

    def usable(name: Any) -> bool:
        plain = not is_text(table[name]) or pd.api.types.infer_dtype(table[name]) in (
            "string",
            "categorical",
            "boolean",
        )
        return plain and can_be_a_term(name)

    names = [name for name in table.columns if name not in (*roles, *GEO_COLUMNS) and not str(name).startswith("_")]
    names = [name for name in names if table[name].dtype.name != "geometry"]
    if others := [name for name in names if not usable(name)]:
        warn(f'left out of ".", for a name or a type that no formula takes: {listing(others)}.')
    return sorted(name for name in names if name not in others)


def expanded(spec: Model, dot: list[str], *tables: pd.DataFrame) -> Formula:
    """With the columns that "." stands for. One of several codes that all have labels is a category."""

    def is_labelled(name: str) -> bool:
        table = next(table for table in tables if name in table)
        labels = labels_of(table, name)
        return labels is not None and labels.nunique() > 2 and labels.count() == table[name].count()

    named = parse_formula(spec.formula).columns
    formula = parse_formula(spec.formula, tuple(name for name in dot if named.get(name) != "label"))
    marked = {Column(name): Call("C", (Column(name),)) for name in dot if name not in named and is_labelled(name)}

    def with_categories(terms: tuple[Term, ...]) -> tuple[Term, ...]:
        return tuple(tuple(marked.get(f, f) if isinstance(f, Column) else f for f in term) for term in terms)

    return replace(formula, terms=with_categories(formula.terms), always=with_categories(formula.always))


def is_an_id(name: str, values: pd.Series, of_areas: bool) -> bool:
    """Whole numbers that never repeat, and count the rows, follow the areas' order, or are named like a code.

    Many that are so named may repeat, as a household's number does.
    """
    known = values.dropna()
    if is_text(values) or len(known) < 5 or ((x := numbers(known)) % 1).any():
        return False
    if not known.is_unique:
        return bool(_NAMED_AS_AN_ID.search(name)) and known.nunique() > _MANY_CODES
    in_order = of_areas and len(x) >= 10 and (np.diff(x) > 0).all()
    return bool(np.ptp(x) == len(x) - 1 or in_order or _NAMED_AS_AN_ID.search(name))


def matrix_of(term: Term, table: pd.DataFrame, ids: Floats | list[str]) -> Floats:
    """Beside an intercept."""
    return Coding.of(Formula(True, (term,)), table).matrix(table, ids)[:, 1:]


def obstacle_of(term: Term, table: pd.DataFrame, sampled: Bools) -> str:
    """What keeps a term out at either level, or nothing. `table` has the areas or the records."""
    if any(column(table, name)[sampled].isna().mean() > 0.5 for name in columns_in([term])):
        return "mostly empty"
    if (name := bare(term)) and not is_text(table[name]) and np.isinf(numbers(table[name])).any():
        return "infinite somewhere"
    for factor in term:
        values = categories(factor, table)
        if values is not None and len(coded(values)[1]) > min(sampled.sum() / 2, _MOST_CATEGORIES):
            return IS_AN_ID if values.dropna().is_unique else "too many categories"
    return ""


def can_be_fitted(formula: Formula, table: pd.DataFrame, ids: Floats, used: Bools | slice) -> bool:
    """In one region, which must keep half of its degrees of freedom, and at least three."""
    x = (coding := Coding.of(formula, table)).matrix(table, ids)[used]
    try:
        orthonormaliser(x := x[~np.isnan(x).any(axis=1)], coding.names, "row")
    except InputError:
        return False
    return len(x) - x.shape[1] >= max(len(x) / 2, 3)


def levels_of(by: str | None) -> list[Term]:
    """Regions that are fitted apart differ in their level alone, while the candidates are compared."""
    return [(Call("C", (Column(by),)),)] if by else []


def owners_of(blocks: list[Floats], candidates: int) -> Ints:
    """Of an intercept, and then of each column of some terms. The last of those are the candidates."""
    owners = [ALWAYS] * (len(blocks) - candidates + 1) + list(range(candidates))
    return np.repeat(owners, [1, *(block.shape[1] for block in blocks)])


def standardised(blocks: list[Floats], like: list[Floats]) -> Floats:
    """After an intercept, and by the means and deviations of other rows."""
    own = [ratio(x - rows.mean(axis=0), rows.std(axis=0), 0.0) for x, rows in zip(blocks, like, strict=True)]
    return np.column_stack([np.ones(len(blocks[0])), *own])


@dataclass(frozen=True)
class Candidates:
    formula: Formula  # of the usable terms, of which `terms` are the open ones
    terms: list[Term]
    left_out: dict[Term, str]  # each with the reason

    @classmethod
    def of(cls, spec: Model, formula: Formula, known: Collection[str], obstacle: Callable[[Term], str]) -> Self:
        """`formula` is expanded. Without `select`, the terms that it names itself are taken as they stand."""
        named = parse_formula(spec.formula)
        if absent := [name for name in columns_in(named.removed) if spec.has_dot and name not in (*known, EVERY)]:
            raise InputError(f'the formula takes {listing(absent)} from ".", which has no such column. Correct it.')
        always = formula.always if spec.select else named.terms
        reasons = {term: reason for term in formula.terms if term not in always and (reason := obstacle(term))}
        by_reason = defaultdict(list)
        for term, reason in reasons.items():
            by_reason[reason].append(written(term))
        for reason, names in by_reason.items():
            warn(f"left out of the candidates, as {reason}: {listing(names)}.")
        usable = tuple(term for term in formula.terms if term not in reasons)
        if spec.has_dot and set(usable) <= set(named.terms):
            warn('"." finds no usable column without another role.')
        return cls(replace(formula, terms=usable), [t for t in usable if spec.select and t not in always], reasons)

    @property
    def always(self) -> list[Term]:
        return [term for term in self.formula.terms if term not in self.terms]

    @property
    def none(self) -> Bools:
        return np.zeros(len(self.terms), dtype=bool)

    def with_margins(self, inside: Bools) -> Bools:
        """An interaction brings the candidates that are part of it."""
        crossed = [set(term) for term in self.with_(inside).terms if len(term) > 1]
        return inside | np.array([any(set(term) < own for own in crossed) for term in self.terms], dtype=bool)

    def with_(self, inside: Bools) -> Formula:
        out = {self.terms[j] for j in np.flatnonzero(~inside)}
        return Formula(self.formula.intercept, tuple(term for term in self.formula.terms if term not in out))


def bare(term: Term) -> str | None:
    """The column that a term is, if it is no more."""
    return term[0].name if len(term) == 1 and isinstance(term[0], Column) else None
