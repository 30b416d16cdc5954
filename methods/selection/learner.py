"""Boosted trees as one more covariate. Each area's come from the records of other areas, so its own stay a test."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

from ...schemas.errors import InputError, collected_warnings, count
from ...schemas.formulas import parse_formula
from ...schemas.indicators import Indicator
from ...schemas.inputs import Design
from ...schemas.models import Model
from ...schemas.names import LEARNED
from ..arrays import Floats, Ints, positions
from ..census.regions import fitted_sample
from ..columns.design_matrix import Coding, categories
from ..columns.evaluate import evaluate
from ..survey.population import PopulationFrame
from ..unit.regions import of_the_areas, units_of, with_areas_columns
from .nested import working_outcome

_FOLDS, _MOST_ROUNDS = 5, 640


def _features(coding: Coding, table: pd.DataFrame) -> Floats:
    """One column for each factor. A category that no record has is missing."""
    columns = []
    for factor in coding.formula.factors:
        if factor in coding.levels:
            labels = categories(factor, table)
            codes = positions(evaluate(factor, table) if labels is None else labels, coding.levels[factor])
            columns.append(np.where(codes < 0, np.nan, codes))
        else:
            columns.append(evaluate(factor, table))
    return np.nan_to_num(np.column_stack(columns), nan=np.nan, posinf=np.nan, neginf=np.nan)


@dataclass(frozen=True)
class Learner:
    """`spec` has the formula of all that the trees may use."""

    spec: Model
    areas: pd.DataFrame
    ids: list[str]
    records: pd.DataFrame
    area: str
    coding: Coding
    x: Floats  # of every record
    rows: Ints  # those that are learnt from, in an order that their values decide
    y: Floats
    fold: Ints  # of each area, and last of a row without one

    @classmethod
    def of(
        cls, spec: Model, areas: pd.DataFrame, ids: list[str], records: pd.DataFrame, area: str, design: Design,
        indicator: Indicator,
    ) -> Self:  # fmt: skip
        with collected_warnings():  # the fit gives them
            sample, place = fitted_sample(records, area, ids, indicator, design, spec)[0], positions(records[area], ids)
            table = with_areas_columns(records, place, areas, of_the_areas(records, areas, spec))
            x = _features(coding := Coding.of(parse_formula(spec.formula), table), table)
        if (sample.n > 0).sum() < _FOLDS:
            raise InputError(f"the learner needs {_FOLDS} sampled areas, to be fitted without each. Remove learner.")
        rows, y = sample.rows[sample.counted], sample.y[sample.counted]
        y = working_outcome(y, spec) if not spec.has_family else y
        order = np.lexsort([*x[rows].T, y])
        # Dealt out from the largest sample down, so that the folds are alike.
        fold = np.argsort(np.argsort(-sample.n, kind="stable")) % _FOLDS
        return cls(spec, areas, ids, records, area, coding, x, rows[order], y[order], np.append(fold, -1))

    @cached_property
    def _folds(self) -> Ints:
        return self.fold[positions(self.records[self.area], self.ids)]

    def _trees(self, without: int, rounds: int) -> Any:
        levels = [len(self.coding.levels.get(factor, ())) for factor in self.coding.formula.factors]
        trees = HistGradientBoostingRegressor(
            max_iter=rounds, max_leaf_nodes=8, random_state=0,
            early_stopping=False,  # pyright: ignore[reportArgumentType]
            categorical_features=[0 < size < 256 for size in levels],  # pyright: ignore[reportArgumentType]
        )  # fmt: skip
        used = self._folds[self.rows] != without
        x = self.x[self.rows[used]]
        return trees.fit(np.where(np.isnan(x).all(axis=0), 0.0, x), self.y[used])  # an empty column cannot be binned

    def best_rounds(self) -> int:
        """By the error in the areas that were left out."""
        rounds, folds = 80, self._folds[self.rows]
        while True:
            errors = np.zeros(rounds)
            with threadpool_limits(1, "openmp"):
                for k in range(_FOLDS):
                    stages = self._trees(k, rounds).staged_predict(self.x[self.rows[folds == k]])
                    errors += [np.sum((own - self.y[folds == k]) ** 2) for own in stages]
            if errors.argmin() < 0.75 * rounds or rounds >= _MOST_ROUNDS:
                return int(errors.argmin()) + 1
            rounds *= 2

    def _predicted(self, x: Floats, folds: Ints, rounds: int) -> Floats:
        """Each fold's trees are centred on the same records. Their level would else run against the fold's own."""
        values = np.full(len(x), np.nan)
        with threadpool_limits(1, "openmp"):
            for k in np.unique(folds[folds >= 0]):
                trees = self._trees(k, rounds)
                values[folds == k] = trees.predict(x[folds == k]) - trees.predict(self.x[self.rows]).mean()
        return values

    def on_the_records(self, rounds: int) -> pd.DataFrame:
        learnt = self._predicted(self.x, self._folds, rounds)
        if np.ptp(learnt[self.rows]) <= 1e-9 * np.ptp(self.y):
            raise InputError(f"the trees find nothing to split in {count(len(self.y), 'record')}. Remove learner.")
        return self.records.assign(**{LEARNED: learnt})

    def on_the_population(self, frame: PopulationFrame, stratum: str | None, rounds: int) -> pd.DataFrame:
        with collected_warnings():
            units = units_of(frame, self.records, self.areas, self.ids, self.spec, stratum)
            x = _features(self.coding, units.table)
        return frame.table.assign(**{LEARNED: self._predicted(x, self.fold[units.area], rounds)})
