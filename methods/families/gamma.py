"""The likelihood of an amount that is never negative."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc

from ..arrays import Floats
from .likelihood import KNEE, Likelihood
from .links import BentIdentity, Link, Log


def _positive(mean: Floats) -> Floats:
    return np.maximum(mean, 1e-100)


@dataclass(frozen=True)
class Gamma(Likelihood):
    """V = μ^power. At 2 it is the gamma. Below 2 it is a Poisson number of gammas, which can be 0 (Jørgensen 1987)."""

    power: float
    name = "gamma"
    bounds = (0.0, np.inf)

    def links(self, level: float) -> list[Link]:
        return [Log(), BentIdentity(KNEE * level, share=False)]

    def variance(self, mean: Floats) -> Floats:
        return mean**self.power

    def log_density(self, y: Floats, size: Floats, mean: Floats) -> Floats:
        mean, p = _positive(mean), self.power
        if p == 2:
            return size * (np.log(y / mean) - y / mean + 1)
        return size * (mean ** (1 - p) * (y / (1 - p) - mean / (2 - p)) - y ** (2 - p) / ((1 - p) * (2 - p)))

    def below(self, y: Floats, size: Floats, mean: Floats) -> tuple[Floats, Floats]:
        """Above 0, by the gamma that has the right mean and variance."""
        mean = _positive(mean)
        some = np.maximum(1 - self.at_bounds(size, mean)[0], 1e-12)
        shape = 1 / np.maximum(some * mean ** (self.power - 2) / size + (some - 1), 1e-12)
        at_most = 1 - some + some * gammainc(shape, shape * some * y / mean)
        return at_most * (y > 0), at_most

    def at_bounds(self, size: Floats, mean: Floats) -> tuple[Floats, Floats]:
        rest = 2 - self.power
        return np.exp(-size * mean**rest / rest) if rest else 0 * mean, 0 * mean

    @property
    def _root(self) -> float:
        """The power of y that has no skewness: for the gamma, the cube root of Wilson and Hilferty (1931)."""
        return 1 - self.power / 3

    def straightened(self, y: Floats) -> Floats:
        return y**self._root

    def unstraightened(self, value: Floats) -> Floats:
        return np.maximum(value, 0) ** (1 / self._root)

    def straightened_variance(self, mean: Floats) -> Floats:
        return self._root**2 * _positive(mean) ** (self.power / 3)

    def straightened_bias(self, mean: Floats) -> Floats:
        return -self._root * self.power / 6 * _positive(mean) ** (2 * self.power / 3 - 1)
