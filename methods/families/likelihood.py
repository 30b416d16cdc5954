"""What every likelihood must say about itself."""

import numpy as np
from scipy.special import ndtr

from ..arrays import Floats
from .links import Link

# The identity link bends at this share of the way from a bound to the outcome's level, where it is then 0.04% off.
KNEE = 1 / 6


class Likelihood:
    """The distribution of a mean y of `size` units around μ, with variance V(μ) / size. This one is the normal."""

    name = "gaussian"
    bounds = (-np.inf, np.inf)

    def links(self, level: float) -> list[Link]:
        """Those to choose from, for an outcome of this overall mean."""
        return [Link()]

    def level(self, y: Floats, size: Floats) -> float:
        """The overall mean, inside the bounds."""
        return float(y.mean())

    def variance(self, mean: Floats) -> Floats:
        """V."""
        return np.ones_like(mean)

    def log_density(self, y: Floats, size: Floats, mean: Floats) -> Floats:
        """Less its value at μ = y."""
        return -size * (y - mean) ** 2 / 2

    def below(self, y: Floats, size: Floats, mean: Floats) -> tuple[Floats, Floats]:
        """The probabilities of less than y, and of y or less."""
        probability = ndtr((y - mean) * np.sqrt(size))
        return probability, probability

    def at_bounds(self, size: Floats, mean: Floats) -> tuple[Floats, Floats]:
        """The probabilities that y is its lower bound, and its upper."""
        return 0 * mean, 0 * mean

    def straightened(self, y: Floats) -> Floats:
        """On a scale where y is nearly normal."""
        return y

    def unstraightened(self, value: Floats) -> Floats:
        return value

    def straightened_variance(self, mean: Floats) -> Floats:
        """Of one unit, on that scale."""
        return np.ones_like(mean)

    def straightened_bias(self, mean: Floats) -> Floats:
        """The median of y on that scale less that of μ, times the size."""
        return np.zeros_like(mean)
