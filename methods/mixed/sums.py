"""Weighted sums of the areas' estimates, with errors that allow for what the areas share."""

import numpy as np
import pandas as pd

from ..arrays import Floats, Sparse, ratio
from ..intervals import normal_quantile
from ..release.regions import summed
from .regional import Fits, RegionalModel
from .shared import SharedErrors

_CELLS = 4_000_000  # of the dense weights at a time


def _variance_of_sums(shared: SharedErrors, weights: Sparse) -> Floats:
    step, variances = max(_CELLS // weights.shape[1], 1), np.zeros(weights.shape[0])
    rows = np.flatnonzero(np.diff(weights.indptr))
    for start in range(0, len(rows), step):
        variances[rows[start : start + step]] = shared.of_sums(
            np.nan_to_num(weights[rows[start : start + step]].toarray().T)
        )
    return variances


def within(shared: SharedErrors, se: Floats) -> tuple[SharedErrors, Floats]:
    """Cut to the areas' own standard errors, with the variance that those leave as each area's alone."""
    variances, whole = (shared := shared.times(np.ones(len(se)))).variances(), np.nan_to_num(se) ** 2
    return shared.times(np.sqrt(np.minimum(ratio(whole, variances, 0.0), 1))), np.maximum(whole - variances, 0)


def with_interval(
    estimate: Floats, se: Floats, areas: pd.DataFrame, weights: Sparse, level: float
) -> dict[str, Floats]:
    """It is as lopsided as its areas' are, less so as their number grows, as the skewness of a sum is."""
    z, own = normal_quantile(level), np.nan_to_num(areas["se"].to_numpy())
    columns, cubes = {"estimate": estimate, "se": se + 0 * estimate}, weights.power(3)
    for end, side in (("lower", -1), ("upper", 1)):
        excess = np.nan_to_num(side * (areas[end] - areas["estimate"]).to_numpy() / z - own) * own**2
        columns[end] = estimate + side * z * se * (1 + ratio(cubes @ excess, (weights.power(2) @ own**2) ** 1.5, 0.0))
    return columns


def region_sums(
    model: RegionalModel, fits: Fits, areas: pd.DataFrame, weights: Sparse, level: float, added: Floats | float = 0.0
) -> dict[str, Floats]:
    """`areas` holds the model's estimates. Whatever their `se` has beyond the shared errors counts as independent.

    `added` is the variance that the weights' own errors give each sum.
    """
    variance, se = np.zeros(weights.shape[0]) + added, areas["se"].to_numpy()
    for region in model.regions:
        index, shared = region.index, model.inflated(region.shared_errors(fits[region.name]), region.index)
        shared, apart = within(shared, se[index])
        variance += _variance_of_sums(shared, weights[:, index]) + weights[:, index].power(2) @ apart
    variance += 0 * summed(weights, se)
    return with_interval(summed(weights, areas["estimate"].to_numpy()), np.sqrt(variance), areas, weights, level)
