"""Independent effects, and what every other structure must say about itself."""

import math

import numpy as np

from ...arrays import Floats


class Covariance:
    """F = I. A subclass has one more parameter, its shape, between two bounds.

    The optimiser and the quadrature move along t, with tanh(t) running from one bound to the other.
    A uniform prior on tanh(t) is the structure's own.
    """

    parameter = ""
    bounds = (0.0, 0.0)
    # The values of t that are scanned. The ends are as near to the bounds as a fit may go.
    grid: Floats = np.zeros(1)
    # True if the covariance is linear in the parameters that are reported, so that g4 is zero.
    linear = False

    def __init__(self, size: int) -> None:
        self.size = size

    def shape(self, t: float) -> float:
        low, high = self.bounds
        return (low + high + (high - low) * math.tanh(t)) / 2

    def working(self, shape: float) -> float:
        low, high = self.bounds
        return math.atanh((2 * shape - low - high) / (high - low))

    def correlation(self, shape: float) -> Floats:
        return np.eye(self.size)

    def derivatives(self, shape: float, correlation: Floats) -> tuple[Floats, Floats]:
        """The first and the second derivative of F in the shape."""
        raise NotImplementedError

    def vague(self, shape: float, se: float) -> bool:
        """Whether the data say too little about the shape for an expansion in it."""
        low, high = self.bounds
        return se > min((high - low) / 2, 30 * (shape - low), 30 * (high - shape))

    def check(self, shape: float) -> None:
        """Refuse a shape, given or fitted, at which F is no covariance."""

    def reported(self, sigma2: float, shape: float) -> tuple[dict[str, float], Floats]:
        """The parameters under their public names, and their Jacobian in (σ², shape)."""
        values = {"sigma2_u": sigma2} | ({self.parameter: shape} if self.parameter else {})
        return values, np.eye(len(values), 2)
