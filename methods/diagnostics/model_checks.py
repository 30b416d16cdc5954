"""What one region's fitted model says about itself."""

from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy import special

from ..area.fitting import Fit
from ..area.gibbs import mixing
from ..area.maximum import find_maximum, loglik_at
from ..area.model import AreaModel
from ..arrays import Floats, ratio
from ..mixed.covariance.base import Covariance
from ..mixed.covariance.distance import Distance, kernel_values
from ..mixed.model import MixedModel
from ..mixed.regional import AreaPart
from ..mixed.scan import best_variance
from ..mixed.variogram import semivariogram
from ..unit.eblup import MixedPart
from ..unit.maximum import at_maximum, find_unit_maximum
from . import statistics as tests

_Model = TypeVar("_Model", bound=MixedModel)


@dataclass
class Checks:
    residual: Floats
    cook: Floats
    results: dict[str, tests.Result] = field(default_factory=dict)
    curves: dict[tuple[str, str], tuple[Floats, Floats]] = field(default_factory=dict)  # by curve and series


def _unrelated(model: _Model, effects: str) -> _Model:
    """The model without dependence between areas. CAR in row style keeps its unequal variances at ρ = 0."""
    return model.with_shape(0.0) if effects == "car" else model.independent()


def _independence(structure: Covariance, gain: float) -> dict[str, tests.Result]:
    """The likelihood ratio test. A range of zero is on the boundary, which halves the p-value."""
    statistic = max(2 * gain, 0.0)
    share = 1.0 if structure.parameter == "rho" else 0.5
    return {f"{structure.parameter}_is_zero": (statistic, share * special.chdtrc(1, statistic))}


def _variogram(checks: Checks, structure: Covariance, shape: float, effects: Floats, sampled: Floats) -> None:
    if isinstance(structure, Distance) and sampled.sum() > 3:
        lag, semivariance, pairs = semivariogram(structure.distances, effects, sampled)
        checks.curves["semivariogram", "empirical"] = lag, semivariance
        if len(lag) > 2 and not np.isnan(shape):
            x = np.column_stack([np.ones(len(lag)), 1 - kernel_values(structure.kernel, lag / shape)])
            root = np.sqrt(pairs)
            sills = np.linalg.lstsq(root[:, None] * x, root * semivariance)[0]
            checks.curves["semivariogram", "kernel"] = lag, x @ sills


def _along_variances(model: AreaModel, shape: float, logs: Floats) -> Floats:
    return model.loglik(np.exp(logs), shape)


def _profile(model: AreaModel, sigma2: float, shape: float) -> tuple[Floats, Floats]:
    """The likelihood at its best σ² for shapes around the fit's, less its maximum."""
    structure, m = model.structure, int(model.sampled.sum())
    centre = structure.working(shape)
    count = 21 if m <= 1000 else 9 if m <= 20_000 else 3
    ts = np.unique(np.clip(centre + np.linspace(-1, 1, count) * min(15 / np.sqrt(m), 2.5), *structure.grid[[0, -1]]))
    step, values = min(3 / np.sqrt(m), 1.0), {}
    for side in (ts[ts >= centre - 1e-9], ts[ts < centre - 1e-9][::-1]):
        u = np.log(sigma2)
        for t in side:
            along = partial(_along_variances, model, structure.shape(t))
            u, values[t] = best_variance(along, u + step * np.arange(-1, 2))
    found = np.array([values[t] for t in ts])
    return np.array([structure.shape(t) for t in ts]), found - found.max()


def area_checks(part: AreaPart, fit: Fit) -> Checks:
    """A Bayesian model is checked at its posterior's geometric mean of σ² and mean of the shape."""
    model = fit.model(part.model)
    nodes = fit.nodes
    bayes = part.spec.method == "hb"
    sigma2 = float(np.exp(nodes.weight @ np.log(nodes.sigma2)) if bayes else nodes.sigma2[0])
    shape = float(nodes.weight @ nodes.shape)
    checks = Checks(*model.studentised(sigma2, shape))
    blup = model.blup(sigma2, shape, variances=False)
    checks.results = tests.wald(part.coding.terms, blup.beta, blup.beta_covariance)
    checks.results |= tests.inflation(model.names, part.x[model.sampled])
    if model.structure.parameter in ("rho", "range") and not fit.held:
        best = find_maximum(model) if bayes else fit.maximum
        unrelated = _unrelated(model, part.spec.effects)
        gain = loglik_at(model, best) - unrelated.loglik(np.array([find_maximum(unrelated).sigma2]), 0.0)[0]
        checks.results |= _independence(model.structure, gain)
        if best.sigma2:
            checks.curves["profile", model.structure.parameter] = _profile(model, best.sigma2, best.shape)
    _variogram(checks, model.structure, shape, model.residual * model.unit, model.sampled)
    return checks


def unit_checks(part: MixedPart, fit: Fit) -> Checks:
    """The residuals are the areas' mean residuals from least squares, over their deviation under the model."""
    whole, best = part.fitted(fit)
    model, at = at_maximum(whole, best)
    areas, _, errors = model.parts(best.theta)
    means = model.mean_residuals()
    found = part.totals(model, at, variances=False)
    noise = ratio(np.bincount(model.area, errors[model.group], model.size), model.n**2)
    spread = areas[0, 0] * model.backend.diagonal(at.shape) + noise
    checks = Checks(means / np.sqrt(spread), np.full(model.size, np.nan))
    checks.results = tests.wald(part.coding.terms, found.beta, found.beta_covariance)
    checks.results |= tests.inflation(model.names, part.records.x[part.records.sample.counted, model.q :])
    if whole.fixed is None:
        unrelated = _unrelated(whole, part.spec.effects)
        base = unrelated.loglik(find_unit_maximum(unrelated, effects=True).theta, 0.0)
        checks.results |= _independence(whole.structure, model.loglik(at.theta, at.shape) - base)
    _variogram(checks, whole.structure, best.shape, means * model.unit, model.n > 0)
    return checks


def add_chains(checks: Checks, traces: pd.DataFrame) -> None:
    for name, rows in traces.groupby("parameter", sort=False):
        trace = rows["value"].to_numpy().reshape(rows["chain"].nunique(), -1)
        rhat, effective, correlations = mixing(trace)
        checks.results |= {f"rhat[{name}]": (rhat, np.nan), f"ess[{name}]": (effective, np.nan)}
        if not str(name).startswith("beta"):
            draws = np.arange(0, trace.shape[1], max(trace.shape[1] // 250, 1))
            checks.curves |= {
                (f"trace of {name}", f"chain {c + 1}"): (draws, chain[draws]) for c, chain in enumerate(trace)
            }
            checks.curves["autocorrelation", str(name)] = np.arange(41), correlations[:41]
