"""One region's unit-level model or estimator, with the steps that every model has."""

from dataclasses import dataclass

import numpy as np

from ...schemas import limits
from ...schemas.errors import InputError, listing, warn
from ...schemas.estimation import ceiling_of
from ..area.fitting import Fit, report_state
from ..area.intervals import SE_LEVEL, WELL_KNOWN, normal_quantile
from ..area.mse import Expansion, analytic_mse
from ..arrays import Floats, Ints, ratio
from ..mixed.backends.choice import backend_for
from ..mixed.covariance.choice import covariance_of, fixed_shape
from ..mixed.covariance.distance import Distance
from ..mixed.prediction import Parameters, Prediction, coefficients, criteria
from ..mixed.quadrature import Nodes
from ..mixed.variogram import variogram_range
from ..space.layout import Layout
from ..survey.sample import Sample, counted_in_full
from .assisted import assisted_totals, horvitz_thompson
from .bootstrap import drawn
from .data import AreaSums, ModelColumns
from .maximum import UnitMaximum, at_maximum, find_unit_maximum, singular
from .model import Totals, UnitModel
from .mse import expand, over_the_area_variance
from .pseudo import pseudo_expansion, pseudo_totals


@dataclass(frozen=True)
class Records:
    """A region's records in the sample's order. Those outside it have area −1 and rows of zeros."""

    sample: Sample
    z: Floats
    x: Floats
    group: Ints


class UnitPart:
    def __init__(
        self, name: str, index: Ints, records: Records, population: AreaSums, layers: ModelColumns, statistic: str
    ) -> None:
        self.name = name
        self.index = index
        self.records = records
        self.population = population
        self.layers = layers
        self.coding = layers.coding
        self.spec = layers.spec
        self.ceiling = ceiling_of(statistic)
        size = population.z[:, 0]
        self.to_output = np.where(size > 0, 1.0, np.nan) if statistic == "total" else ratio(1.0, size)
        sample = records.sample
        self.observations = np.column_stack([index[sample.area], sample.y])[sample.counted]
        complete = counted_in_full(sample, size) & (sample.n == size)  # no record was lost to a missing covariate
        self.exact = np.where(complete, sample.by_area(sample.y) * self.to_output, np.nan)

    def _prediction(
        self, totals: dict[str, Floats], half: Floats, parameters: Parameters, unit: float = 1.0
    ) -> Prediction:
        """`half` is half the interval's length."""
        columns = totals | {"lower": totals["estimate"] - half, "upper": totals["estimate"] + half}
        sampled = self.records.sample.n > 0
        return Prediction(columns, parameters).published(unit * self.to_output, self.ceiling, sampled, self.exact)


class AssistedPart(UnitPart):
    """Has no variance parameter to fit."""

    def fit(self, seed: int) -> Fit:
        return Fit(Nodes(np.zeros(1), np.zeros(1), np.ones(1)), "interior", held=True)

    def squared_errors(self, fit: Fit, seed: int, replicates: range) -> Floats:
        raise InputError("this estimator has a design variance, and no bootstrap.")

    def predict(self, fit: Fit, level: float, bootstrap_mse: Floats | None) -> Prediction:
        sample, names = self.records.sample, self.coding.names
        if self.spec.estimator == "direct":
            if self.spec.formula != "1":
                warn(
                    "the Horvitz–Thompson estimator uses no covariate: the formula only decides which records are"
                    " complete."
                )
            total, mse = horvitz_thompson(sample)
            se = np.sqrt(mse)
            return self._prediction({"estimate": total, "mse": mse, "se": se}, normal_quantile(level) * se, {})
        total, mse, synthetic, *beta = assisted_totals(
            sample, self.records.x, names, self.population, self.spec.estimator
        )
        columns = {"estimate": total, "mse": mse, "se": np.sqrt(mse), "synthetic": synthetic}
        return self._prediction(columns, normal_quantile(level) * np.sqrt(mse), coefficients(names, *beta))


