"""One region's Gaussian model over waves: the EBLUP, and hierarchical Bayes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ....schemas.errors import InputError, count, located, warn
from ....schemas.models import Model
from ...arrays import Floats
from ...diagnostics.statistics import Result, inflation, wald
from ...families.gaussian import Outcome
from ...intervals import SE_LEVEL
from ...mixed.diagnostics import Diagnostics
from ...mixed.estimator import Estimator, Fit
from ...mixed.expansion import Expansion, analytic_mse, blended_se, posterior_share
from ...mixed.fits import Maximum, Posterior, Tables
from ...mixed.mixture import Mixture
from ...mixed.prediction import Parameters, Prediction, coefficients, criteria
from ...mixed.regional import place_of
from ...mixed.shared import SharedErrors
from ...mixed.theta import Theta
from ..bayes import posterior_columns
from ..blup import Blup
from ..eblup import eblup_columns
from ..priors import Prior
from ..quadrature import AreaPosterior
from .changes import degrees_of_freedom, of_last_wave
from .effects import RHO_T, SIGMA2_T
from .fitting import find_maximum, integrate
from .model import PanelModel
from .mse import expand
from .panel import Panel

_SPARE_AREAS = 3  # beyond the coefficients, without which the flat priors give no posterior


class PanelEstimator(Estimator[Fit]):
    def __init__(self, panel: Panel, outcome: Outcome, spec: Model) -> None:
        self.name, self.index, self.panel, self.spec = panel.name, panel.index, panel, spec
        self.effects, self.outcome = spec.effects != "none", outcome.part(panel.cells)
        outcome, scale = self.outcome, np.where(np.isnan(self.outcome.multiplier), np.nan, panel.scale)
        with located(place_of(panel.name)):
            self.model = PanelModel(
                outcome.sites, panel, scale=scale, nugget=outcome.nugget, restricted=spec.method != "ml"
            )
            if (areas := int(self.model.seen.any(axis=1).sum())) < len(self.model.names) + _SPARE_AREAS:
                raise InputError(f"{count(areas, 'sampled area')} are too few for time. Remove it, or some covariates.")
        self.observations = np.column_stack([panel.cells, outcome.y])[self.model.sampled]

    def _over(self, nodes: Posterior, model: PanelModel) -> Blup:
        return Blup.stacked([model.blup(nodes.theta.node(k), with_change=True) for k in range(len(nodes.weight))])

    def shared_errors(self, fit: Fit) -> SharedErrors:
        blup = self.model.blup(fit.centre)
        slope = self.outcome.slope(blup.mean, blup.g1, blup.g1 + blup.g2)
        return self.model.shared_errors(fit.centre).times(slope[-len(self.index) :])

    def _reported(self, theta: Theta) -> tuple[dict[str, float], Floats]:
        """θ under its public names and in the data's units, with the Jacobian."""
        square, names = self.model.unit**2, np.array(theta.names)
        values, jacobian = self.model.covariance.reported(theta.sigma2 * square, theta.shape)
        rows = np.outer(jacobian[:, 0], names == "sigma2_u") * square + np.outer(
            jacobian[:, 1], names == theta.shape_name
        )
        own = {name: square if name == SIGMA2_T else 1.0 for name in self.model.in_time.names}
        values = (values if self.effects else {}) | {name: theta[name] * unit for name, unit in own.items()}
        return values, np.array([*rows[: len(rows) * self.effects], *((names == name) * own[name] for name in own)])

    def _published(self, cells: Prediction, errors: Floats, theta: Theta, level: float) -> Prediction:
        outcome, size = self.outcome, len(self.outcome.y)
        cells = cells.published(outcome.multiplier, outcome.ceiling, self.model.sampled, outcome.exact)
        shared = cells.steps.get("parameters", np.sqrt(cells.columns["mse"]))
        df = degrees_of_freedom(outcome.df, errors[:size] ** 2, outcome.psi + outcome.nugget)
        return of_last_wave(cells, self.panel, errors, shared, 0.0, self.model.parts(theta), df, level)

    def _diagnostics(self, theta: Theta) -> Diagnostics:
        """Of the last wave. The variance of y less its BLUP is ψ less the BLUP's error."""
        blup, last, outcome = self.model.blup(theta), slice(-len(self.index), None), self.outcome
        spread = outcome.psi - blup.g1 - blup.g2
        residual = ((outcome.y - blup.mean) / np.sqrt(np.where(spread > 1e-9 * outcome.psi, spread, np.nan)))[last]
        x = self.panel.x[last][self.model.sampled[last], : len(blup.beta)]
        tests = wald(self.panel.coding.terms, blup.beta, blup.beta_covariance) | inflation(self.model.names, x)
        return Diagnostics(residual, residual * np.nan, tests)


