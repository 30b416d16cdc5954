"""The fastest back end for a covariance."""

from ..covariance.autoregressive import Autoregressive
from ..covariance.base import SMALL_MAP, Covariance
from .dense import DenseBackend
from .diagonal import DiagonalBackend
from .interface import Backend


def backend_for(covariance: Covariance, effects_per_area: int = 1) -> Backend:
    if covariance.is_identity:
        return DiagonalBackend(covariance)
    if isinstance(covariance, Autoregressive) and covariance.size > SMALL_MAP and effects_per_area == 1:
        from .sparse import SparseBackend  # here, so that small problems never load Numba

        return SparseBackend(covariance)
    return DenseBackend(covariance)
