"""The unit-level EBLUP and pseudo-EBLUP of one region."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...schemas import limits
from ...schemas.errors import InputError, listing, warn
from ..arrays import Floats, Ints, ratio
from ..intervals import SE_LEVEL, normal_quantile
from ..mixed.backends.choice import backend_for
from ..mixed.covariance.choice import covariance_of, fixed_shape
from ..mixed.diagnostics import Diagnostics
from ..mixed.expansion import Expansion, analytic_mse, blended_se, posterior_share
from ..mixed.fits import Maximum, Tables
from ..mixed.prediction import Parameters, Prediction, coefficients, criteria
from ..mixed.shared import SharedErrors, root_of
from ..mixed.variogram import variogram_range
from ..space.layout import Layout
from ..survey.sizes import clusters_of
from .bootstrap import drawn
from .data import AreaSums, ModelColumns, Units
from .diagnostics import diagnosed
from .estimator import Records, UnitEstimator
from .maximum import at_maximum, find_unit_maximum, singular, within_variance
from .model import UnitModel, variances_of
from .mse import expand, over_the_area_variance
from .pseudo import pseudo_expansion, pseudo_totals
from .totals import Totals, predicted_totals


class UnitEblup(UnitEstimator):
    def __init__(
        self, name: str, index: Ints, records: Records, units: Units, columns: ModelColumns, statistic: str,
        layout: Layout,
    ) -> None:  # fmt: skip
        super().__init__(name, index, records, units, columns, statistic)
        spec, sample = self.spec, records.sample
        self.effects = spec.effects != "none"
        covariance = covariance_of(spec, layout)
        rows, z, self.weight = records.rows, records.rows.z, sample.weight[sample.counted]
        dense = spec.slopes or (not spec.bootstraps and spec.rho is None)
        if covariance.parameter and dense and layout.size * z.shape[1] > limits.DENSE_AREAS:
            raise InputError(
                f"this unit-level model needs a dense matrix, which is limited to {limits.DENSE_AREAS:,} area effects. "
                'Fit by region, use effects = "iid", or drop the slopes and fix rho or use mse = "bootstrap".'
            )
        self.sampled = columns.sums(z, rows.x, rows.group, rows.area, np.ones(len(z)), layout.size)
        backend = backend_for(covariance, z.shape[1])
        self.model = UnitModel(sample.y[sample.counted], rows, columns, backend, fixed_shape(spec, covariance))

    def _to_fit(self) -> UnitModel:
        model = self.model
        if self.spec.range != "variogram":
            return model
        return model.with_shape(variogram_range(model.covariance, model.mean_residuals(), model.n > 0))

    def fit(self, seed: int) -> Maximum:
        best = find_unit_maximum(model := self._to_fit(), self.effects)
        best.report()
        areas, strata, _ = model.parts(variances_of(best))
        if areas.any():
            model.covariance.check(best.theta.shape)
        if (areas.any() and singular(areas)) or singular(strata):
            warn("a covariance of random effects is on its boundary: a variance is 0, or a correlation is ±1.")
        return best

    def restored(self, rows: pd.DataFrame, more: Tables) -> Maximum:
        return Maximum.of(self.model.stored_theta(rows["value"].to_numpy()), rows)

    @cached_property
    def rest(self) -> AreaSums:
        """The sums over the units that were not sampled, in the model's inner basis."""
        rest = self.population - self.sampled
        if (over := (rest.groups < 0).any(axis=1)).any():
            names = listing(np.array(self.records.sample.ids)[over])
            raise InputError(
                f'a class of "{self.spec.error_by}" has more records than units in {names}. Correct the population.'
            )
        if self.model.psu is not None:  # the rest lies in a few clusters, whose effects add up too
            clusters = clusters_of(self.records.sample, self.population.z[:, 0])
            rest = replace(rest, groups=np.column_stack([rest.groups, ratio(rest.z[:, 0] ** 2, clusters, 0.0)]))
        return self.model.in_inner_basis(rest)

    def check_predictable(self) -> None:
        within_variance(self._to_fit(), self.effects)
        _ = self.rest

    def _totals(self, model: UnitModel, best: Maximum, rest: AreaSums, with_errors: bool = True) -> Totals:
        if self.spec.estimator == "pseudo_eblup":
            return pseudo_totals(model, rest, variances_of(best), self.weight)
        return predicted_totals(model, rest, variances_of(best), best.theta.shape, with_errors)

    def shared_errors(self, fit: Maximum) -> SharedErrors:
        model, best = at_maximum(self.model.as_fitted(fit), fit)
        totals = self._totals(model, best, self.rest, with_errors=False)
        return SharedErrors(totals.left @ root_of(totals.covariance), totals.linked).times(model.unit * self.to_output)

    def squared_errors(self, fit: Maximum, seed: int, replicates: range) -> Floats:
        model = self.model.as_fitted(fit)
        beta = self._totals(*at_maximum(model, fit), self.rest).beta
        total = np.zeros(model.size)
        for replicate in replicates:
            y, truth = drawn(model, self.rest, fit, beta, np.random.default_rng([seed, replicate]))
            twin = model.with_outcome(y)
            refit = find_unit_maximum(twin, self.effects, near=fit, tolerance=0.02)
            total += (self._totals(*at_maximum(twin, refit), self.rest, with_errors=False).value - truth) ** 2
        return total

    def predict(self, fit: Maximum, level: float, bootstrap_mse: Floats | None) -> Prediction:
        (model, best), rest = at_maximum(self.model.as_fitted(fit), fit), self.rest
        if model.size * model.r > limits.DENSE_AREAS:  # the shape's own standard error would need a dense matrix
            model = model.with_shape(best.theta.shape)
        totals = self._totals(model, best, rest)
        terms = expand(model, rest, best, self.effects)
        if self.spec.estimator == "pseudo_eblup":
            terms = pseudo_expansion(model, rest, variances_of(best), self.weight, terms)
        columns = {"estimate": totals.value, "synthetic": totals.synthetic, "g1": totals.g1, "g2": totals.g2}
        if bootstrap_mse is None:
            mse, columns["g4"] = analytic_mse(totals.g1 + totals.g2, terms, with_g4=self.spec.mse == "analytic")
            columns["g3"] = terms.g3
        else:
            mse = bootstrap_mse
        ses = dict.fromkeys({SE_LEVEL, level}, np.sqrt(mse))
        error = terms.covariance[0, 0] if self.effects else 0.0
        if error > 0 and (share := posterior_share(best.theta.sigma2, error)):
            posterior, predicted = over_the_area_variance(model, rest, best, terms), rest.z[:, 0] > 0
            for at, se in ses.items():
                ses[at] = np.where(predicted, blended_se(mse, share, posterior, totals.value, at), se)
        se, half_width = ses[SE_LEVEL], normal_quantile(level) * ses[level]
        parameters = self._parameters(model, best, fit, totals, terms)
        return self._published(columns | {"mse": mse, "se": se}, half_width, parameters, model.unit)

    def _parameters(
        self, model: UnitModel, best: Maximum, fit: Maximum, totals: Totals, terms: Expansion
    ) -> Parameters:
        def in_data_units(variances: Floats) -> Floats:
            areas, strata, errors = model.parts(variances)
            z, s = model.z_basis, model.stratum_basis
            return model.unit**2 * model.joined(z @ areas @ z.T, s @ strata @ s.T, errors)

        variances = variances_of(best)
        change = np.array([in_data_units(axis) for axis in np.eye(len(variances))]).T
        ses = np.sqrt(np.maximum((change @ terms.covariance[:-1, :-1] @ change.T).diagonal(), 0))
        rows = zip(best.theta.names, zip(change @ variances, ses, strict=True), strict=False)
        parameters = dict(list(rows)[not self.effects :])
        free = len(parameters) + (not fit.held)
        if name := fit.theta.shape_name:
            parameters[name] = (fit.theta.shape, np.sqrt(terms.covariance[-1, -1]) or np.nan)
        parameters |= coefficients(model.names, totals.beta, totals.beta_covariance.diagonal())
        value = model.loglik(variances, best.theta.shape) + model.loglik_shift
        if self.spec.weighted:  # a weighted likelihood is none
            return parameters
        return parameters | criteria(value, len(model.y), len(model.names), free, model.restricted)

    def diagnose(self, fit: Maximum) -> Diagnostics:
        model, best = at_maximum(self.model.as_fitted(fit), fit)
        errors = np.zeros((model.size, len(model.errors_of(0, 0))))
        nobody = replace(self.sampled - self.sampled, groups=errors)  # β needs no population
        totals = self._totals(model, best, nobody, with_errors=False)
        return diagnosed(self.model, fit, self.columns, self.records.rows, totals.beta, totals.beta_covariance)
