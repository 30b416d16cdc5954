"""What the models of a census share: a fit to the records alone, and a prediction from the reduced census."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...schemas.errors import listing, warn
from ...schemas.indicators import Indicator, ceiling_of
from ..arrays import Floats, Ints, ratio
from ..mixed.backends.choice import backend_for
from ..mixed.components import smallness_of
from ..mixed.covariance.choice import covariance_of, fixed_shape
from ..mixed.diagnostics import Curves, Diagnostics
from ..mixed.estimator import Estimator
from ..mixed.fits import Maximum, Posterior, Tables
from ..mixed.mixture import Mixture
from ..mixed.prediction import Choice, Parameters, Prediction, coefficients
from ..mixed.shared import SharedErrors, root_of
from ..space.layout import Layout
from ..survey.sizes import clusters_of
from ..unit.data import ModelColumns
from ..unit.diagnostics import diagnosed
from ..unit.estimator import Records
from ..unit.model import UnitModel
from .effects import Effects
from .errors import Errors, Slopes, Uncertain, slopes_of
from .misfit import Misfit
from .posterior import posterior_of, with_few
from .reduction import Predictor
from .spread import Spread
from .targets import Target

Chosen = dict[str, float]  # what a fit finds beside θ, such as a transform's parameter
_ENDS = (("lower", -1), ("upper", 1))


@dataclass(frozen=True)
class CensusRegion:
    name: str
    index: Ints
    records: Records
    columns: ModelColumns
    layout: Layout
    units: Floats  # in each area
    reduced: Callable[[Predictor], Tables]  # the census
    indicator: Indicator
    line: float  # of poverty, or NaN
    exact: Floats  # the indicator where the area was counted in full, and otherwise NaN


@dataclass(frozen=True)
class Fitted:
    model: UnitModel
    best: Maximum
    chosen: Chosen
    effects: Effects


def _nodes_of(fit: Maximum) -> Posterior:
    table = fit.more["posterior"]
    return Posterior.of(with_few(fit.theta, table["value"].to_numpy()), table, {})


class CensusEstimator(Estimator[Maximum]):
    """The estimates are those at θ's maximum. The fit also keeps a posterior, for the intervals."""

    bounds = (-np.inf, np.inf)  # of the indicator

    def __init__(self, region: CensusRegion) -> None:
        self.name, self.index, self.region, self.spec = region.name, region.index, region, region.columns.spec
        self.sample, self.rows, self.effects = region.records.sample, region.records.rows, self.spec.effects != "none"
        self.y, self.smallness = self.sample.y[self.sample.counted], smallness_of(region.units)
        self.observations = np.column_stack([self.index[self.rows.area], self.y])
        covariance = covariance_of(self.spec, region.layout)
        self.backend, self.fixed = backend_for(covariance), fixed_shape(self.spec, covariance)

    def model_of(self, outcome: Floats, unit: float | None = None) -> UnitModel:
        return UnitModel(outcome, self.rows, self.region.columns, self.backend, self.fixed, unit)

    @abstractmethod
    def _maximum(self) -> tuple[UnitModel, Maximum, Chosen]: ...

    @abstractmethod
    def _model_at(self, best: Maximum, chosen: Chosen) -> UnitModel:
        """As `_maximum` left it."""

    @abstractmethod
    def _target(self, fitted: Fitted, spread: Spread) -> Target: ...

    @abstractmethod
    def _curves(self, fitted: Fitted) -> Curves: ...

    def _misfit(self, fitted: Fitted, target: Target) -> Misfit | None:
        return None

    def _of_the_shape(self, fitted: Fitted, target: Target, slopes: Slopes) -> Floats | float:
        """The variance that each area gets from an estimated distribution of the errors, its deviation included."""
        return 0.0

    def _choices(self, chosen: Chosen) -> list[Choice]:
        return self.region.records.choices

    def _multiplier(self, spread: Spread) -> Floats:
        return spread.persons if self.region.indicator.statistic == "total" else np.ones(len(spread.persons))

    def check_predictable(self) -> None:
        self.model_of(self.y, 1.0)

    def fit(self, seed: int) -> Maximum:
        model, best, chosen = self._maximum()
        best.report()
        if best.theta.sigma2:
            model.covariance.check(best.theta.shape)
        effects, names = Effects.of(model, best.theta), self.region.columns.coding.names
        beta = effects.beta[: len(names)]
        predictor = Predictor.around(beta, self.rows.x[:, : len(names)] @ beta, effects.deviation)
        posterior = posterior_of(model, best, self.effects, self.smallness)
        tables = {"posterior": posterior.table, "predictor": predictor.table(names)}
        return replace(best, more=tables | {"chosen": pd.DataFrame(chosen.items(), columns=["parameter", "value"])})

    def restored(self, rows: pd.DataFrame, more: Tables) -> Maximum:
        return Maximum.of(self.model_of(self.y, 1.0).stored_theta(rows["value"].to_numpy()), rows, more)

    def _fitted(self, fit: Maximum) -> Fitted:
        chosen = dict(zip(fit.more["chosen"]["parameter"], fit.more["chosen"]["value"], strict=True))
        model = self._model_at(fit, chosen)
        return Fitted(model, fit, chosen, Effects.of(model, fit.theta))

    def _predicted(self, effects: Effects) -> Floats:
        """Each record's xβ̂ and its area's effect, as if it were a unit of the census."""
        return self.rows.x @ effects.beta + effects.mean[self.rows.area]

    def _spread(self, fitted: Fitted) -> Spread:
        predictor, context = Predictor.of(fitted.best.more["predictor"]), self.region.columns.context.to_numpy(float)
        offset = context @ fitted.effects.beta[len(predictor.beta) :]
        return Spread.of(self.region.reduced(predictor), self.sample.ids, predictor, context, offset)

    def _of_clusters(self, variance: float) -> Floats:
        """The variance of the mean effect of each area's own PSUs."""
        return ratio(variance, clusters_of(self.sample, self.region.units), 0.0)

    def _uncertain(self, fitted: Fitted, nodes: Posterior, spread: Spread) -> Uncertain:
        def level(effects: Effects) -> tuple[Floats, Floats]:
            left = spread.x - effects.pull
            return spread.x @ effects.beta + effects.mean, effects.variance + effects.of_beta(left, left)

        levels, deviations, of_psus = [], [], []
        for k in range(len(nodes.weight)):
            levels.append(level(own := Effects.of(fitted.model, nodes.theta.node(k), self.smallness)))
            deviations.append(own.deviation)
            of_psus.append(own.of_psus)
        (means, variances), (mean, variance) = np.array(levels).swapaxes(0, 1), level(fitted.effects)
        moved = nodes.weight @ (means - mean) ** 2
        # A variance of PSUs that is estimated as 0 has no relative error, and moves no indicator by much.
        relative = min(nodes.weight @ (ratio(np.array(deviations), fitted.effects.deviation, 1.0) - 1) ** 2, 1.0)
        beyond = np.maximum(nodes.weight @ variances - variance, 0) + moved
        return Uncertain(moved, beyond, float(relative), self._of_clusters(float(nodes.weight @ of_psus)))

    def _parameters(self, fitted: Fitted, nodes: Posterior) -> Parameters:
        """A variance's error is its posterior deviation."""
        model, theta = fitted.model, fitted.best.theta
        hidden = ["sigma2_u"] * (not self.effects) + ["sigma2_e"] * model.known_errors
        errors = nodes.moments(lambda node: dict(zip(node.names, node.values, strict=True)))
        units = {name: 1.0 if name == theta.shape_name else model.unit**2 for name in theta.names if name not in hidden}
        parameters = {name: (theta[name] * unit, errors[name][1] * unit) for name, unit in units.items()}
        parameters |= {name: (value, np.nan) for name, value in fitted.chosen.items()}
        return parameters | coefficients(model.names, fitted.effects.beta, fitted.effects.covariance.diagonal())

    def predict(self, fit: Maximum, level: float, bootstrap_mse: Floats | None) -> Prediction:
        fitted, nodes = self._fitted(fit), _nodes_of(fit)
        spread = self._spread(fitted)
        target = self._target(fitted, spread)
        errors = Errors(target, fitted.effects, self._uncertain(fitted, nodes, spread))
        estimate, misfit = errors.estimate, self._misfit(fitted, target)
        posteriors = {"parameters": errors.posterior()} | ({"misfit": errors.posterior(misfit)} if misfit else {})
        mse = np.sum([*errors.terms.values()], axis=0) if bootstrap_mse is None else bootstrap_mse
        squares = np.maximum.accumulate(
            [mse, *(own.variance + (own.mean - estimate) ** 2 for own in posteriors.values())]
        )
        steps = dict(zip(posteriors, np.sqrt(squares[1:]), strict=True))
        last, se = [*posteriors.values()][-1], [*steps.values()][-1]
        known = ~np.isnan(se)
        if (undefined := ~known & (spread.persons > 0)).any():
            names = listing(np.array(self.sample.ids)[undefined])
            warn(f"no {self.region.indicator.statistic} where its denominator may be 0 or less: {names}.")
        last = Mixture(last.weight, np.where(known, last.means, 0.0), np.where(known, last.variances, 1.0))
        columns = {"mse": squares[0]} | (errors.terms if bootstrap_mse is None else {})
        columns |= {end: np.clip(last.quantile((1 + side * level) / 2), *self.bounds) for end, side in _ENDS}
        columns["synthetic"] = target.at(np.zeros((len(se), 1)), fitted.effects.deviation)[0][:, 0]
        columns = {name: np.where(known, v, np.nan) for name, v in (columns | {"estimate": estimate, "se": se}).items()}
        prediction = Prediction(columns, self._parameters(fitted, nodes), steps, self._choices(fitted.chosen))
        ceiling = ceiling_of(self.region.indicator.statistic)
        return prediction.published(self._multiplier(spread), ceiling, self.sample.n > 0, self.region.exact)

    def predictive(self, fit: Maximum) -> tuple[Effects, Target, Slopes, Callable[[Slopes], SharedErrors]]:
        """With its own slopes, and the errors that the areas share, of any indicator that has certain slopes."""
        fitted, nodes = self._fitted(fit), _nodes_of(fit)
        spread = self._spread(fitted)
        effects, deviation = fitted.effects, np.sqrt(self._uncertain(fitted, nodes, spread).of_deviation)
        target = self._target(fitted, spread)
        own = slopes_of(target, effects)
        shape = self._of_the_shape(fitted, target, own) - (own[2] * deviation) ** 2

        def shared(slopes: Slopes) -> SharedErrors:
            of_level, of_stretch, of_deviation = (slope[:, None] for slope in slopes)
            gradient = of_level * (spread.x - effects.pull) + of_stretch * spread.x_slope
            of_the_errors = of_deviation * deviation, np.sqrt(np.maximum(shape, 0))
            regression = np.column_stack([gradient @ root_of(effects.covariance), *of_the_errors])
            return SharedErrors(regression, replace(effects.linked, weights=effects.linked.weights * of_level))

        return effects, target, own, shared

    def shared_errors(self, fit: Maximum) -> SharedErrors:
        _, target, slopes, shared = self.predictive(fit)
        return shared(slopes).times(self._multiplier(target.spread))

    def diagnose(self, fit: Maximum) -> Diagnostics:
        fitted = self._fitted(fit)
        effects = fitted.effects
        own = diagnosed(fitted.model, fit, self.region.columns, self.rows, effects.beta, effects.covariance)
        return replace(own, curves=own.curves | self._curves(fitted), effect=effects.mean)
