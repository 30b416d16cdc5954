"""An area-level estimate as the regression's part plus what each sampled area's residual adds to it."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from ..arrays import Floats
from ..mixed.covariance.autoregressive import Autoregressive
from ..mixed.covariance.base import Covariance


def _on_the_models_scale(covariance: Covariance, shape: float, influence: pd.DataFrame, i: int) -> Floats:
    """Row i of G V⁻¹ times the residuals."""
    loading, residual, scale, own = influence[["loading", "residual", "scale", "own_share"]].to_numpy().T
    unit = 1.0 * (np.arange(len(loading)) == i)
    if not covariance.parameter or not loading.any():
        weights = unit * loading**2 / (1 + loading**2)
    elif isinstance(covariance, Autoregressive):  # one solve does not repay loading the compiled back end
        matrix = sparse.csc_array(covariance.precision(shape) + sparse.diags_array(loading**2))
        weights = splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve(unit) * loading**2
    else:
        f = covariance.correlation(shape)
        weights = loading * np.linalg.solve(f * np.outer(loading, loading) + np.eye(len(f)), loading * f[i])
    return ((1 - own[i]) * weights * scale[i] / scale + own[i] * unit) * residual


def contributions(covariance: Covariance, shape: float, influence: pd.DataFrame, area: str, effect: float) -> pd.Series:
    """By area, largest first and without zeros, from the `influence` table of one region.

    A transform, a population or a clip scales all the parts alike, so that they add up to the area's `effect`.
    Under a family, the other areas' parts come through the link's `slope`, and the area's own is the remainder.
    """
    i = influence["area"].tolist().index(area)
    values = _on_the_models_scale(covariance, shape, influence, i)
    if values[i] and not np.isnan(slope := influence.iloc[i].get("slope", np.nan)):
        values = values * slope
        values[i] += effect - values.sum()
    elif abs(values.sum()) > 1e-12 * abs(values).sum():
        values = values * (effect / values.sum())
    else:
        values = np.where(np.arange(len(values)) == i, effect, 0.0)
    order = np.argsort(-abs(values), kind="stable")[: np.count_nonzero(values)]
    return pd.Series(values[order], influence["area"].to_numpy()[order])
