"""The estimators that rest on the design: Horvitz–Thompson, synthetic, regression and dampened regression."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...schemas.errors import InputError, warn
from ..arrays import Floats, above_rounding, ratio
from ..columns.design_matrix import orthonormaliser
from ..intervals import normal_quantile
from ..mixed.diagnostics import Diagnostics
from ..mixed.fits import Maximum, Tables
from ..mixed.prediction import Parameters, Prediction, coefficients
from ..mixed.shared import SharedErrors, root_of
from ..mixed.theta import Theta
from ..survey.sample import Sample
from ..survey.taylor import centred_totals, taylor_variance
from .data import AreaSums
from .estimator import UnitEstimator


@dataclass(frozen=True)
class _Assisted:
    totals: dict[str, Floats]  # estimate, mse and synthetic
    shared: Floats  # a root of their covariance through β̂
    parameters: Parameters


class DesignBased(UnitEstimator):
    """Has no variance parameter to fit, and no residual to check."""

    def check_predictable(self) -> None:
        super().check_predictable()
        self.shared_errors(self.fit(0))

    def fit(self, seed: int) -> Maximum:
        return Maximum(Theta((), np.zeros(0)), "interior", held=True)

    def restored(self, rows: pd.DataFrame, more: Tables) -> Maximum:
        return self.fit(0)

    def predict(self, fit: Maximum, level: float, bootstrap_mse: Floats | None) -> Prediction:
        sample, names, estimator = self.records.sample, self.columns.names, self.spec.estimator
        if estimator == "direct":
            if self.spec.formula != "1":
                warn(
                    "the Horvitz–Thompson estimator uses no covariate: the formula only decides which records are"
                    " complete."
                )
            totals, parameters = dict(zip(("estimate", "mse"), horvitz_thompson(sample), strict=True)), {}
        else:
            own = _assisted(sample, self.records.x, names, self.population, estimator)
            totals, parameters = own.totals, own.parameters
        se = np.sqrt(totals["mse"])
        return self._published(totals | {"se": se}, normal_quantile(level) * se, parameters)

    def shared_errors(self, fit: Maximum) -> SharedErrors:
        """Those of the areas' own residuals count as independent."""
        if (estimator := self.spec.estimator) == "direct":
            return SharedErrors(np.zeros((len(self.index), 0)))
        own = _assisted(self.records.sample, self.records.x, self.columns.names, self.population, estimator)
        return SharedErrors(own.shared).times(self.to_output)

    def diagnose(self, fit: Maximum) -> Diagnostics:
        return Diagnostics(np.full(len(self.index), np.nan), np.full(len(self.index), np.nan))


def _design_covariance(sample: Sample, scores: Floats) -> Floats:
    """Of the total of each column."""
    centred, factor = centred_totals(sample, scores)
    return centred.T @ (factor[:, None] * centred)


def horvitz_thompson(sample: Sample) -> tuple[Floats, Floats]:
    variance = taylor_variance(sample)
    return sample.estimate, np.where(above_rounding(variance, sample.estimate), variance, np.nan)


def _weighted_basis(x: Floats, w: Floats, names: list[str]) -> Floats:
    """B, with BᵀXᵀWXB = I."""
    basis = orthonormaliser(np.sqrt(abs(w))[:, None] * x, names, "record")
    if not (w < 0).any():
        return basis
    values, vectors = np.linalg.eigh((x @ basis).T * w @ (x @ basis))
    if values.min() < 1e-9:
        raise InputError(
            "negative weights outweigh the others for some values of the covariates, so the weighted regression has no "
            'least squares. Drop a covariate or merge its rare categories, or use estimator = "eblup".'
        )
    return basis @ vectors / np.sqrt(values)


def _assisted(sample: Sample, x: Floats, names: list[str], population: AreaSums, estimator: str) -> _Assisted:
    """x is zero outside the areas.

    The synthetic part's MSE includes its squared bias, averaged over the areas.
    """
    w, size = sample.weight * sample.counted, population.z[:, 0]
    basis = _weighted_basis(x[sample.counted], w[sample.counted], names)
    x, x_total = x @ basis, population.x @ basis
    beta = x.T @ (w * sample.y)
    residual = sample.y - x @ beta
    covariance = _design_covariance(sample, x * (w * residual)[:, None])
    synthetic, residuals = x_total @ beta, replace(sample, y=residual)

    counted, squares = sample.by_area(w), sample.by_area(w**2)
    mean = ratio(sample.by_area(w * residual), counted, 0.0)
    effective = ratio(counted**2, squares, 0.0)
    mass = abs(w)  # a negative weight could make a mean of squares negative
    free = (sample.by_area(mass) - ratio(squares, sample.by_area(mass), 0.0)).sum()
    if free > 1e-9 * w.sum():
        within = (mass * (residual - mean[sample.area]) ** 2).sum() / free
    else:  # no area has two records
        within = np.average(residual**2, weights=mass)
    between = max(float(np.average(mean**2 - ratio(within, effective, 0.0), weights=effective)), 0.0)
    bias = size**2 * between + size * within
    synthetic_mse = ((x_total @ covariance) * x_total).sum(axis=1) + bias

    dampened = np.minimum(ratio(counted, size, 0.0), 1)
    share = {"synthetic": 0 * size, "regression": 1.0 * (sample.n > 0), "dampened": dampened}[estimator]
    # Inside one PSU the design gives no usable variance, and the residuals' pooled variances stand in.
    pooled = within * np.maximum(squares - 2 * counted + size, 0) + between * (counted - size) ** 2
    regression_mse = np.where(sample.psus > 1, np.nan_to_num(taylor_variance(residuals)), pooled)
    mse = share**2 * regression_mse + (1 - share) ** 2 * synthetic_mse
    shared = (1 - share)[:, None] * x_total @ root_of(covariance)
    totals = {"estimate": synthetic + share * counted * mean, "mse": mse, "synthetic": synthetic}
    return _Assisted(totals, shared, coefficients(names, basis @ beta, (basis @ covariance @ basis.T).diagonal()))
