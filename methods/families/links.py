"""The links from an area's mean μ to the scale η on which the model is linear."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from ..arrays import Floats


class Link:
    """The identity, for an outcome without bounds."""

    name = "identity"
    # With this times its variance taken off, an effect leaves the mean of μ alone.
    drift = 0.0

    def mean(self, eta: Floats) -> Floats:
        return eta

    def eta(self, mean: Floats) -> Floats:
        return mean

    def slope(self, mean: Floats) -> Floats:
        """dη/dμ."""
        return np.ones_like(mean)

    def of_a_mean(self, variance: Floats) -> Floats:
        """The variance of η for a mean of few units, from what the delta method makes it."""
        return variance


class Log(Link):
    name, drift = "log", 0.5

    def mean(self, eta: Floats) -> Floats:
        return np.exp(np.clip(eta, -200, 200))

    def eta(self, mean: Floats) -> Floats:
        return np.log(mean)

    def slope(self, mean: Floats) -> Floats:
        return 1 / mean

    def of_a_mean(self, variance: Floats) -> Floats:
        """That of a lognormal with this squared CV."""
        return np.log1p(variance)


class Logit(Link):
    name = "logit"

    def mean(self, eta: Floats) -> Floats:
        return expit(eta)

    def eta(self, mean: Floats) -> Floats:
        return logit(mean)

    def slope(self, mean: Floats) -> Floats:
        return 1 / (mean * (1 - mean))


def _softplus(x: Floats) -> Floats:
    return np.maximum(x, 0) + np.log1p(np.exp(-abs(x)))


@dataclass(frozen=True)
class BentIdentity(Link):
    """μ = k log(1 + exp(η/k)): the identity, but within a few k of 0, where it turns into the exponential.

    For a share, it bends likewise at 1.
    """

    knee: float
    share: bool

    def mean(self, eta: Floats) -> Floats:
        rising = self.knee * _softplus(eta / self.knee)
        return rising - self.knee * _softplus((eta - 1) / self.knee) if self.share else rising

    def _bend(self, distance: Floats) -> Floats:
        return self.knee * np.log(-np.expm1(-distance / self.knee))

    def eta(self, mean: Floats) -> Floats:
        return mean + self._bend(mean) - (self._bend(1 - mean) if self.share else 0)

    def slope(self, mean: Floats) -> Floats:
        rising = -1 / np.expm1(-mean / self.knee)
        return rising - 1 / np.expm1((mean - 1) / self.knee) - 1 if self.share else rising
