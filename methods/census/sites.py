"""The Gaussian observation, or *site*, that stands for each record of a share or an amount."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ..arrays import Floats, Ints, normal_grid
from ..families.likelihood import Likelihood
from ..families.links import Link

Z, MASS = normal_grid(6, 25)
_BLOCK = 100_000
_LEAST = 1e-3  # of a usual record's precision, so that no site's mean runs off


@dataclass(frozen=True)
class RecordSites:
    mean: Floats
    precision: Floats
    dispersion: float  # φ: a unit's variance over V(μ)


class ObservedRecords:
    """Some records under a likelihood and a link."""

    def __init__(self, y: Floats, weight: Floats, area: Ints, likelihood: Likelihood, link: Link) -> None:
        self.y, self.weight, self.area, self.likelihood, self.link = y, weight, area, likelihood, link
        self.exact = link.name == "logit" and bool(np.isin(y, (0, 1)).all())  # its likelihood is the true one
        self.level = np.array(likelihood.level(y, weight))
        self.centre, variance = float(link.eta(self.level)), float(likelihood.variance(self.level))
        dispersion = 1.0 if self.exact else float(y.var() / variance)
        self.noise = float(np.sqrt(dispersion * variance) * link.slope(self.level))  # of one record's η
        self.first = RecordSites(self.centre + 0 * y, weight / self.noise**2, dispersion)

    def updated(self, sites: RecordSites, mean: Floats, variance: Floats, damping: float) -> RecordSites:
        """From the mean and variance that the present sites give each record's η."""
        deviation = np.sqrt(variance + 1e-8 * min(self.noise, 1.0 if self.link.name != "identity" else np.inf) ** 2)
        blocks = [slice(start, start + _BLOCK) for start in range(0, len(mean), _BLOCK)]
        if self.exact:
            pull, precision = np.hstack([self._propagated(sites, rows, mean[rows], deviation[rows]) for rows in blocks])
            dispersion = 1.0
        else:
            mu, slope, unit = np.hstack([self._linearised(mean[rows], deviation[rows]) for rows in blocks])
            if self.link.name == "identity":  # or else the few records with the least μ would decide an area's effect
                unit = (
                    np.bincount(self.area, self.weight * unit)[self.area]
                    / np.bincount(self.area, self.weight)[self.area]
                )
            unit = np.maximum(unit, _LEAST**2 * self.likelihood.variance(self.level))
            dispersion = np.average(((self.y - mu) ** 2 + (slope * deviation) ** 2) / unit, weights=self.weight)
            pull, precision = self.weight * slope / (dispersion * unit) * np.array([self.y - mu, slope])
        precision = np.maximum(precision, _LEAST * self.first.precision)
        pull = (1 - damping) * sites.precision * (sites.mean - mean) + damping * pull
        precision = (1 - damping) * sites.precision + damping * precision
        return RecordSites(mean + pull / precision, precision, float(dispersion))

    def _propagated(self, sites: RecordSites, rows: slice, mean: Floats, deviation: Floats) -> Floats:
        """Expectation propagation: η gets the mean and variance that the exact likelihood would give it."""
        step, precision, off = np.outer(deviation, Z), sites.precision[rows], sites.mean[rows] - mean
        mu = self.link.mean(mean[:, None] + step)
        logs = self.likelihood.log_density(self.y[rows, None], self.weight[rows, None], mu)
        mass = softmax(logs + precision[:, None] * step * (step / 2 - off[:, None]) - Z**2 / 2, axis=1)
        moved = mass @ Z
        spread = np.maximum(mass @ Z**2 - moved**2, 0.05) / (MASS @ Z**2)
        pull = precision * off + moved / (spread * deviation)
        return np.array([pull, precision + (1 / spread - 1) / deviation**2])

    def _linearised(self, mean: Floats, deviation: Floats) -> Floats:
        """The mean of μ, its slope in η, and the mean of V(μ). That rests on y's two moments alone, not on its tail."""
        mu = self.link.mean(mean[:, None] + np.outer(deviation, Z))
        return np.array([mu @ MASS, mu @ (MASS * Z) / deviation, self.likelihood.variance(mu) @ MASS])
