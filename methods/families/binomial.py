"""The likelihood of a share."""

import numpy as np
from scipy.special import betainc, xlogy

from ..arrays import Floats
from .likelihood import KNEE, Likelihood
from .links import BentIdentity, Link, Logit


def _inside(mean: Floats) -> Floats:
    return np.clip(mean, 1e-16, 1 - 1e-16)


def _at_most(count: Floats, size: Floats, mean: Floats) -> Floats:
    """The binomial's distribution function, which is also defined between whole counts."""
    return betainc(np.maximum(size - count, 1e-300), np.maximum(count + 1, 1e-300), 1 - mean)


class Binomial(Likelihood):
    """size × y is binomial. Neither need be whole."""

    name = "binomial"
    bounds = (0.0, 1.0)

    def links(self, level: float) -> list[Link]:
        return [Logit(), BentIdentity(KNEE * min(level, 1 - level), share=True)]

    def level(self, y: Floats, size: Floats) -> float:
        half = 0.5 / (size.sum() + 1)
        return float(np.clip(y.mean(), half, 1 - half))

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def log_density(self, y: Floats, size: Floats, mean: Floats) -> Floats:
        mean, best = _inside(mean), xlogy(y, y) + xlogy(1 - y, 1 - y)
        return size * (y * np.log(mean) + (1 - y) * np.log1p(-mean) - best)

    def below(self, y: Floats, size: Floats, mean: Floats) -> tuple[Floats, Floats]:
        return _at_most(size * y - 1, size, _inside(mean)), _at_most(size * y, size, _inside(mean))

    def at_bounds(self, size: Floats, mean: Floats) -> tuple[Floats, Floats]:
        mean = _inside(mean)
        return np.exp(size * np.log1p(-mean)), np.exp(size * np.log(mean))

    def straightened(self, y: Floats) -> Floats:
        return np.arcsin(np.sqrt(np.clip(y, 0, 1)))

    def unstraightened(self, value: Floats) -> Floats:
        return np.sin(np.clip(value, 0, np.pi / 2)) ** 2

    def straightened_variance(self, mean: Floats) -> Floats:
        return np.full_like(mean, 0.25)
