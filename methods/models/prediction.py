"""A fitted area-level model's estimates and parameters, on the indicator's own scale."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...schemas.errors import count, warn
from ...schemas.estimation import Model
from ..arrays import Floats
from .area import AreaModel
from .fitting import Fit, prior_of
from .intervals import WELL_KNOWN, posterior_se, well_known, widening
from .likelihood import criteria
from .maximum import null_loglik
from .mse import Expansion, analytic_mse, expand
from .outcome import Outcome
from .posterior import Mixture, posterior_of
from .quadrature import Nodes
from .transforms import Log

Parameters = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class Prediction:
    columns: dict[str, Floats]
    parameters: Parameters  # each with its standard error


def coefficients(names: list[str], values: Floats, variances: Floats) -> Parameters:
    return {f"beta[{name}]": (b, np.sqrt(v)) for name, b, v in zip(names, values, variances, strict=True)}


def predict(
    model: AreaModel, outcome: Outcome, fit: Fit, spec: Model, level: float, bootstrap_mse: Floats | None = None
) -> Prediction:
    model = fit.model(model)
    found = (
        _bayes(model, outcome, fit, spec, level)
        if spec.method == "hb"
        else _eblup(model, outcome, fit, spec, level, bootstrap_mse)
    )
    columns = found.columns
    for name in ("estimate", "lower", "upper"):
        columns[name] = outcome.published(columns[name])
    for name, power in {"mse": 2, "g1": 2, "g2": 2, "g3": 2, "g4": 2, "se": 1, "synthetic": 1}.items():
        columns[name] = columns[name] * outcome.multiplier**power
    columns["sampled"] = model.sampled
    return found


def _eblup(
    model: AreaModel, outcome: Outcome, fit: Fit, spec: Model, level: float, bootstrap_mse: Floats | None
) -> Prediction:
    best = fit.maximum
    transform = outcome.transform
    nothing = np.zeros(len(model.y))
    blup = model.blup(best.sigma2, best.shape)
    estimated = spec.effects != "none"
    terms = (
        expand(model, best, blup.g1 + blup.g2)
        if estimated
        else Expansion(np.zeros((2, 2)), nothing, nothing, nothing, False)
    )
    if bootstrap_mse is None:
        if terms.reduced and best.state != "bound":
            warn(
                f"the data say too little about {model.structure.parameter} for the MSE's expansion, which treats it as"
                " known."
            )
        mse, g4 = analytic_mse(blup.g1 + blup.g2, terms, with_g4=spec.mse == "analytic")
        g3 = terms.g3
    else:
        mse, g3, g4 = bootstrap_mse, nothing + np.nan, nothing + np.nan
    few_areas = estimated and not well_known(best, terms)
    se = posterior_se(model, best, blup, mse) if few_areas else np.sqrt(mse)
    arms = se * widening(outcome, blup.mean, se**2, few_areas)
    below, above = ndtri((1 + level) / 2) * arms
    se = arms.mean(axis=0)
    stretch = transform.stretch(blup.mean, blup.g1, mse)
    columns = {
        name: stretch * term for name, term in {"mse": mse, "g1": blup.g1, "g2": blup.g2, "g3": g3, "g4": g4}.items()
    }
    columns |= {
        "estimate": transform.moments(blup.mean, blup.g1)[0],
        "synthetic": transform.moments(blup.synthetic, blup.g1)[0],
        "lower": transform.back(blup.mean - below),
        "upper": transform.back(blup.mean + above),
        "se": se * np.sqrt(transform.stretch(blup.mean, blup.g1, se**2)),
    }

    units = np.array([model.unit**2, 1.0])
    values, jacobian = model.structure.reported(best.sigma2 * units[0], best.shape)
    errors = np.sqrt(((jacobian * units) @ terms.covariance @ (jacobian * units).T).diagonal())
    parameters = {
        name: (value, se or np.nan) for (name, value), se in zip(values.items(), errors, strict=True) if estimated
    }
    parameters |= coefficients(model.names, blup.beta, blup.beta_covariance.diagonal())
    value = model.loglik(np.array([best.sigma2]), best.shape)[0] if best.sigma2 else null_loglik(model)
    free = estimated + (model.fixed is None)
    measures = criteria(value + model.loglik_shift, int(model.sampled.sum()), len(blup.beta), free, model.restricted)
    return Prediction(columns, parameters | {name: (measure, np.nan) for name, measure in measures.items()})


def _bayes(model: AreaModel, outcome: Outcome, fit: Fit, spec: Model, level: float) -> Prediction:
    nodes, transform = fit.nodes, outcome.transform
    if spec.sampler == "gibbs":  # the Gaussians at a share of the draws beat the raw draws of all
        kept = np.unique(np.linspace(0, len(nodes.weight) - 1, int(min(1000, 1e7 / len(model.y)))).astype(int))
        nodes = Nodes(nodes.sigma2[kept], nodes.shape[kept], np.full(len(kept), 1 / len(kept)))
    posterior = posterior_of(model, nodes)
    areas, variances = posterior.areas, posterior.areas.variances
    if isinstance(transform, Log):  # exp has no mean under σ²'s polynomial tail, however little that weighs
        variances = np.minimum(variances, 9 * areas.variance)
    back = Mixture(nodes.weight, *transform.moments(areas.means, variances))
    values = np.column_stack([fit.nodes.sigma2 * model.unit**2, fit.nodes.shape])
    delta = Mixture(fit.nodes.weight, values, 0 * values)
    prior = prior_of(spec)
    wider = widening(outcome, areas.mean, areas.variance, delta.variance[0] > (WELL_KNOWN * delta.mean[0]) ** 2)
    stretch = back.variance / np.maximum(areas.variance, 1e-300)
    quantiles = np.array([areas.quantile((1 - level) / 2), areas.quantile((1 + level) / 2)])
    lower, upper = areas.mean + wider * (quantiles - areas.mean)
    columns = {
        "estimate": back.mean,
        "mse": back.variance,
        "g1": stretch * posterior.g1,
        "g2": stretch * posterior.g2,
        "g3": stretch * (nodes.weight @ (areas.means - areas.mean) ** 2),
        "g4": np.full(len(model.y), np.nan),
        "synthetic": transform.moments(posterior.synthetic, areas.variance)[0],
        "lower": transform.back(lower),
        "upper": transform.back(upper),
    }
    # Near ρ = 1 a SAR model's intercept is lost in its effects, which an unsampled island does not share.
    se = wider.mean(axis=0) * np.sqrt(back.variance)
    by_interval = (columns["upper"] - columns["lower"]) / (2 * ndtri((1 + level) / 2))
    if (heavy := ~model.sampled & (se > 2 * by_interval)).any():
        warn(
            f"in {count(int(heavy.sum()), 'unsampled area')} the posterior has so heavy a tail that its variance, mse, "
            "says little. The interval holds, and se is taken from it. Joining islands, or fixing rho, avoids this."
        )
    columns["se"] = np.where(heavy, by_interval, se)
    finite = np.where(prior.moments(model) > np.arange(3), 1.0, np.nan)
    parameters = {"sigma2_u": (finite[1] * delta.mean[0], finite[2] * np.sqrt(delta.variance[0]))}
    if model.structure.parameter:
        shape = (fit.nodes.shape[0], np.nan) if fit.held else (delta.mean[1], np.sqrt(delta.variance[1]))
        parameters[model.structure.parameter] = shape
    parameters |= coefficients(model.names, posterior.beta.mean, finite[1] * posterior.beta.variance)
    if prior.rate:
        parameters |= {"prior_shape": (prior.shape, np.nan), "prior_rate": (prior.rate, np.nan)}
    return Prediction(columns, parameters)
