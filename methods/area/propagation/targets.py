"""Each area's own mean: the part that was sampled, and a prediction of the rest."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...arrays import Floats
from ...families.sites import Sites
from ...intervals import SE_LEVEL, normal_quantile, student_widening
from ...mixed.fits import Posterior
from ...mixed.mixture import Mixture
from ..blup import Blup
from .latent import LatentModel
from .tilting import Tilting

_POINTS = 81


@dataclass(frozen=True)
class AreaMeans:
    """The posterior of each area's μ."""

    latent: LatentModel
    tilting: Tilting
    masses: Floats
    between: Floats  # the variance of its mean over θ
    nodes: Blup
    weight: Floats
    log_ratios: Floats  # of the tilting, at each node

    @classmethod
    def of(cls, latent: LatentModel, sites: Sites, fit: Posterior) -> "AreaMeans":
        nodes = Blup.stacked([latent.blup(sites, fit.theta.node(k)) for k in range(len(fit.weight))])
        gaussians = Mixture(fit.weight, nodes.mean, nodes.g1 + nodes.g2)
        tilting = Tilting(latent, sites, gaussians.mean, gaussians.variance, _POINTS)
        masses, means, log_ratios = np.zeros_like(tilting.mu), [], []
        for weight, mean, variance in zip(fit.weight, gaussians.means, gaussians.variances, strict=True):
            own, log_ratio = tilting.tilted(mean, variance)
            log_ratios.append(log_ratio)
            masses += weight * own
            means.append((own * tilting.mu).sum(axis=1))
        between = Mixture(fit.weight, np.array(means), np.zeros(1)).variance
        return cls(latent, tilting, masses, between, nodes, fit.weight, np.array(log_ratios))

    def expected(self, values: Floats) -> Floats:
        return (self.masses * values).sum(axis=1)

    @property
    def of_units(self) -> Floats:
        """What the unsampled units' own noise adds to the MSE. So does all of a wild record, which may be a mistake."""
        observed = self.latent.observed
        f = observed.sampled_share * self.latent.model.sampled
        noise = self.expected(observed.family.likelihood.variance(self.tilting.mu)) / observed.rest
        return (1 - f) ** 2 * noise + (f * observed.excess) ** 2

    def quantile(self, probability: float) -> Floats:
        """Between the edges of the grid's cells, the distribution function is taken as straight in normal scores."""
        positions, below = self.tilting.positions, self.masses.cumsum(axis=1)
        cell = np.clip((below < probability).sum(axis=1), 1, len(positions) - 1)
        low, high = ndtri(np.take_along_axis(below, cell[:, None] + [-1, 0], 1).clip(1e-15, 1 - 1e-15)).T
        within = np.clip((ndtri(probability) - low) / np.maximum(high - low, 1e-300), 0, 1)
        return self.latent.link.mean(self.tilting.eta_at(positions[cell] + (within - 0.5) * np.diff(positions[:2])))

    def ends_of_the_rest(self, level: float) -> tuple[Floats, Floats]:
        """Of the unsampled units' mean. On each side, the reach of μ and that of their noise add in squares.

        That is the recovery of variances of Zou and Donner (2008), on the scale where the noise is nearly normal.
        """
        likelihood, rest, tail = self.latent.observed.family.likelihood, self.latent.observed.rest, (1 - level) / 2
        low, middle, high = (self.quantile(probability) for probability in (tail, 0.5, 1 - tail))
        noise = normal_quantile(level) * np.sqrt(likelihood.straightened_variance(middle) / rest)
        centre = likelihood.straightened(middle)
        lower, upper = (
            likelihood.unstraightened(
                centre + likelihood.straightened_bias(middle) / rest
                + side * np.hypot(likelihood.straightened(end) - centre, noise)
            )
            for side, end in ((-1, low), (1, high))
        )  # fmt: skip
        none, every = map(self.expected, likelihood.at_bounds(np.minimum(rest, 1e100)[:, None], self.tilting.mu))
        return np.where(none > tail, likelihood.bounds[0], lower), np.where(every > tail, likelihood.bounds[1], upper)


def target_columns(means: AreaMeans, level: float) -> dict[str, Floats]:
    latent, observed, mu, nodes = means.latent, means.latent.observed, means.tilting.mu, means.nodes
    f = observed.sampled_share * latent.model.sampled
    sampled, wild = f * np.nan_to_num(observed.y), f * observed.excess
    mean = means.expected(mu)
    of_mu = (1 - f) ** 2 * means.expected((mu - mean[:, None]) ** 2)
    estimate, mse = sampled + wild + (1 - f) * mean, of_mu + means.of_units
    g3 = (1 - f) ** 2 * means.between
    g2 = np.maximum(of_mu - g3, 0) * (means.weight @ nodes.g2) / (means.weight @ (nodes.g1 + nodes.g2))
    effect = means.weight @ (nodes.mean - nodes.synthetic)
    without_effect = latent.link.mean(means.tilting.eta_at(means.tilting.positions[:, None]).T - effect[:, None])

    share = np.clip(np.nan_to_num(mse * observed.size), 1e-6, 1)  # of the error, that is the estimated variance's
    lower, upper = (sampled + (1 - f) * end for end in means.ends_of_the_rest(level))
    lower, upper, wider = (
        lower + np.minimum(wild, 0),
        upper + np.maximum(wild, 0),
        student_widening(observed.df, share, level),
    )
    columns = {
        "estimate": estimate,
        "mse": mse,
        "g1": np.maximum(mse - g2 - g3, 0),
        "g2": g2,
        "g3": g3,
        "synthetic": means.expected(without_effect),
        "lower": lower + (wider - 1) * (lower - estimate),
        "upper": upper + (wider - 1) * (upper - estimate),
        "se": np.sqrt(mse) * student_widening(observed.df, share, SE_LEVEL),
    }
    return {name: np.where(latent.model.known, values, np.nan) for name, values in columns.items()}
