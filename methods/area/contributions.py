"""An area-level EBLUP as the regression's part plus what each sampled area's residual adds to it."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from ..arrays import Floats
from ..mixed.covariance.autoregressive import Autoregressive
from ..mixed.covariance.base import Covariance


def contributions(structure: Covariance, shape: float, influence: pd.DataFrame, i: int) -> Floats:
    """Row i of G V⁻¹ times the residuals, on the model's scale, from the mse stage's table for one region."""
    loading, residual, scale, own = influence[["loading", "residual", "scale", "own_share"]].to_numpy().T
    unit = 1.0 * (np.arange(len(loading)) == i)
    if not structure.parameter or not loading.any():
        weights = unit * loading**2 / (1 + loading**2)
    elif isinstance(structure, Autoregressive):  # one solve does not repay loading the compiled back end
        matrix = sparse.csc_array(structure.precision(shape) + sparse.diags_array(loading**2))
        weights = splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve(unit) * loading**2
    else:
        f = structure.correlation(shape)
        weights = loading * np.linalg.solve(f * np.outer(loading, loading) + np.eye(len(f)), loading * f[i])
    return ((1 - own[i]) * weights * scale[i] / scale + own[i] * unit) * residual