class PanelEblup(PanelEstimator[Maximum]):
    def fit(self, seed: int) -> Maximum:
        best = find_maximum(self.model, self.effects)
        theta = best.theta
        if theta.sigma2:
            self.model.covariance.check(theta.shape)
        elif self.effects:
            warn("the variance of the lasting effects is estimated as 0.")
        if not theta[SIGMA2_T]:
            warn("the variance between waves is estimated as 0, so every area changes as the regression does.")
        elif RHO_T in theta.names and abs(theta[RHO_T]) > 0.998:
            warn(f"rho_t is on the boundary of its range, at {theta[RHO_T]:.6g}. The MSE treats it as known.")
        elif best.state != "zero":
            best.report()
        return best

    def restored(self, rows: pd.DataFrame, more: Tables) -> Maximum:
        return Maximum.of(self.model.stored_theta(rows["value"].to_numpy()), rows)

    def _parameters(self, theta: Theta, blup: Blup, terms: Expansion) -> Parameters:
        model, (values, jacobian) = self.model, self._reported(theta)
        ses = np.sqrt((jacobian @ terms.covariance @ jacobian.T).diagonal())
        parameters = {name: (value, se or np.nan) for (name, value), se in zip(values.items(), ses, strict=True)}
        parameters |= coefficients(model.names, blup.beta, blup.beta_covariance.diagonal())
        free = len(model.in_time.names) + self.effects + (model.fixed is None)
        sizes = int(model.sampled.sum()), int(np.count_nonzero(model.diagonals)), free
        return parameters | criteria(float(blup.loglik) + model.loglik_shift, *sizes, model.restricted)

    def _ses(self, fit: Maximum, terms: Expansion, blup: Blup, mse: Floats, levels: set[float]) -> dict[float, Floats]:
        """√mse where the variance between waves is well known, and otherwise the posterior's."""
        variance, at = fit.theta[SIGMA2_T], fit.theta.names.index(SIGMA2_T)
        share = posterior_share(variance, terms.covariance[at, at]) if terms.covariance[at, at] else 1.0
        if not share:
            return dict.fromkeys(levels, np.sqrt(mse))
        flat = self.model.as_restricted()
        nodes = integrate(flat, self.effects, Prior(), near=fit.theta)
        at = self._over(nodes, flat)
        cells = Mixture(nodes.weight, at.mean, at.g1 + at.g2)
        return {level: blended_se(mse, share, cells, blup.mean, level) for level in levels}

    def predict(self, fit: Maximum, level: float, bootstrap_mse: Floats | None) -> Prediction:
        blup, cells = self.model.blup(fit.theta, with_change=True), slice(len(self.outcome.y))
        terms = expand(self.model, fit.theta, blup)
        if terms.reduced:
            warn("the data say too little about some parameters for the MSE's expansion, which treats them as known.")
        mse, g4 = analytic_mse(blup.g1 + blup.g2, terms, self.spec.mse == "analytic", len(self.index))
        ses = self._ses(fit, terms, blup, mse, {SE_LEVEL, level})
        errors = {"mse": mse, "g1": blup.g1, "g2": blup.g2, "g3": terms.g3, "g4": g4}
        columns, steps = eblup_columns(
            self.outcome, blup.mean[cells], blup.synthetic[cells], {name: v[cells] for name, v in errors.items()},
            {at: se[cells] for at, se in ses.items()}, level,
        )  # fmt: skip
        prediction = Prediction(columns, self._parameters(fit.theta, blup, terms), steps)
        return self._published(prediction, ses[SE_LEVEL], fit.theta, level)

    def diagnose(self, fit: Maximum) -> Diagnostics:
        return self._diagnostics(fit.theta)


class PanelBayes(PanelEstimator[Posterior]):
    def fit(self, seed: int) -> Posterior:
        return integrate(self.model, self.effects, Prior.of(self.spec))

    def restored(self, rows: pd.DataFrame, more: Tables) -> Posterior:
        return Posterior.of(self.model.stored_theta(rows["value"].to_numpy()), rows, more)

    def predict(self, fit: Posterior, level: float, bootstrap_mse: Floats | None) -> Prediction:
        nodes, size, weight = self._over(fit, self.model), len(self.outcome.y), fit.weight
        errors = np.sqrt(Mixture(weight, nodes.mean, nodes.g1 + nodes.g2).variance)
        of_cells = {name: getattr(nodes, name)[:, :size] for name in ("mean", "synthetic", "g1", "g2")}
        posterior = AreaPosterior.of(replace(nodes, **of_cells), weight)
        columns, steps = posterior_columns(self.outcome, posterior, self.model.sampled, level)

        parameters = fit.moments(lambda theta: self._reported(theta)[0])
        parameters |= coefficients(self.model.names, posterior.beta.mean, posterior.beta.variance)
        return self._published(Prediction(columns, parameters, steps), errors, fit.centre, level)

    def diagnose(self, fit: Posterior) -> Diagnostics:
        return self._diagnostics(fit.centre)

    def parameter_tests(self, parameters: pd.DataFrame) -> dict[str, Result]:
        return {}
