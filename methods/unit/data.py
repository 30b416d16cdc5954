"""The records and the population of a unit-level model, as matrices and per-area sums."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.errors import InputError, count, listing
from ...schemas.expressions import Call, Column, Expression, columns_of, spelled
from ...schemas.formulas import Formula, parse_formula
from ...schemas.models import Model
from ..arrays import Floats, Ints, coded, positions, sums_by
from ..columns.design_matrix import Coding, categories
from ..columns.evaluate import column, evaluate


@dataclass(frozen=True)
class Units:
    """Rows of a table, each with its area's position. A row of cells stands for `count` units."""

    table: pd.DataFrame
    area: Ints
    count: Floats

    def within(self, index: Ints, size: int) -> "Units":
        place = np.full(size + 1, -1)
        place[index] = np.arange(len(index))
        kept = place[self.area] >= 0
        if kept.all() and len(index) == size:  # spares a large register its copy
            return self
        return Units(self.table[kept], place[self.area][kept], self.count[kept])

    def pieces(self, width: int) -> Iterator["Units"]:
        """So that a register of millions never becomes one matrix of this many columns."""
        for start in range(0, len(self.area), step := 4_000_000 // max(width, 1)):
            rows = slice(start, start + step)
            yield Units(self.table.iloc[rows], self.area[rows], self.count[rows])

    def refuse_gaps(self, rows: Any, ids: Floats) -> None:
        if rows.any():
            lacking, names = sorted(set(ids[self.area[rows]])), self.table.columns[self.table[rows].isna().any()]
            raise InputError(
                f"the population lacks a value of {', '.join(map(str, names)) or 'a covariate'} in "
                f"{count(len(lacking), 'area')}: {listing(lacking)}. Every unit needs its covariates: fill them in."
            )


@dataclass(frozen=True)
class AreaSums:
    """By area, over some units."""

    z: Floats  # the intercept, which makes the count, and the slopes
    x: Floats  # the columns of random stratum effects, then of X
    groups: Floats  # what multiplies each class's error variance in that of the total: its count

    def __sub__(self, other: "AreaSums") -> "AreaSums":
        return AreaSums(self.z - other.z, self.x - other.x, self.groups - other.groups)


def _linear(tree: Expression, constant: set[str]) -> bool:
    """Whether the mean of an expression is the expression of the means."""
    if not isinstance(tree, Call) or set(columns_of(tree)) <= constant:
        return True
    varying = [argument for argument in tree.arguments if set(columns_of(argument)) - constant]
    scaled = len(varying) == 1 and (tree.name == "*" or (tree.name == "/" and varying[0] is tree.arguments[0]))
    return (scaled or tree.name in ("+", "-", "negate", "()", "I")) and all(_linear(v, constant) for v in varying)


def formula_of(spec: Model, stratum: str | None) -> Formula:
    """With any fixed effects of the strata."""
    formula, factor = parse_formula(spec.formula), Call("C", (Column(stratum or ""),))
    added = [(factor,), *((factor, Column(name)) for name in spec.stratum_slopes)] * (spec.strata == "fixed")
    return Formula(formula.intercept, tuple(dict.fromkeys([*formula.terms, *added])))


class ModelColumns:
    """The columns of the model: random stratum effects, X with any fixed ones and the `context`, and slopes."""

    def __init__(
        self, spec: Model, stratum: str | None, ids: list[str], records: pd.DataFrame, coding: Coding,
        population: pd.DataFrame,
    ) -> None:  # fmt: skip
        """`coding` has the population's categories. Only random strata and `error_by` read the population itself."""
        self.spec, self.stratum, self.ids, self.coding = spec, stratum or "", np.array(ids, dtype=object), coding
        for factor, levels in self.coding.levels.items():
            self._same_levels(spelled(factor), categories(factor, records), levels, needs_sample=True)
        self.strata = self._levels(self.stratum, records, population, False) if spec.strata == "random" else []
        self.groups = self._levels(spec.error_by, records, population, True) if spec.error_by else [""]
        self.context = pd.DataFrame(index=range(len(ids)))

    @property
    def names(self) -> list[str]:
        return [*self.coding.names, *map(str, self.context)]

    @property
    def terms(self) -> list[str]:
        return [*self.coding.terms, *["context"] * self.context.shape[1]]

    def _levels(self, name: str, records: pd.DataFrame, population: pd.DataFrame, needs_sample: bool) -> list[str]:
        levels = coded(column(population, name))[1]
        self._same_levels(name, column(records, name), levels, needs_sample)
        return levels

    @staticmethod
    def _same_levels(name: str, sampled: pd.Series | None, levels: list[str], needs_sample: bool) -> None:
        if sampled is None:
            raise InputError(f"{name} is text in the population and numbers in the survey. Code them alike.")
        in_sample = set(coded(sampled)[1])
        if extra := sorted(in_sample - set(levels)):
            raise InputError(
                f"{name} has categories in the survey that the population lacks: {listing(extra)}. Code them alike."
            )
        if needs_sample and (extra := sorted(set(levels) - in_sample)):
            raise InputError(
                f"{name} has categories in the population that no record has: {listing(extra)}. Merge them with others."
            )

    def refuse_nonlinear(self, constant: set[str]) -> None:
        for term in self.coding.formula.terms:
            varying = [f for f in term if f not in self.coding.levels and set(columns_of(f)) - constant]
            computed = [
                f for f in term if f in self.coding.levels and set(columns_of(f, "label").values()) != {"label"}
            ]
            if len(varying) > 1 or not all(_linear(factor, constant) for factor in [*varying, *computed]):
                raise InputError(
                    f"the population holds cell means, and the mean of {':'.join(map(spelled, term))} cannot be had "
                    "from them. Make it a column of both files, or give a register of units, without count."
                )

    @staticmethod
    def _with_intercept(table: pd.DataFrame, names: list[str]) -> Floats:
        return np.column_stack([np.ones(len(table)), *(evaluate(Column(name), table) for name in names)])

    def matrices(self, table: pd.DataFrame, area: Ints) -> tuple[Floats, Floats, Ints]:
        """z, x and the class of error variance of each row."""
        x = self.coding.matrix(table, self.ids[area])
        if self.context.shape[1]:
            x = np.column_stack([x, self.context.to_numpy()[area]])
        if self.strata:
            stratum = positions(table[self.stratum], self.strata)
            member = np.where(stratum[:, None] < 0, np.nan, stratum[:, None] == np.arange(len(self.strata)))
            spread = member[:, :, None] * self._with_intercept(table, self.spec.stratum_slopes)[:, None, :]
            x = np.column_stack([spread.reshape(len(table), -1), x])
        group = positions(table[self.spec.error_by], self.groups) if self.spec.error_by else np.zeros(len(table), int)
        return self._with_intercept(table, self.spec.slopes), x, group

    def sums(self, z: Floats, x: Floats, group: Ints, area: Ints, counts: Floats, size: int) -> AreaSums:
        classes = np.bincount(area * len(self.groups) + group, counts, size * len(self.groups)).reshape(size, -1)
        return AreaSums(sums_by(area, z * counts[:, None], size), sums_by(area, x * counts[:, None], size), classes)

    def totals(self, population: Units) -> AreaSums:
        width, pieces = len(self.names) + len(self.strata) * (1 + len(self.spec.stratum_slopes)), []
        for piece in population.pieces(width):
            z, x, group = self.matrices(piece.table, piece.area)
            piece.refuse_gaps(np.isnan(x).any(axis=1) | np.isnan(z).any(axis=1) | (group < 0), self.ids)
            pieces.append(self.sums(z, x, group, piece.area, piece.count, len(self.ids)))
        return AreaSums(*(np.sum([getattr(piece, name) for piece in pieces], axis=0) for name in ("z", "x", "groups")))
