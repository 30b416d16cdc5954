"""An area-level model's estimates and parameters as posterior means."""

import numpy as np

from ...schemas.errors import count, warn
from ...schemas.estimation import Model
from ..arrays import Floats
from ..families.gaussian import Outcome
from ..families.transforms import Log
from ..mixed.mixture import Mixture, Posterior, posterior_of
from ..mixed.prediction import Parameters, Prediction, coefficients
from ..mixed.quadrature import Nodes, Prior
from .fitting import Fit, prior_of
from .intervals import SE_LEVEL, WELL_KNOWN, normal_quantile, widening
from .model import AreaModel


def _thinned(draws: Nodes, areas: int) -> Nodes:
    """The Gaussians at a share of a chain's draws beat the raw draws of all."""
    kept = np.unique(np.linspace(0, len(draws.weight) - 1, int(min(1000, 1e7 / areas))).astype(int))
    return Nodes(draws.sigma2[kept], draws.shape[kept], np.full(len(kept), 1 / len(kept)))


def _parameters(model: AreaModel, fit: Fit, prior: Prior, delta: Mixture, posterior: Posterior) -> Parameters:
    has_mean, has_variance = (1.0 if prior.moments(model) > order else np.nan for order in (1, 2))
    found = {"sigma2_u": (has_mean * delta.mean[0], has_variance * np.sqrt(delta.variance[0]))}
    if name := model.structure.parameter:
        found[name] = (fit.nodes.shape[0], np.nan) if fit.held else (delta.mean[1], np.sqrt(delta.variance[1]))
    found |= coefficients(model.names, posterior.beta.mean, has_mean * posterior.beta.variance)
    if prior.rate:
        found |= {"prior_shape": (prior.shape, np.nan), "prior_rate": (prior.rate, np.nan)}
    return found


def _finite_se(model: AreaModel, se: Floats, by_interval: Floats) -> Floats:
    """Near ρ = 1 a SAR model's intercept is lost in its effects, which an unsampled island does not share."""
    if (heavy := ~model.sampled & (se > 2 * by_interval)).any():
        warn(
            f"in {count(int(heavy.sum()), 'unsampled area')} the posterior has so heavy a tail that its variance, mse, "
            "says little. The interval holds, and se is taken from it. Joining islands, or fixing rho, avoids this."
        )
    return np.where(heavy, by_interval, se)


def posterior_means(model: AreaModel, outcome: Outcome, fit: Fit, spec: Model, level: float) -> Prediction:
    nodes = _thinned(fit.nodes, len(model.y)) if spec.sampler == "gibbs" else fit.nodes
    posterior = posterior_of(model, nodes)
    areas, transform = posterior.areas, outcome.transform
    variances = areas.variances
    if isinstance(transform, Log):  # exp has no mean under σ²'s polynomial tail, however little that weighs
        variances = np.minimum(variances, 9 * areas.variance)
    back = Mixture(nodes.weight, *transform.moments(areas.means, variances))
    values = np.column_stack([fit.nodes.sigma2 * model.unit**2, fit.nodes.shape])
    delta = Mixture(fit.nodes.weight, values, 0 * values)

    few_areas = delta.variance[0] > (WELL_KNOWN * delta.mean[0]) ** 2
    wider = {at: widening(outcome, areas.mean, areas.variance, few_areas, at) for at in {SE_LEVEL, level}}
    ends = {}
    for at, factors in wider.items():
        quantiles = np.array([areas.quantile((1 - at) / 2), areas.quantile((1 + at) / 2)])
        ends[at] = transform.back(areas.mean + factors * (quantiles - areas.mean))
    lower, upper = ends[level]
    se = wider[SE_LEVEL].mean(axis=0) * np.sqrt(back.variance)
    by_interval = (ends[SE_LEVEL][1] - ends[SE_LEVEL][0]) / (2 * normal_quantile(SE_LEVEL))

    stretch = back.variance / np.maximum(areas.variance, 1e-300)
    columns = {
        "estimate": back.mean,
        "mse": back.variance,
        "g1": stretch * posterior.g1,
        "g2": stretch * posterior.g2,
        "g3": stretch * (nodes.weight @ (areas.means - areas.mean) ** 2),
        "synthetic": transform.moments(posterior.synthetic, areas.variance)[0],
        "lower": lower,
        "upper": upper,
        "se": _finite_se(model, se, by_interval),
    }
    return Prediction(columns, _parameters(model, fit, prior_of(spec), delta, posterior))
