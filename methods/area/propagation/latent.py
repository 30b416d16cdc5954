"""The Gaussian model of η = g(μ), with its priors."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

from ...arrays import Floats
from ...families.links import Link
from ...families.observed import Observed
from ...families.sites import Sites
from ...mixed.components import FEW, WithinArea, smallness_of
from ...mixed.shared import SharedErrors
from ...mixed.theta import Theta, log_uniform
from ..blup import Blup, blup_at, shared_errors
from ..model import AreaModel
from ..priors import clamped_shape
from ..regions import Region

# The priors' deviations, in units of the direct estimates' own on the link's scale.
_OF_SIGMA, _OF_THE_REGRESSION = 2.0, 5.0


class FewUnits(WithinArea):
    """The part of an area's effect that averages out as its population grows."""

    names = (FEW,)

    def __init__(self, variances: Floats, link: Link) -> None:
        self.variances, self.link = variances, link

    def variance(self, theta: Theta) -> Floats:
        return self.link.of_a_mean(theta[FEW] * self.variances)


def _first_sites(observed: Observed, link: Link, level: float) -> Sites:
    """By the delta method, at a y that half an event at the overall level keeps off the bounds."""
    likelihood, size = observed.family.likelihood, observed.size
    room = min(level - likelihood.bounds[0], likelihood.bounds[1] - level)
    added = likelihood.variance(np.array(level)) / room**2 / 2
    start = (size * observed.y + added * level) / (size + added)
    return Sites(link.eta(start), likelihood.variance(start) / (size + added) * link.slope(start) ** 2)


def log_half_normal(u: float) -> float:
    """The prior's log density of a log variance."""
    return u / 2 - np.exp(u) / (2 * _OF_SIGMA**2)


class LatentModel:
    """η = Xβ + effects of covariance σ²[(1 − h) F + h f₀ diag √(N̄/N)], with f₀ the usual diagonal of F.

    A point holds log σ² in units of the outcome's spread, logit √h, and the shape's t, as far as these are free.
    σ is half-normal, and √h and tanh t are uniform.
    """

    _START = np.array([-2.0, 0.0, 0.0])

    def __init__(self, observed: Observed, region: Region, link: Link, level: float, effects: bool) -> None:
        self.observed, self.link, self.first_sites = observed, link, _first_sites(observed, link, level)
        scale = np.where(np.isnan(observed.multiplier), np.nan, region.scale)
        use = ~np.isnan(observed.y + scale + region.x.sum(axis=1))
        mean, variance = (values[use] for values in vars(self.first_sites).values())
        spread = np.sqrt(mean.var() + np.median(variance)) if use.any() else 1.0
        self.variance_unit = float((spread / np.median(scale[use])) ** 2) if use.any() else 1.0
        areas, waves = slice(-len(region.index), None), len(scale) // len(region.index)
        smallness = smallness_of(observed.population[areas])
        few = self.variance_unit * np.nan_to_num(scale[areas]) ** 2 * smallness
        self.few_units = FewUnits(np.tile(few, waves), link)
        model = self.model = self._model(region, scale)
        self.usual_diagonal = float(np.median(model.backend.diagonal(model.shape_at(0.0))))
        self.free = effects & np.array([True, np.ptp(smallness) > 1e-9, model.fixed is None])
        model.pull_toward(float(link.eta(np.array(level))), _OF_THE_REGRESSION * spread)

    def _model(self, region: Any, scale: Floats) -> Any:
        return AreaModel(
            self.first_sites, region.x, region.coding.names, region.backend, scale=scale, within=[self.few_units],
            fixed=region.fixed,
        )  # fmt: skip

    @property
    def start(self) -> Floats:
        return self._START[self.free]

    def whole(self, point: Floats) -> Floats:
        whole = np.zeros(len(self.free))
        whole[self.free] = point
        return whole

    def _lasting(self, point: Floats) -> tuple[float, float, float]:
        """σ²(1 − h), σ²h and the shape, as θ holds them."""
        u, a, *_, t = self.whole(point)
        total, h, model = np.exp(u) * self.free[0], expit(a) ** 2 * self.free[1], self.model
        linked = total * (1 - h) * self.variance_unit / self.usual_diagonal / model.unit**2
        return linked, total * h, clamped_shape(model, t)

    def theta(self, point: Floats) -> Theta:
        linked, few, shape = self._lasting(point)
        return self.model.theta([linked, few], shape)

    def log_prior(self, point: Floats) -> float:
        u, a, *_, t = self.whole(point)
        return float(log_half_normal(u) + log_uniform(a / 2) + log_uniform(t))

    def drift(self, theta: Theta) -> Floats:
        """Taken off η, so that a small area's wider effect does not raise its expected μ."""
        return self.link.drift * self.few_units.variance(theta)

    def given(self, sites: Sites, theta: Theta) -> Any:
        return self.model.with_sites(Sites(sites.mean + self.drift(theta), sites.variance))

    def _blup(self, sites: Sites, theta: Theta) -> Blup:
        return blup_at(self.given(sites, theta), theta)

    def shared_errors(self, sites: Sites, theta: Theta) -> SharedErrors:
        return shared_errors(self.given(sites, theta), theta)

    def blup(self, sites: Sites, theta: Theta) -> Blup:
        """The Gaussian posterior of η at one θ."""
        blup, drift = self._blup(sites, theta), self.drift(theta)
        return replace(blup, mean=blup.mean - drift, synthetic=blup.synthetic - drift)

    def reported(self, theta: Theta) -> dict[str, float]:
        """On the link's own scale."""
        few = theta[FEW] * self.variance_unit / self.usual_diagonal
        total = theta.sigma2 * self.model.unit**2 + few
        values = self.model.covariance.reported(total, theta.shape)[0] if self.free[0] else {}
        return values | ({"h": few / max(total, 1e-300)} if self.free[1] else {})
