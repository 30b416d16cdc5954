"""Expectation propagation (Minka 2001): sites that give each η the mean and variance that its likelihood would."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...families.sites import Sites
from ...mixed.theta import Theta
from ..blup import Blup
from .latent import LatentModel
from .tilting import Tilting

_POINTS = 33
_FLATTEST = 0.01  # a site's least precision, over its cavity's or its first. The core takes no negative one.


def cavity(sites: Sites, blup: Blup) -> tuple[Floats, Floats]:
    """The mean and variance of each sampled area's η, given all the other areas."""
    variance = blup.g1 + blup.g2
    left = np.maximum(1 - variance / sites.variance, 1e-12)
    return sites.mean + (blup.mean - sites.mean) / left, variance / left


def left_out_score(sites: Sites, blup: Blup, log_ratio: Floats) -> Floats:
    """The log of each area's likelihood, over its top, as its cavity expects it. `log_ratio` is from the tilting."""
    mean, variance = cavity(sites, blup)
    spread = variance + sites.variance
    return log_ratio - ((sites.mean - mean) ** 2 / spread + np.log(2 * np.pi * spread)) / 2


@dataclass(frozen=True)
class Approximation:
    """Sites that were matched at one θ. They serve at others too, with the likelihoods put back area by area."""

    latent: LatentModel
    sites: Sites
    tilting: Tilting
    converged: bool

    def at(self, theta: Theta) -> tuple[Blup, Floats]:
        """With the log of each area's likelihood over its site, averaged over the Gaussian posterior."""
        blup = self.latent.blup(self.sites, theta)
        return blup, self.tilting.tilted(blup.mean, blup.g1 + blup.g2)[1]

    def log_densities(self, points: Floats) -> Floats:
        """Of the posterior of θ, without a constant."""
        values = np.full(len(points), -np.inf)
        for i, point in enumerate(points):
            try:
                blup, log_ratio = self.at(self.latent.theta(point))
            except np.linalg.LinAlgError:
                continue
            values[i] = blup.loglik + log_ratio.sum() + self.latent.log_prior(point)
        return np.nan_to_num(values, nan=-np.inf, neginf=-np.inf)


def propagate(latent: LatentModel, sites: Sites, theta: Theta, tolerance: float) -> Approximation:
    """All the sites move at once, until the moments are off by `tolerance` deviations in the mean square."""
    sampled, damping, last, sweeps = latent.model.sampled, 0.9, np.inf, 0
    while True:
        blup = latent.blup(sites, theta)
        variance = blup.g1 + blup.g2
        tilting = Tilting(latent, sites, blup.mean, variance, _POINTS)
        mean, wanted = tilting.moments(tilting.tilted(blup.mean, variance)[0])
        others, spread = cavity(sites, blup)
        flattest = _FLATTEST / np.maximum(spread, latent.first_sites.variance)
        wanted = np.clip(wanted, variance / 25, 1 / (1 / spread + flattest))  # the grid resolves no more in one sweep
        gaps = (mean - blup.mean) ** 2 / variance + np.log(wanted / variance) ** 2 / 4
        # Errors that are small in each area can add up to a large one in the regression.
        pulls, of_beta = ((mean - blup.mean) / variance)[sampled], blup.g2[sampled]
        together = (pulls @ np.sqrt(of_beta)) ** 2 * np.mean(of_beta / variance[sampled])
        gap, sweeps = np.sqrt(gaps[sampled].mean() + together), sweeps + 1
        if not gap > tolerance or sweeps == 60:
            return Approximation(latent, sites, tilting, bool(gap <= tolerance))
        damping, last = damping * (1 if gap < last else 0.6), gap
        precision = (1 - damping) / sites.variance + damping * (1 / wanted - 1 / spread)
        pull = (1 - damping) * sites.mean / sites.variance + damping * (mean / wanted - others / spread)
        sites = Sites(pull / precision, 1 / precision)
