"""Each area's exact likelihood in its site's place, by a quadrature over its η."""

import numpy as np

from ...arrays import Floats
from ...families.sites import Sites
from .latent import LatentModel

_REACH, _STRETCH = 12.0, 2.0  # in deviations: the grid's ends, and where its steps begin to grow


def _normalised(logs: Floats) -> tuple[Floats, Floats]:
    """Each row as probabilities, and the log of its sum."""
    top = logs.max(axis=1, keepdims=True)
    masses = np.exp(np.maximum(logs - top, -100))  # numbers near underflow are very slow
    total = masses.sum(axis=1, keepdims=True)
    return masses / total, (top + np.log(total))[:, 0]


class Tilting:
    """A grid for each area around a mean and variance of its η. Arrays have the shape (areas, points)."""

    def __init__(self, latent: LatentModel, sites: Sites, mean: Floats, variance: Floats, points: int) -> None:
        model, observed = latent.model, latent.observed
        self.known, self.centre = model.known, np.where(model.known, mean, 0.0)
        self.deviation = np.sqrt(np.where(model.known, variance, 1.0))
        self.positions = np.linspace(-1, 1, points) * np.arcsinh(_REACH / _STRETCH)
        self.z = _STRETCH * np.sinh(self.positions)
        self.mu = latent.link.mean(eta := self.centre[:, None] + np.outer(self.deviation, self.z))
        rows = model.sampled
        y, size, site, noise = (v[rows, None] for v in (observed.y, observed.size, sites.mean, sites.variance))
        exact = observed.family.likelihood.log_density(y, size, self.mu[rows])
        self.log_ratio = np.zeros_like(eta)
        self.log_ratio[rows] = exact + ((eta[rows] - site) ** 2 / noise + np.log(2 * np.pi * noise)) / 2

    def tilted(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """A Gaussian times the likelihood over the site: its masses on the grid, and the log of its integral."""
        shift = np.where(self.known, (mean - self.centre) / self.deviation, 0.0)
        precision = np.where(self.known, self.deviation**2 / variance, 1.0)
        gaussian = np.log(np.cosh(self.positions)) - (self.z - shift[:, None]) ** 2 * (precision[:, None] / 2)
        masses, log_sum = _normalised(gaussian + self.log_ratio)
        return masses, log_sum - _normalised(gaussian)[1]  # the grid's error in the two sums cancels

    def moments(self, masses: Floats) -> tuple[Floats, Floats]:
        """Of η."""
        first, second = masses @ self.z, masses @ self.z**2
        return self.centre + self.deviation * first, self.deviation**2 * (second - first**2)

    def eta_at(self, positions: Floats) -> Floats:
        return self.centre + self.deviation * _STRETCH * np.sinh(positions)
