"""The fastest back end for a structure."""

from ..covariance.autoregressive import Autoregressive
from ..covariance.base import Covariance
from .dense import Dense
from .diagonal import Diagonal
from .interface import Backend

SPARSE_FROM = 151


def backend_for(structure: Covariance, effects_per_area: int = 1) -> Backend:
    if not structure.parameter:
        return Diagonal(structure)
    if isinstance(structure, Autoregressive) and structure.size >= SPARSE_FROM and effects_per_area == 1:
        from .sparse import Sparse  # here, so that small problems never load Numba

        return Sparse(structure)
    return Dense(structure)
