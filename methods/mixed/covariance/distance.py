"""Effects whose correlation falls with distance."""

import math

import numpy as np

from ....schemas.errors import InputError
from ....schemas.models import Model
from ...arrays import Floats
from ...space.layout import Layout, distance_matrix
from .base import Covariance, places_of


def kernel_values(kernel: str, u: Floats) -> Floats:
    """The correlation at u = distance / range."""
    if kernel == "spherical":
        u = np.minimum(u, 1)
        return 1 - u * (1.5 - 0.5 * u * u)
    # Capped, because products of numbers near underflow are very slow.
    return np.exp(-np.minimum(u if kernel == "exponential" else u * u, 100))


class Distance(Covariance):
    """F = f(d / range). The range is sought, and under Bayes is uniform, on the log scale."""

    parameter = "range"

    def __init__(self, layout: Layout, spec: Model) -> None:
        super().__init__(layout.size)
        distances, kernel = distance_matrix(places_of(layout, spec)[0]), spec.kernel
        between = distances[placed := ~np.isnan(distances.diagonal())][:, placed]
        if not between.any():
            raise InputError("all the areas lie on one point, so distance says nothing. Check the coordinates.")
        nearest = np.where(between > 0, between, np.inf).min(axis=1)
        self.bounds = float(np.median(nearest)) / 20, float(between.max()) * 10
        # An area without a place is beyond any range from all the others.
        self.distances, self.kernel, self.placed = np.nan_to_num(distances, nan=100 * self.bounds[1]), kernel, placed
        np.fill_diagonal(self.distances, 0)
        # The spherical kernel's likelihood has a maximum between most pairs of distances.
        self.grid = np.arctanh(np.linspace(-0.999, 0.999, 61 if kernel == "spherical" else 19))

    def shape(self, t: float) -> float:
        low, high = self.bounds
        return low * (high / low) ** ((1 + math.tanh(t)) / 2)

    def working(self, shape: float) -> float:
        low, high = self.bounds
        return math.atanh(2 * math.log(shape / low) / math.log(high / low) - 1)

    def correlation(self, shape: float) -> Floats:
        return kernel_values(self.kernel, self.distances / shape)

    def derivatives(self, shape: float, correlation: Floats) -> tuple[Floats, Floats]:
        u = self.distances / shape
        if self.kernel == "exponential":
            first, second = u * correlation, u * (u - 2) * correlation
        elif self.kernel == "gaussian":
            first = 2 * u**2 * correlation
            second = (4 * u**4 - 6 * u**2) * correlation
        else:
            first = (u < 1) * 1.5 * (u - u**3)
            second = (u < 1) * (6 * u**3 - 3 * u)
        return first / shape, second / shape**2

    def room(self, shape: float) -> float:
        return shape

    def vague(self, shape: float, se: float) -> bool:
        return se > 3 * shape

    def check(self, shape: float) -> None:
        try:
            np.linalg.cholesky(self.correlation(shape) + 1e-6 * np.eye(self.size))
        except np.linalg.LinAlgError:
            raise InputError(
                f"the {self.kernel} kernel with range {shape:.6g} is not positive definite on these points, "
                'which happens over a large part of the globe. Use kernel = "exponential".'
            ) from None
