"""A model over all its regions, from tables to tables."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.columns import types_of, values_of
from ...schemas.errors import listing, located, secret, warn
from ...schemas.models import Model
from ...schemas.names import derived_seed
from ..arrays import Floats, Ints, Sparse, coded, cv_percent, ratio
from ..columns.evaluate import column
from .estimator import Estimator
from .fits import Maximum, Posterior, Tables
from .prediction import Prediction
from .shared import SharedErrors

Fits = dict[str, Maximum | Posterior]  # by region
Predictions = dict[str, Prediction]


def place_of(region: str) -> str:
    return f"region {secret(region)}" if region else ""


def split(areas: pd.DataFrame, ids: list[str], by: str | None) -> dict[str, Ints]:
    """The rows of each region; one region without a name if there is no `by`."""
    if not by:
        return {"": np.arange(len(ids))}
    codes, names = coded(column(areas, by))
    if (codes < 0).any():
        warn(f'no estimate where "{by}" is missing: {listing(np.array(ids)[codes < 0])}.')
    return {name: np.flatnonzero(codes == i) for i, name in enumerate(names)}


def rows_of(region: str, table: pd.DataFrame) -> pd.DataFrame:
    """Of a stored table, where the one region of a model without `by` has no name."""
    return table[table["group"].fillna("") == region]


def _stacked(by_region: dict[str, Tables]) -> Tables:
    """Each kind of table, over the regions. All have the same kinds."""
    return {
        kind: pd.concat({name: own[kind] for name, own in by_region.items()}, names=["group"]).reset_index(level=0)
        for kind in next(iter(by_region.values()))
    }


def fit_tables(fits: Fits) -> Tables:
    return _stacked({name: {"theta": fit.table} | fit.more for name, fit in fits.items()})


def parameter_table(predictions: Predictions) -> pd.DataFrame:
    rows = [
        (group, name, float(value), float(se))
        for group, prediction in predictions.items()
        for name, (value, se) in prediction.parameters.items()
    ]
    return pd.DataFrame(rows, columns=values_of("parameters"))


class RegionalModel:
    """The steps of a model over all its regions. The pipeline runs each as a stage of its own."""

    def __init__(
        self, ids: list[str], regions: Sequence[Estimator[Any]], seed: int, waves: Sequence[str] = (),
        inflation: Floats | None = None,
    ) -> None:  # fmt: skip
        """`waves` are those of a model's window, and `inflation` is what its selection adds to each area's MSE."""
        self.ids, self.regions, self.seed, self.waves, self.inflation = ids, regions, seed, waves, inflation

    @property
    def digest(self) -> str:
        """Of the observations, in any order and rounded: only likelihoods of the same ones can be compared."""
        rows = np.concatenate([region.observations for region in self.regions]).astype(np.float32)
        return hashlib.sha256(rows[np.lexsort(rows.T)].tobytes()).hexdigest()

    def check_predictable(self) -> None:
        for region in self.regions:
            with located(place_of(region.name)):
                region.check_predictable()

    def fit(self) -> Fits:
        fits = {}
        for region in self.regions:
            with located(place_of(region.name)):
                fits[region.name] = region.fit(derived_seed(self.seed, region.name))
        return fits

    def restored(self, theta: pd.DataFrame, **more: pd.DataFrame | None) -> Fits:
        """The inverse of `fit_tables`."""
        return {
            region.name: region.restored(
                rows_of(region.name, theta),
                {kind: rows_of(region.name, table) for kind, table in more.items() if table is not None},
            )
            for region in self.regions
        }

    def squared_errors(self, fits: Fits, replicates: range) -> Floats:
        total = np.full(len(self.ids), np.nan)
        for region in self.regions:
            region_seed = derived_seed(self.seed, region.name)
            total[region.index] = region.squared_errors(fits[region.name], region_seed, replicates)
        return total

    def predict(self, fits: Fits, level: float, bootstrap_mse: Floats | None = None) -> Predictions:
        predictions = {}
        for region in self.regions:
            with located(place_of(region.name)):
                mse = None if bootstrap_mse is None else bootstrap_mse[region.index]
                own = region.predict(fits[region.name], level, mse)
                predictions[region.name] = own if self.inflation is None else own.inflated(self.inflation[region.index])
        return predictions

    def inflated(self, shared: SharedErrors, index: Ints) -> SharedErrors:
        """Of some areas, with what selection adds."""
        return shared.times(np.ones(len(index)) if self.inflation is None else np.sqrt(self.inflation[index]))

    def fit_and_predict(self, spec: Model, level: float) -> tuple[Fits, Predictions]:
        self.check_predictable()
        fits, replicates = self.fit(), spec.bootstrap_replicates
        mse = self.squared_errors(fits, range(replicates)) / replicates if spec.bootstraps else None
        return fits, self.predict(fits, level, mse)

    def columns(self, predictions: Predictions, wave: int = -1) -> dict[str, Floats]:
        """The regions' results together, as the columns of estimates.csv. An earlier wave's are as this fit sees it."""
        columns = {name: np.full(len(self.ids), np.nan) for name in values_of("estimates")}
        columns["sampled"] = np.zeros(len(self.ids), dtype=bool)
        for region in self.regions:
            own = predictions[region.name]
            of_the_wave = (
                own.columns if wave == -1 else {name: v[wave] for name, v in own.series.items() if name in columns}
            )
            for name, values in of_the_wave.items():
                columns[name][region.index] = values
        estimate = columns["estimate"]
        columns["lower"] = np.minimum(columns["lower"], estimate)
        columns["upper"] = np.maximum(columns["upper"], estimate)
        columns["cv_percent"] = cv_percent(np.sqrt(columns["mse"]), estimate)
        columns["effect"] = estimate - columns["synthetic"]
        return columns

    def explanations(self, fits: Fits, predictions: Predictions) -> Tables:
        """The changes, and the tables that `explain` and the report read, as far as the model has them."""
        rows: dict[str, list[pd.DataFrame]] = {
            "influence": [],
            "widening": [],
            "changes": [],
            "series": [],
            "choices": [],
        }
        for region in self.regions:
            prediction, areas = predictions[region.name], {"area": [self.ids[i] for i in region.index]}
            for kind, columns in {
                "influence": region.influence(fits[region.name], prediction),
                "widening": prediction.steps,
                "changes": prediction.changes,
            }.items():
                rows[kind] += [pd.DataFrame(areas | {"group": region.name} | columns)] if columns else []
            for t, wave in enumerate(self.waves if prediction.series else []):
                columns = {name: values[t] for name, values in prediction.series.items()}
                rows["series"].append(pd.DataFrame(areas | {"wave": wave} | columns))
            if prediction.choices:
                rows["choices"].append(
                    pd.DataFrame([(region.name, *row) for row in prediction.choices], columns=values_of("choices"))
                )
        return {kind: pd.concat(own).reindex(columns=list(types_of(kind))) for kind, own in rows.items() if own}

    def diagnose(
        self, fits: Fits, direct: pd.DataFrame, estimates: pd.DataFrame, parameters: pd.DataFrame, w: Sparse
    ) -> dict[str, pd.DataFrame]:
        """Its tables. `direct` and `estimates` are in the order of the ids."""
        estimates = estimates.assign(effect=estimates["effect"].where(estimates["sampled"]))
        residuals = pd.DataFrame({"area": self.ids} | dict.fromkeys(values_of("residuals"), np.nan))
        tests, curves, left_out = [], [], np.full(len(self.ids), np.nan)
        for region in self.regions:
            name, index, near = region.name, region.index, w[region.index][:, region.index]
            own = region.diagnose(fits[name])
            results = own.with_common_tests(direct.iloc[index], estimates.iloc[index], near)
            results |= region.parameter_tests(rows_of(name, parameters))
            tests += [(name, test, *result) for test, result in results.items() if not np.isnan(result[0])]
            for key, curve in own.curves.items():
                curves += [(name, *key, x, y) for x, y in zip(*curve, strict=True) if np.isfinite(y)]
            effect = estimates["effect"].to_numpy()[index]
            neighbours = ratio(near @ np.nan_to_num(effect), near @ (1.0 * ~np.isnan(effect)))
            residuals.iloc[index, 1:] = np.column_stack([own.residual, own.cook, neighbours])
            left_out[index] = np.nan if own.left_out is None else own.left_out
        return {
            "diagnostics": pd.DataFrame(tests, columns=values_of("diagnostics")),
            "residuals": residuals,
            "left_out": pd.DataFrame({"area": self.ids, "prediction": left_out}),
            "curves": pd.DataFrame(curves, columns=values_of("curves")),
        }
