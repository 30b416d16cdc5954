"""A share or an amount under its own likelihood.

Where the records' sites have settled, their Gaussian likelihood has the slope in θ of the family's own. So fitting and
settling take turns.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...schemas.errors import InputError
from ...schemas.indicators import ceiling_of
from ..arrays import Floats, ratio
from ..families.likelihood import Likelihood
from ..mixed.diagnostics import Curves
from ..mixed.fits import Maximum
from ..mixed.prediction import Choice
from ..mixed.theta import Theta
from ..unit.maximum import find_unit_maximum
from ..unit.model import UnitModel
from .effects import Effects
from .estimator import CensusEstimator, CensusRegion, Chosen, Fitted
from .sites import MASS, ObservedRecords, RecordSites, Z
from .spread import Spread
from .targets import Average, Target

_ROUNDS = 200
_PRIOR = 5.0  # the deviation of a category's xβ: on the logit or the log, or else in a record's own


class _UnderLink:
    """The model under one link."""

    def __init__(self, estimator: CensusEstimator, observation: ObservedRecords) -> None:
        self.rows, self.effects, self.observation = estimator.rows, estimator.effects, observation
        model = self.model = estimator.model_of(observation.y, observation.noise)
        self.scale = 1.0 if observation.link.name == "identity" else 1 / model.unit  # of η, in the inner units
        # As at area level, each record's xβ is near the overall level, as far as its leverage goes.
        weight = (model.x**2).sum(axis=1) / len(model.x) / (_PRIOR * self.scale) ** 2
        mean = observation.centre / model.unit * model.x.mean(axis=0)
        model.beta_prior = mean, model.x.T @ (weight[:, None] * model.x)

    def given(self, sites: RecordSites) -> UnitModel:
        return self.model.with_sites(sites.mean, sites.precision)

    def _marginals(self, sites: RecordSites, theta: Theta) -> tuple[Floats, Floats]:
        """Of each record's η, given the sites and β̂."""
        rows, effects = self.rows, Effects.of(self.given(sites), theta)
        mean, variance = rows.x @ effects.beta + effects.mean[rows.area], effects.variance[rows.area]
        if rows.psu is None:
            return mean, variance
        precision = np.bincount(rows.psu, sites.precision)
        left = effects.of_psus / (1 + effects.of_psus * precision)
        own = left * np.bincount(rows.psu, sites.precision * (sites.mean - mean))
        return mean + own[rows.psu], ((1 - left * precision) ** 2)[rows.psu] * variance + left[rows.psu]

    def settled(self, sites: RecordSites, theta: Theta, tolerance: float) -> RecordSites:
        damping, last, before = 0.5, np.inf, np.full(len(sites.mean), np.inf)
        for _ in range(_ROUNDS):
            mean, variance = self._marginals(sites, theta)
            change = np.sqrt(np.mean((mean - before) ** 2)) / (self.scale * self.model.unit * damping)
            if change < tolerance:
                break
            damping = max(damping / 2, 0.05) if change > last else min(damping * 1.2, 1.0)
            sites, last, before = self.observation.updated(sites, mean, variance, damping), change, mean
        return sites

    def maximum(self) -> tuple[RecordSites, Maximum]:
        model, variance, best = self.model, min(0.05, 0.3 * self.scale**2), None
        start = model.theta(np.append(variance * self.effects, model.errors_of(1.0, variance)), model.shape_at(0.0))
        sites = self.settled(self.observation.first, start, 1e-2)
        for _ in range(_ROUNDS // 4):
            last, best = best, find_unit_maximum(self.given(sites), self.effects, near=best)
            sites = self.settled(sites, best.theta, 1e-4)
            if last and np.allclose(best.theta.values, last.theta.values, 2e-3, 1e-4 * variance, equal_nan=True):
                return sites, best
        assert best
        return sites, replace(best, state="unconverged")

    def error(self, sites: RecordSites, theta: Theta) -> float:
        """Of the regression alone in predicting the areas' sample means. The small ones count for less."""
        rows, effects, mass = self.rows, Effects.of(self.given(sites), theta), self.model.mass
        between = self.model.unit**2 * theta.sigma2 * self.model.backend.diagonal(self.model.shape_at(0.0))[rows.area]
        mu = self.observation.link.mean(
            (rows.x @ effects.beta)[:, None] + np.outer(np.sqrt(between + effects.of_psus), Z)
        )
        means = ratio(np.bincount(rows.area, rows.weight * (self.observation.y - mu @ MASS), len(mass)), mass, 0.0)
        return float(np.sqrt(np.average(means**2, weights=mass / (mass + mass.mean()))))


class FamilyUnits(CensusEstimator):
    def __init__(self, region: CensusRegion, likelihood: Likelihood) -> None:
        super().__init__(region)
        self.likelihood, self.bounds = likelihood, likelihood.bounds
        self.unit = (self.likelihood.name == "binomial" and ceiling_of(region.indicator.statistic)) or 1.0
        self.y = self.y / self.unit
        if not np.ptp(self.y):
            raise InputError("every record has the same answer, so there is nothing to fit. Use an area-level model.")

    @cached_property
    def _links(self) -> dict[str, _UnderLink]:
        """A share takes the logit unless it is told otherwise."""
        links = self.likelihood.links(self.likelihood.level(self.y, self.rows.weight))
        named = "logit" if (self.spec.link, self.likelihood.name) == ("auto", "binomial") else self.spec.link
        observations = [
            ObservedRecords(self.y, self.rows.weight, self.rows.area, self.likelihood, link) for link in links
        ]
        return {own.link.name: _UnderLink(self, own) for own in observations if named in ("auto", own.link.name)}

    def _maximum(self) -> tuple[UnitModel, Maximum, Chosen]:
        fits = {name: linked.maximum() for name, linked in self._links.items()}
        errors = {name: self._links[name].error(sites, best.theta) for name, (sites, best) in fits.items()}
        name = min(errors, key=errors.__getitem__)
        (sites, best), linked = fits[name], self._links[name]
        chosen = {f"family[{self.likelihood.name}]": 1.0, f"link[{name}]": 1.0}
        chosen |= {} if linked.observation.exact else {"dispersion": sites.dispersion}
        return linked.given(sites), best, chosen

    def _linked(self, chosen: Chosen) -> _UnderLink:
        return next(linked for name, linked in self._links.items() if f"link[{name}]" in chosen)

    def _model_at(self, best: Maximum, chosen: Chosen) -> UnitModel:
        linked = self._linked(chosen)
        first = replace(linked.observation.first, dispersion=chosen.get("dispersion", 1.0))
        return linked.given(linked.settled(first, best.theta, 1e-6))

    def _target(self, fitted: Fitted, spread: Spread) -> Target:
        link, dispersion = self._linked(fitted.chosen).observation.link, fitted.chosen.get("dispersion", 1.0)

        def moments(eta: Floats, deviation: float) -> tuple[Floats, Floats]:
            mu = link.mean(eta[:, None] + deviation * Z)
            return mu @ MASS, dispersion * self.likelihood.variance(mu) @ MASS

        return Average(spread, moments)

    def _choices(self, chosen: Chosen) -> list[Choice]:
        why = "it predicts the areas' means better" if len(self._links) > 1 else "it is the usual one for a share"
        link = self._linked(chosen).observation.link.name, why if self.spec.link == "auto" else "the model names it"
        return [*super()._choices(chosen), ("link", *link)]

    def _curves(self, fitted: Fitted) -> Curves:
        """The records in tenths, by what the model predicts for a unit like them."""
        effects, weight = fitted.effects, self.rows.weight
        deviation = np.sqrt(effects.of_psus + effects.variance[self.rows.area])
        link = self._linked(fitted.chosen).observation.link
        mu = link.mean(self._predicted(effects)[:, None] + np.outer(deviation, Z)) @ MASS
        tenth = np.unique(np.searchsorted(np.quantile(mu, np.arange(1, 10) / 10), mu), return_inverse=True)[1]
        predicted, found = (
            self.unit * np.bincount(tenth, weight * v) / np.bincount(tenth, weight) for v in (mu, self.y)
        )
        return {("records' means", "empirical"): (predicted, found)}

    def _multiplier(self, spread: Spread) -> Floats:
        return self.unit * super()._multiplier(spread)
