"""An area-level model's estimates and parameters at the likelihood's maximum."""

import numpy as np

from ...schemas.errors import warn
from ...schemas.estimation import Model
from ..arrays import Floats
from ..families.gaussian import Outcome
from ..mixed.prediction import Parameters, Prediction, coefficients, criteria
from .intervals import SE_LEVEL, normal_quantile, posterior_ses, well_known, widening
from .maximum import Maximum, loglik_at
from .model import AreaModel, Blup
from .mse import Expansion, analytic_mse, expand


def _variance_parameters(model: AreaModel, best: Maximum, terms: Expansion) -> Parameters:
    units = np.array([model.unit**2, 1.0])
    values, jacobian = model.structure.reported(best.sigma2 * units[0], best.shape)
    errors = np.sqrt(((jacobian * units) @ terms.covariance @ (jacobian * units).T).diagonal())
    return {name: (value, se or np.nan) for (name, value), se in zip(values.items(), errors, strict=True)}


def _parameters(model: AreaModel, best: Maximum, blup: Blup, terms: Expansion, effects: bool) -> Parameters:
    found = _variance_parameters(model, best, terms) if effects else {}
    found |= coefficients(model.names, blup.beta, blup.beta_covariance.diagonal())
    value, free = loglik_at(model, best) + model.loglik_shift, effects + (model.fixed is None)
    return found | criteria(value, int(model.sampled.sum()), len(blup.beta), free, model.restricted)


def eblup(
    model: AreaModel, outcome: Outcome, best: Maximum, spec: Model, level: float, bootstrap_mse: Floats | None
) -> Prediction:
    effects = spec.effects != "none"
    blup = model.blup(best.sigma2, best.shape)
    terms = expand(model, best, blup.g1 + blup.g2) if effects else Expansion.none(len(model.y))
    errors = {"g1": blup.g1, "g2": blup.g2}
    if bootstrap_mse is None:
        if terms.reduced and best.state != "bound":
            shape = model.structure.parameter
            warn(f"the data say too little about {shape} for the MSE's expansion, which treats it as known.")
        mse, g4 = analytic_mse(blup.g1 + blup.g2, terms, with_g4=spec.mse == "analytic")
        errors |= {"g3": terms.g3, "g4": g4}
    else:
        mse = bootstrap_mse

    few_areas = effects and not well_known(best, terms)
    levels = {SE_LEVEL, level}
    ses = posterior_ses(model, best, blup, mse, levels) if few_areas else dict.fromkeys(levels, np.sqrt(mse))
    arms = {at: se * widening(outcome, blup.mean, ses[SE_LEVEL] ** 2, few_areas, at) for at, se in ses.items()}
    below, above = normal_quantile(level) * arms[level]
    se = arms[SE_LEVEL].mean(axis=0)

    transform = outcome.transform
    stretch = transform.stretch(blup.mean, blup.g1, mse)
    columns = {name: stretch * term for name, term in (errors | {"mse": mse}).items()}
    columns |= {
        "estimate": transform.moments(blup.mean, blup.g1)[0],
        "synthetic": transform.moments(blup.synthetic, blup.g1)[0],
        "lower": transform.back(blup.mean - below),
        "upper": transform.back(blup.mean + above),
        "se": se * np.sqrt(transform.stretch(blup.mean, blup.g1, se**2)),
    }
    return Prediction(columns, _parameters(model, best, blup, terms, effects))
