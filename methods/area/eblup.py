"""The area-level EBLUP: estimates and parameters at the likelihood's maximum."""

import numpy as np
import pandas as pd

from ...schemas.errors import warn
from ...schemas.models import Model
from ..arrays import Floats
from ..families.gaussian import Outcome
from ..intervals import SE_LEVEL, normal_quantile
from ..mixed.diagnostics import Diagnostics
from ..mixed.expansion import Expansion, analytic_mse
from ..mixed.fits import Maximum, Tables
from ..mixed.prediction import Parameters, Prediction, coefficients, criteria
from .blup import Blup, blup_at
from .bootstrap import squared_errors
from .diagnostics import diagnose
from .estimator import AreaEstimator
from .intervals import last, widening, with_the_parameters_error
from .maximum import find_maximum, loglik_at
from .model import AreaModel
from .mse import expand


class AreaEblup(AreaEstimator[Maximum]):
    def fit(self, seed: int) -> Maximum:
        model = self._to_fit()
        best = model.maximum([0.0], 0.0, "interior") if self.spec.effects == "none" else find_maximum(model)
        if best.theta.sigma2:
            model.covariance.check(best.theta.shape)
        best.report()
        if self.spec.effects == "coordinates":
            warn('effects = "coordinates" gives the areas no effect of their own, so its MSE is optimistic.')
        return best

    def restored(self, rows: pd.DataFrame, more: Tables) -> Maximum:
        return Maximum.of(self.model.stored_theta(rows["value"].to_numpy()), rows)

    def squared_errors(self, fit: Maximum, seed: int, replicates: range) -> Floats:
        parametric, estimated = self.spec.mse == "bootstrap", self.spec.effects != "none"
        return squared_errors(self.model.as_fitted(fit), fit, parametric, estimated, seed, replicates)

    def predict(self, fit: Maximum, level: float, bootstrap_mse: Floats | None) -> Prediction:
        return self._published(_eblup(self.model.as_fitted(fit), self.outcome, fit, self.spec, level, bootstrap_mse))

    def diagnose(self, fit: Maximum) -> Diagnostics:
        return diagnose(self.model.as_fitted(fit), self.region, self.outcome, fit.theta, fit)

    def influence(self, fit: Maximum, prediction: Prediction) -> dict[str, Floats]:
        model = self.model.as_fitted(fit)
        beta = np.array([prediction.parameters[f"beta[{name}]"][0] for name in model.names])
        return {
            "loading": np.sqrt(fit.theta.sigma2) * model.root,
            "residual": np.where(model.sampled, model.y - self.region.x @ beta, 0.0),
            "scale": model.to_data,
            "own_share": model.own_share,
        }


def _variance_parameters(model: AreaModel, best: Maximum, terms: Expansion) -> Parameters:
    units = np.array([model.unit**2, 1.0])
    values, jacobian = model.covariance.reported(best.theta.sigma2 * units[0], best.theta.shape)
    errors = np.sqrt(((jacobian * units) @ terms.covariance @ (jacobian * units).T).diagonal())
    return {name: (value, se or np.nan) for (name, value), se in zip(values.items(), errors, strict=True)}


def _parameters(model: AreaModel, best: Maximum, blup: Blup, terms: Expansion, effects: bool) -> Parameters:
    parameters = _variance_parameters(model, best, terms) if effects else {}
    parameters |= coefficients(model.names, blup.beta, blup.beta_covariance.diagonal())
    value, free = loglik_at(model, best.theta) + model.loglik_shift, effects + (model.fixed is None)
    return parameters | criteria(value, int(model.sampled.sum()), len(blup.beta), free, model.restricted)


def _eblup(
    model: AreaModel, outcome: Outcome, best: Maximum, spec: Model, level: float, bootstrap_mse: Floats | None
) -> Prediction:
    effects = spec.effects != "none"
    blup = blup_at(model, best.theta)
    terms = expand(model, best, blup.g1 + blup.g2) if effects else Expansion.none(len(model.y))
    errors = {"g1": blup.g1, "g2": blup.g2}
    if bootstrap_mse is None:
        if terms.reduced and best.state != "bound":
            shape = model.covariance.parameter
            warn(f"the data say too little about {shape} for the MSE's expansion, which treats it as known.")
        mse, g4 = analytic_mse(blup.g1 + blup.g2, terms, with_g4=spec.mse == "analytic")
        errors |= {"g3": terms.g3, "g4": g4}
    else:
        mse = bootstrap_mse

    ses = dict.fromkeys({SE_LEVEL, level}, np.sqrt(mse))
    if effects:
        ses = with_the_parameters_error(model, best, terms, blup, mse, set(ses))
    columns, steps = eblup_columns(outcome, blup.mean, blup.synthetic, errors | {"mse": mse}, ses, level)
    return Prediction(columns, _parameters(model, best, blup, terms, effects), steps)


def eblup_columns(
    outcome: Outcome, mean: Floats, synthetic: Floats, errors: dict[str, Floats], ses: dict[float, Floats], level: float
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """From the model's scale, with the steps of `se`. `errors` holds mse and its terms, and `ses` is by level."""
    transform, g1, se = outcome.transform, errors["g1"], ses[SE_LEVEL]
    factors = {at: widening(outcome, mean, se**2, at) for at in ses}
    below, above = normal_quantile(level) * ses[level] * last(factors[level])
    steps = {"parameters": se} | {name: se * arms.mean(axis=0) for name, arms in factors[SE_LEVEL].items()}
    steps = {name: value * np.sqrt(transform.stretch(mean, g1, value**2)) for name, value in steps.items()}
    stretch = transform.stretch(mean, g1, errors["mse"])
    columns = {name: stretch * term for name, term in errors.items()} | {
        "estimate": transform.moments(mean, g1)[0],
        "synthetic": transform.moments(synthetic, g1)[0],
        "lower": transform.back(mean - below),
        "upper": transform.back(mean + above),
        "se": last(steps),
    }
    return columns, steps
