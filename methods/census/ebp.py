"""The census empirical best predictor (Molina and Rao 2010; Corral, Molina and Nguyen 2021)."""

import numpy as np
from scipy.special import ndtri

from ...schemas.indicators import POVERTY, RANKED
from ..arrays import Floats, ratio
from ..mixed.diagnostics import Curves
from ..mixed.fits import Maximum
from ..unit.maximum import at_maximum, find_unit_maximum, within_variance
from ..unit.model import UnitModel, variances_of
from .effects import Effects
from .errors import Slopes, best_predictor
from .estimator import CensusEstimator, CensusRegion, Chosen, Fitted
from .misfit import Misfit
from .spread import Spread
from .targets import Average, RankStatistic, Remainder, Target, integrated
from .transforms import Transform, check_transformable, chosen_transform, normal_mixture, transform_of


class Ebp(CensusEstimator):
    def __init__(self, region: CensusRegion) -> None:
        super().__init__(region)
        check_transformable(self.spec, self.y)
        weight = self.sample.weight[self.sample.counted]
        self.weight = self.rows.weight if self.spec.weighted is False or (weight < 0).any() else weight
        statistic, amounts = region.indicator.statistic, self.y.min() >= 0
        least = {"gini": 0.0, "quintile_share": 1.0}.get(statistic, 0.0 if amounts else -np.inf)
        self.bounds = least, 1.0 if statistic == "gini" and amounts else np.inf

    def check_predictable(self) -> None:
        within_variance(self.model_of(self.y, 1.0), self.effects)

    def _highest_loglik(self, outcome: Floats) -> float:
        model = self.model_of(outcome).independent()
        return model.loglik(variances_of(find_unit_maximum(model, self.effects)), 0.0) + model.loglik_shift

    def _maximum(self) -> tuple[UnitModel, Maximum, Chosen]:
        chosen = chosen_transform(self.spec, self.y, self.rows.x, self.rows.weight, self._highest_loglik)
        model = self.model_of(transform_of(self.spec, self.y, self.weight, chosen).forward(self.y))
        return model, find_unit_maximum(model, self.effects), chosen

    def _model_at(self, best: Maximum, chosen: Chosen) -> UnitModel:
        return self.model_of(transform_of(self.spec, self.y, self.weight, chosen).forward(self.y))

    def _transform(self, fitted: Fitted) -> Transform:
        effects = fitted.effects
        deviation = np.sqrt(effects.deviation**2 + np.average(effects.variance[self.rows.area], weights=self.weight))
        below = normal_mixture(self._predicted(effects), deviation, self.weight)
        return transform_of(self.spec, self.y, self.weight, fitted.chosen).calibrated(below)

    def _target(self, fitted: Fitted, spread: Spread) -> Target:
        indicator, transform = self.region.indicator, self._transform(fitted)
        if indicator.statistic in RANKED:
            return RankStatistic(spread, transform, indicator.statistic, indicator.at or 0.5)
        if indicator.statistic in POVERTY and not self.spec.has_family:  # whose outcome is the shortfall itself
            return Average.of_poverty(spread, transform, indicator.statistic, self.region.line)
        return Average(spread, integrated(transform.inverse))

    def _remainder(self, fitted: Fitted, target: Target) -> Remainder:
        effects, t = fitted.effects, self._transform(fitted).forward(self.y)
        return target.remainder(effects.mean, effects.deviation, self.rows.area, self.y, t, self._predicted(effects))

    def _misfit(self, fitted: Fitted, target: Target) -> Misfit | None:
        level = target.spread.mean + fitted.effects.mean
        return Misfit.of(self.sample, self._remainder(fitted, target), level, self.smallness)

    def _of_the_shape(self, fitted: Fitted, target: Target, slopes: Slopes) -> Floats | float:
        """Ranks take y's shape from the sample, so all the areas share the error of the records' mean influence.

        The part of it that moves an area's level, or the spread of its xβ̂, is in the effects and β̂ already.
        """
        if self.spec.transformation != "rank":
            return 0.0
        spread, deviation, (of_level, of_stretch, _) = target.spread, fitted.effects.deviation, slopes
        of_eta = spread.average((spread.eta - spread.mean[spread.area]) ** 2)
        linear = deviation**2 * (of_level**2 + ratio(of_stretch**2, of_eta, 0.0))
        of_a_record = target.unit_variance(fitted.effects.mean, deviation) - linear
        return of_a_record * np.sum((self.weight / self.weight.sum()) ** 2)

    def _curves(self, fitted: Fitted) -> Curves:
        """The records' residuals on the model's scale, and the survey's distribution beside the census's."""
        effects, transform, spread = fitted.effects, self._transform(fitted), self._spread(fitted)
        shares, weight = (np.arange(100) + 0.5) / 100, (self.sample.weight * self.sample.d)[self.sample.counted]
        residual = (transform.forward(self.y) - self._predicted(effects)) / effects.deviation
        values, persons = np.unique(np.quantile(self.y, shares[1:-1])), spread.share * spread.persons[spread.area]
        deviation = np.sqrt(effects.deviation**2 + np.average(effects.variance, weights=spread.persons))
        below = normal_mixture(spread.eta + effects.mean[spread.area], deviation, persons)
        return {
            ("records' residuals", "empirical"): (ndtri(shares), np.quantile(residual, shares)),
            ("distribution", "survey"): (values, np.array([weight @ (self.y < y) for y in values]) / weight.sum()),
            ("distribution", "predicted"): (values, below(np.array([transform.threshold(y) for y in values]))),
        }

    def squared_errors(self, fit: Maximum, seed: int, replicates: range) -> Floats:
        """The parametric bootstrap of González-Manteiga and others (2008), with the transform held."""
        fitted, rows, total = self._fitted(fit), self.rows, np.zeros(len(self.index))
        model, own, spread = fitted.model, fitted.effects, self._spread(fitted)
        target, backend = self._target(fitted, spread), at_maximum(model, fit)[0].backend
        for replicate in replicates:
            normal = np.random.default_rng([seed, replicate]).standard_normal
            u = backend.draw(np.nan_to_num(fit.theta.shape), normal((model.size, 1)))[:, 0]
            u *= model.unit * np.sqrt(fit.theta.sigma2)
            t = rows.x @ own.beta + u[rows.area] + np.sqrt(own.of_errors) * normal(len(rows.area))
            t += 0 if rows.psu is None else np.sqrt(own.of_psus) * normal(rows.psu.max() + 1)[rows.psu]
            value, noise = target.at(
                (u + np.sqrt(self._of_clusters(own.of_psus)) * normal(model.size))[:, None], own.deviation
            )
            truth = value[:, 0] + np.sqrt(noise[:, 0]) * normal(model.size)
            twin = model.with_outcome(t / model.unit)
            again = Effects.of(twin, find_unit_maximum(twin, self.effects, near=fit, tolerance=0.02).theta)
            moved = again.beta - own.beta
            total += (best_predictor(target, again, spread.x @ moved, spread.x_slope @ moved) - truth) ** 2
        return total
