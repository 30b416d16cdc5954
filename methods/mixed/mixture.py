"""Each area's posterior: a mixture of the Gaussians that the nodes of θ give."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Floats


@dataclass(frozen=True)
class Mixture:
    """Arrays of shape (nodes, areas), or for β (nodes, coefficients)."""

    weight: Floats
    means: Floats
    variances: Floats

    @cached_property
    def mean(self) -> Floats:
        return self.weight @ self.means

    @cached_property
    def variance(self) -> Floats:
        return self.weight @ (self.variances + (self.means - self.mean) ** 2)

    def _below(self, x: Floats) -> tuple[Floats, Floats]:
        deviation = np.sqrt(np.maximum(self.variances, 1e-300))
        z = np.clip((x - self.means) / deviation, -30, 30)
        return self.weight @ ndtr(z), self.weight @ (np.exp(-z * z / 2) / deviation) / np.sqrt(2 * np.pi)

    def quantile(self, probability: float) -> Floats:
        deviation = np.sqrt(self.variance)
        reach = deviation / np.sqrt(min(probability, 1 - probability))  # Chebyshev's bound
        start = self.mean + ndtri(probability) * deviation
        return _solve(self._below, probability, start, self.mean - reach, self.mean + reach)

    def reach(self, centre: Floats, probability: float) -> Floats:
        """The half-width of the interval around a centre that holds this probability."""

        def inside(width: Floats) -> tuple[Floats, Floats]:
            upper, rising = self._below(centre + width)
            lower, falling = self._below(centre - width)
            return upper - lower, rising + falling

        error = np.sqrt(self.variance + (self.mean - centre) ** 2)
        return _solve(inside, probability, 1.9 * error, 0 * error, error / np.sqrt(1 - probability))


def _solve(
    rising: Callable[[Floats], tuple[Floats, Floats]], target: float, x: Floats, low: Floats, high: Floats
) -> Floats:
    """Newton's method for all the areas at once, bisecting where it would leave the bracket."""
    for _ in range(80):
        value, slope = rising(x)
        if not ((abs(value - target) > 1e-9) & (high - low > 1e-13 * abs(x))).any():
            break
        low = np.where(value < target, x, low)
        high = np.where(value < target, high, x)
        step = x + (target - value) / np.maximum(slope, 1e-300)
        x = np.where((low <= step) & (step <= high), step, (low + high) / 2)
    return x
