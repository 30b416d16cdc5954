"""Random coefficients on the centroids' coordinates (Petrucci, Pratesi and Salvati 2005)."""

import numpy as np

from ....schemas.errors import InputError
from ....schemas.models import Model
from ...arrays import Floats
from ...space.layout import Layout
from .base import Covariance, places_of


class Coordinates(Covariance):
    """σ₁²xxᵀ + σ₂²yyᵀ, written as σ²[s xxᵀ + (1 − s) yyᵀ] on coordinates of unit spread."""

    parameter = "share of x"
    bounds = (0.0, 1.0)
    grid = np.array([-9.0, -3, -2, -1, 0, 1, 2, 3, 9])
    linear = True

    def __init__(self, layout: Layout, spec: Model) -> None:
        super().__init__(layout.size)
        xy = places_of(layout, spec)[1]
        if (absent := np.isnan(xy[:, 0])).any():
            raise InputError(
                f'effects = "coordinates" gives no effect to an area without a place, and {absent.sum():,} lack one. '
                'Complete the map or the coordinates, or use effects = "distance".'
            )
        self.spread = xy.var(axis=0)
        if not self.spread.all():
            raise InputError("a coordinate is the same in every area. Check the coordinates.")
        self.xx, self.yy = (np.outer(z, z) for z in (xy / np.sqrt(self.spread)).T)

    def correlation(self, shape: float) -> Floats:
        return shape * self.xx + (1 - shape) * self.yy

    def derivatives(self, shape: float, correlation: Floats) -> tuple[Floats, Floats]:
        return self.xx - self.yy, np.zeros_like(correlation)

    def reported(self, sigma2: float, shape: float) -> tuple[dict[str, float], Floats]:
        share = shape if sigma2 else 0.5
        jacobian = np.array([[share, sigma2], [1 - share, -sigma2]]) / self.spread[:, None]
        return {"sigma2_x": sigma2 * jacobian[0, 0], "sigma2_y": sigma2 * jacobian[1, 0]}, jacobian