class MixedPart(UnitPart):
    def __init__(
        self,
        name: str,
        index: Ints,
        records: Records,
        population: AreaSums,
        layers: ModelColumns,
        statistic: str,
        layout: Layout,
    ) -> None:
        super().__init__(name, index, records, population, layers, statistic)
        spec, sample = self.spec, records.sample
        self.effects = spec.effects != "none"
        structure = covariance_of(spec, layout)
        used = sample.counted
        z, x, group, area, self.weight = (
            v[used] for v in (records.z, records.x, records.group, sample.area, sample.weight)
        )
        dense = spec.slopes or (not spec.bootstraps and spec.rho is None)
        if structure.parameter and dense and layout.size * z.shape[1] > limits.DENSE_AREAS:
            raise InputError(
                f"this unit-level model needs a dense matrix, which is limited to {limits.DENSE_AREAS:,} area effects. "
                'Fit by region, use effects = "iid", or drop the slopes and fix rho or use mse = "bootstrap".'
            )
        rest = self.population - self.layers.sums(z, x, group, area, np.ones(len(area)), layout.size)
        if (over := (rest.groups < 0).any(axis=1)).any():
            names = listing(np.array(sample.ids)[over])
            raise InputError(
                f'a class of "{spec.error_by}" has more records than units in {names}. Correct the population.'
            )
        self.model = UnitModel(
            sample.y[used], z, x, area, group, rest, self.coding.names, backend_for(structure, z.shape[1]),
            strata=len(self.layers.strata), restricted=spec.method == "reml", fixed=fixed_shape(spec, structure),
            synthetic_only=spec.unsampled == "synthetic",
        )  # fmt: skip

    def fit(self, seed: int) -> Fit:
        model = self.model
        if self.spec.range == "variogram" and isinstance(model.structure, Distance):
            model = model.with_shape(variogram_range(model.structure, model.mean_residuals(), model.n > 0))
        best = find_unit_maximum(model, self.effects)
        held = model.fixed is not None
        areas, strata, _ = model.parts(best.theta)
        report_state(best.state, "" if held else model.structure.parameter, best.shape)
        if areas.any():
            model.structure.check(best.shape)
        if (areas.any() and singular(areas)) or singular(strata):
            warn("a covariance of random effects is on its boundary: a variance is 0, or a correlation is ±1.")
        return Fit(Nodes(best.theta, np.full(len(best.theta), best.shape), np.ones(len(best.theta))), best.state, held)

    def fitted(self, fit: Fit) -> tuple[UnitModel, UnitMaximum]:
        best = UnitMaximum(fit.nodes.sigma2, float(fit.nodes.shape[0]), fit.state)
        return self.model.with_shape(best.shape) if fit.held else self.model, best

    def totals(self, model: UnitModel, best: UnitMaximum, variances: bool = True) -> Totals:
        if self.spec.estimator == "pseudo_eblup":
            return pseudo_totals(model, best.theta, self.weight)
        return model.totals(best.theta, best.shape, variances)

    def squared_errors(self, fit: Fit, seed: int, replicates: range) -> Floats:
        model, best = self.fitted(fit)
        beta = self.totals(*at_maximum(model, best)).beta
        total = np.zeros(model.size)
        for replicate in replicates:
            y, truth = drawn(model, best, beta, np.random.default_rng([seed, replicate]))
            twin = model.with_outcome(y)
            refit = find_unit_maximum(twin, self.effects, near=best, tolerance=0.02)
            total += (self.totals(*at_maximum(twin, refit), variances=False).value - truth) ** 2
        return total

    def predict(self, fit: Fit, level: float, bootstrap_mse: Floats | None) -> Prediction:
        model, best = at_maximum(*self.fitted(fit))
        if model.size * model.r > limits.DENSE_AREAS:  # the shape's own standard error would need a dense matrix
            model = model.with_shape(best.shape)
        found = self.totals(model, best)
        terms = expand(model, best, self.effects)
        if self.spec.estimator == "pseudo_eblup":
            terms = pseudo_expansion(model, best.theta, self.weight, terms)
        totals = {"estimate": found.value, "synthetic": found.synthetic, "g1": found.g1, "g2": found.g2}
        if bootstrap_mse is None:
            mse, totals["g4"] = analytic_mse(found.g1 + found.g2, terms, with_g4=self.spec.mse == "analytic")
            totals["g3"] = terms.g3
        else:
            mse = bootstrap_mse
        se = np.sqrt(mse)
        half = normal_quantile(level) * se
        if self.effects and terms.covariance[0, 0] > (WELL_KNOWN * best.theta[0]) ** 2:
            posterior, predicted = over_the_area_variance(model, best, terms), model.rest.z[:, 0] > 0
            se = np.where(predicted, posterior.reach(found.value, SE_LEVEL) / normal_quantile(SE_LEVEL), se)
            half = np.where(predicted, posterior.reach(found.value, level), half)
        parameters = self._parameters(model, best, fit, found, terms)
        return self._prediction(totals | {"mse": mse, "se": se}, half, parameters, model.unit)

    def _parameters(self, model: UnitModel, best: UnitMaximum, fit: Fit, found: Totals, terms: Expansion) -> Parameters:
        def in_data_units(theta: Floats) -> Floats:
            areas, strata, variances = model.parts(theta)
            z, s = model.z_basis, model.stratum_basis
            return model.unit**2 * model.joined(z @ areas @ z.T, s @ strata @ s.T, variances)

        names = _entries("u", self.spec.slopes) + (_entries("stratum", self.spec.stratum_slopes) if model.q else [])
        names += [f"sigma2_e[{group}]" if group else "sigma2_e" for group in self.layers.groups]
        change = np.array([in_data_units(axis) for axis in np.eye(len(best.theta))]).T
        ses = np.sqrt(np.maximum((change @ terms.covariance[:-1, :-1] @ change.T).diagonal(), 0))
        parameters = dict(list(zip(names, zip(change @ best.theta, ses, strict=True), strict=True))[not self.effects :])
        free = len(parameters) + (not fit.held)
        if name := self.model.structure.parameter:
            parameters[name] = (fit.nodes.shape[0], np.sqrt(terms.covariance[-1, -1]) or np.nan)
        parameters |= coefficients(model.names, found.beta, found.beta_covariance.diagonal())
        value = model.loglik(best.theta, best.shape) + model.loglik_shift
        return parameters | criteria(value, len(model.y), len(model.names), free, model.restricted)


def _entries(effect: str, slopes: list[str]) -> list[str]:
    """The names of a covariance's lower triangle, row by row."""
    terms = ["Intercept", *slopes]
    variances = [f"sigma2_{effect}", *(f"sigma2_{effect}[{slope}]" for slope in slopes)]
    return [
        variances[i] if i == j else f"cov_{effect}[{terms[j]},{terms[i]}]"
        for i in range(len(terms))
        for j in range(i + 1)
    ]
