"""Hierarchical Bayes at area level: estimates and parameters as posterior means."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...schemas.errors import count, warn
from ...schemas.models import Model
from ..arrays import Bools, Floats
from ..diagnostics.statistics import Result
from ..families.gaussian import Outcome
from ..families.transforms import Log
from ..intervals import SE_LEVEL, normal_quantile
from ..mixed.diagnostics import Diagnostics
from ..mixed.fits import Posterior, Tables
from ..mixed.mixture import Mixture
from ..mixed.prediction import Parameters, Prediction, coefficients
from . import gibbs
from .diagnostics import diagnose
from .estimator import AreaEstimator
from .intervals import last, widening
from .maximum import find_maximum
from .model import AreaModel
from .priors import Prior, check_posterior
from .quadrature import AreaPosterior, area_posterior, integrate


class AreaBayes(AreaEstimator[Posterior]):
    def check_predictable(self) -> None:
        check_posterior(self._to_fit(), Prior.of(self.spec))

    def fit(self, seed: int) -> Posterior:
        model, prior = self._to_fit(), Prior.of(self.spec)
        if self.spec.rho == "reml":
            if np.isnan(rho := find_maximum(model).theta.shape):
                warn("REML finds no variance between the areas and so no rho, which is held at 0.")
            model = model.with_shape(0.0 if np.isnan(rho) else rho)
        check_posterior(model, prior)
        sampled = self.spec.sampler == "gibbs"
        posterior = gibbs.sample(model, prior, self.spec.draws, seed) if sampled else integrate(model, prior)
        model.covariance.check(posterior.theta.node(np.argmax(posterior.weight)).shape)
        return posterior

    def restored(self, rows: pd.DataFrame, more: Tables) -> Posterior:
        return Posterior.of(self.model.stored_theta(rows["value"].to_numpy()), rows, more)

    def predict(self, fit: Posterior, level: float, bootstrap_mse: Floats | None) -> Prediction:
        return self._published(_posterior_means(self.model.as_fitted(fit), self.outcome, fit, self.spec, level))

    def diagnose(self, fit: Posterior) -> Diagnostics:
        """At the posterior's geometric mean of σ², and its mean of the other parameters."""
        sigma2, *others = np.ascontiguousarray(fit.theta.values.T)
        centre = np.array([np.exp(fit.weight @ np.log(sigma2)), *(fit.weight @ values for values in others)])
        theta = replace(fit.theta, values=centre)
        diagnostics = diagnose(self.model.as_fitted(fit), self.region, self.outcome, theta, None)
        if "traces" in fit.more:
            gibbs.add_chains(diagnostics, fit.more["traces"])
        return diagnostics

    def parameter_tests(self, parameters: pd.DataFrame) -> dict[str, Result]:
        """A posterior's deviation is no ground for a Wald test."""
        return {}


def _thinned(draws: Posterior, areas: int) -> Posterior:
    """The Gaussians at a share of a chain's draws beat the raw draws of all."""
    kept = np.unique(np.linspace(0, len(draws.weight) - 1, int(min(1000, 1e7 / areas))).astype(int))
    return replace(draws, theta=draws.theta.node(kept), weight=np.full(len(kept), 1 / len(kept)))


def _parameters(model: AreaModel, fit: Posterior, prior: Prior, theta: Mixture, areas: AreaPosterior) -> Parameters:
    has_mean, has_variance = (1.0 if prior.moments(model) > order else np.nan for order in (1, 2))
    parameters = {"sigma2_u": (has_mean * theta.mean[0], has_variance * np.sqrt(theta.variance[0]))}
    if name := model.covariance.parameter:
        parameters[name] = (fit.theta.shape[0], np.nan) if fit.held else (theta.mean[1], np.sqrt(theta.variance[1]))
    parameters |= coefficients(model.names, areas.beta.mean, has_mean * areas.beta.variance)
    if prior.rate:
        parameters |= {"prior_shape": (prior.shape, np.nan), "prior_rate": (prior.rate, np.nan)}
    return parameters


def _finite_se(sampled: Bools, se: Floats, by_interval: Floats) -> Floats:
    """Near ρ = 1 a SAR model's intercept is lost in its effects, which an unsampled island does not share."""
    if (heavy := ~sampled & (se > 2 * by_interval)).any():
        warn(
            f"in {count(int(heavy.sum()), 'unsampled area')} the posterior has so heavy a tail that its variance, mse, "
            "says little. The interval holds, and se is taken from it. Joining islands, or fixing rho, avoids this."
        )
    return np.where(heavy, by_interval, se)


def _posterior_means(model: AreaModel, outcome: Outcome, fit: Posterior, spec: Model, level: float) -> Prediction:
    nodes = _thinned(fit, len(model.y)) if spec.sampler == "gibbs" else fit
    posterior = area_posterior(model, nodes)
    values = np.column_stack([fit.theta.sigma2 * model.unit**2, fit.theta.shape])
    parameters = _parameters(model, fit, Prior.of(spec), Mixture(fit.weight, values, 0 * values), posterior)
    columns, steps = posterior_columns(outcome, posterior, model.sampled, level)
    return Prediction(columns, parameters, steps)


def posterior_columns(
    outcome: Outcome, posterior: AreaPosterior, sampled: Bools, level: float
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """From the model's scale, with the steps of `se`."""
    areas, transform = posterior.areas, outcome.transform
    variances = areas.variances
    if isinstance(transform, Log):  # exp has no mean under σ²'s polynomial tail, however little that weighs
        variances = np.minimum(variances, 9 * areas.variance)
    back = Mixture(areas.weight, *transform.moments(areas.means, variances))

    wider = {at: widening(outcome, areas.mean, areas.variance, at) for at in {SE_LEVEL, level}}
    ends = {}
    for at, factors in wider.items():
        quantiles = np.array([areas.quantile((1 - at) / 2), areas.quantile((1 + at) / 2)])
        ends[at] = transform.back(areas.mean + last(factors) * (quantiles - areas.mean))
    lower, upper = ends[level]
    steps = {name: factors.mean(axis=0) * np.sqrt(back.variance) for name, factors in wider[SE_LEVEL].items()}
    by_interval = (ends[SE_LEVEL][1] - ends[SE_LEVEL][0]) / (2 * normal_quantile(SE_LEVEL))
    steps["heavy_tail"] = _finite_se(sampled, last(steps), by_interval)

    stretch = back.variance / np.maximum(areas.variance, 1e-300)
    columns = {
        "estimate": back.mean,
        "mse": back.variance,
        "g1": stretch * posterior.g1,
        "g2": stretch * posterior.g2,
        "g3": stretch * (areas.weight @ (areas.means - areas.mean) ** 2),
        "synthetic": transform.moments(posterior.synthetic, areas.variance)[0],
        "lower": lower,
        "upper": upper,
        "se": last(steps),
    }
    return columns, steps
