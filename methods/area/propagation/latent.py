"""The Gaussian model of η = g(μ), with its priors."""

import numpy as np
from scipy.special import expit

from ...arrays import Floats
from ...families.links import Link
from ...families.observed import Observed
from ...families.sites import Sites
from ...mixed.components import Axis, WithinArea
from ...mixed.theta import Theta
from ..blup import Blup, blup_at
from ..model import AreaModel
from ..priors import clamped_shape, log_uniform
from ..regions import Region

# The priors' deviations, in units of the direct estimates' own on the link's scale.
_OF_SIGMA, _OF_THE_REGRESSION = 2.0, 5.0


class FewUnits(WithinArea):
    """The part of an area's effect that averages out as its population grows."""

    names, axes = ("sigma2_few",), (Axis(),)

    def __init__(self, variances: Floats, link: Link) -> None:
        self.variances, self.link = variances, link

    def variance(self, theta: Theta) -> Floats:
        return self.link.of_a_mean(theta["sigma2_few"] * self.variances)


def _smallness(population: Floats) -> Floats:
    """√(N̄/N), with N̄ the geometric mean. An area of unknown size is a usual one, and an empty one like the smallest.

    Units that lie together are alike, so the variance of their mean falls more slowly than 1/N (Smith 1938).
    """
    if not (population > 0).any():
        return np.ones(len(population))
    logs = np.log(population[population > 0])
    return np.nan_to_num(np.exp(logs.mean()) / np.maximum(population, np.exp(logs.min())), nan=1.0) ** 0.5


def _first_sites(observed: Observed, link: Link, level: float) -> Sites:
    """By the delta method, at a y that half an event at the overall level keeps off the bounds."""
    likelihood, size = observed.family.likelihood, observed.size
    room = min(level - likelihood.bounds[0], likelihood.bounds[1] - level)
    added = likelihood.variance(np.array(level)) / room**2 / 2
    start = (size * observed.y + added * level) / (size + added)
    return Sites(link.eta(start), likelihood.variance(start) / (size + added) * link.slope(start) ** 2)


class LatentModel:
    """η = Xβ + effects of covariance σ²[(1 − h) F + h f₀ diag √(N̄/N)], with f₀ the usual diagonal of F.

    A point holds log σ² in units of the outcome's spread, logit √h, and the shape's t, as far as these are free.
    σ is half-normal, and √h and tanh t are uniform.
    """

    def __init__(self, observed: Observed, region: Region, link: Link, level: float, effects: bool) -> None:
        self.observed, self.link, self.first_sites = observed, link, _first_sites(observed, link, level)
        scale = np.where(np.isnan(observed.multiplier), np.nan, region.scale)
        use = ~np.isnan(observed.y + scale + region.x.sum(axis=1))
        mean, variance = (values[use] for values in vars(self.first_sites).values())
        spread = np.sqrt(mean.var() + np.median(variance)) if use.any() else 1.0
        self.variance_unit = float((spread / np.median(scale[use])) ** 2) if use.any() else 1.0
        smallness = _smallness(observed.population)
        self.few_units = FewUnits(self.variance_unit * np.nan_to_num(scale) ** 2 * smallness, link)
        model = self.model = AreaModel(
            self.first_sites, region.x, region.coding.names, region.backend, scale=scale, within=[self.few_units],
            fixed=region.fixed,
        )  # fmt: skip
        self.usual_diagonal = float(np.median(model.backend.diagonal(model.shape_at(0.0))))
        self.free = effects & np.array([True, np.ptp(smallness) > 1e-9, model.fixed is None])

        # Each sampled area pulls on β by its leverage, as in Firth (1993), so the prior ignores how X is coded.
        x = model.x[use]
        pulled = x * (model.to_data[use] * np.linalg.norm(x, axis=1) / (_OF_THE_REGRESSION * spread))[:, None]
        model.beta_prior = x.T @ (link.eta(np.array(level)) / model.to_data[use]), pulled.T @ pulled

    def theta(self, point: Floats) -> Theta:
        whole = np.array([-np.inf, -np.inf, 0.0])
        whole[self.free] = point
        total, h, model = np.exp(whole[0]), expit(whole[1]) ** 2, self.model
        linked = total * (1 - h) * self.variance_unit / self.usual_diagonal / model.unit**2
        return model.theta([linked, total * h], clamped_shape(model, whole[2]))

    def log_prior(self, point: Floats) -> float:
        whole = np.zeros(3)
        whole[self.free] = point
        u, a, t = whole
        return float(u / 2 - np.exp(u) / (2 * _OF_SIGMA**2) + log_uniform(a / 2) + log_uniform(t))

    def sigma2_and_h(self, theta: Theta) -> tuple[Floats, Floats]:
        """On the link's own scale."""
        few = theta["sigma2_few"] * self.variance_unit / self.usual_diagonal
        total = theta.sigma2 * self.model.unit**2 + few
        return total, few / np.maximum(total, 1e-300)

    def drift(self, theta: Theta) -> Floats:
        """Taken off η, so that a small area's wider effect does not raise its expected μ."""
        return self.link.drift * self.few_units.variance(theta)

    def given(self, sites: Sites, theta: Theta) -> AreaModel:
        return self.model.with_sites(Sites(sites.mean + self.drift(theta), sites.variance))

    def blup(self, sites: Sites, theta: Theta) -> Blup:
        """The Gaussian posterior of η at one θ."""
        blup, drift = blup_at(self.given(sites, theta), theta), self.drift(theta)
        return Blup(**vars(blup) | {"mean": blup.mean - drift, "synthetic": blup.synthetic - drift})
