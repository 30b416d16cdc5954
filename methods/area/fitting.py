"""From a model's settings to its variance parameters: one maximum, or a posterior."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ...schemas.errors import InputError, count, warn
from ...schemas.estimation import GammaPrior, Model
from ..mixed.covariance.distance import Distance
from ..mixed.model import State
from ..mixed.quadrature import Nodes, Prior, integrate
from ..mixed.variogram import variogram_range
from . import gibbs
from .maximum import Maximum, find_maximum
from .model import AreaModel


@dataclass(frozen=True)
class Fit:
    nodes: Nodes  # one, unless the method is hb
    state: State
    held: bool  # the shape was fixed beforehand
    traces: pd.DataFrame | None = None

    @property
    def maximum(self) -> Maximum:
        return Maximum(float(self.nodes.sigma2[0]), float(self.nodes.shape[0]), self.state)

    def model(self, model: AreaModel) -> AreaModel:
        return model.with_shape(float(self.nodes.shape[0])) if self.held else model


def prior_of(spec: Model) -> Prior:
    return Prior(spec.prior.shape, spec.prior.rate) if isinstance(spec.prior, GammaPrior) else Prior()


def fit(model: AreaModel, spec: Model, seed: int) -> Fit:
    if spec.range == "variogram" and isinstance(model.structure, Distance):
        model = model.with_shape(variogram_range(model.structure, model.residual, model.sampled))
    if spec.rho == "reml":
        rho = find_maximum(model).shape
        if np.isnan(rho):
            warn("REML finds no variance between the areas and so no rho, which is held at 0.")
        model = model.with_shape(0.0 if np.isnan(rho) else rho)
    held = model.fixed is not None
    if spec.method == "hb":
        _check_posterior(model, prior := prior_of(spec))
        if spec.sampler == "gibbs":
            nodes, traces = gibbs.sample(model, prior, spec.draws, seed)
        else:
            nodes, traces = integrate(model, prior), None
        model.structure.check(float(nodes.shape[np.argmax(nodes.weight)]))
        return Fit(nodes, "interior", held, traces)
    best = Maximum(0.0, 0.0, "interior") if spec.effects == "none" else find_maximum(model)
    if best.sigma2:
        model.structure.check(best.shape)
    report_state(best.state, model.structure.parameter if not held else "", best.shape)
    if spec.effects == "coordinates":
        warn('effects = "coordinates" gives the areas no effect of their own, so its MSE is optimistic.')
    return Fit(Nodes(np.array([best.sigma2]), np.array([best.shape]), np.ones(1)), best.state, held)


def report_state(state: State, parameter: str, shape: float) -> None:
    if state == "zero":
        unidentified = f", {parameter} is unidentified" if parameter else ""
        warn(f"the variance between areas is estimated as 0{unidentified} and the estimates are the regression's.")
    elif state == "bound":
        warn(f"{parameter} is on the boundary of its range, at {shape:.6g}. The MSE treats it as known.")
    elif state == "unconverged":
        warn("the fit did not converge, and the best point found is used. Try a simpler model.")


def _check_posterior(model: AreaModel, prior: Prior) -> None:
    sizes = f"{count(int(model.sampled.sum()), 'sampled area')} and {count(model.x.shape[1], 'coefficient')}"
    remedy = "Give a gamma prior, as prior = { shape = 2, rate = ... }, or use fewer covariates."
    if not prior.moments(model):
        raise InputError(f"with {sizes}, the flat prior gives an improper posterior. {remedy}")
    if prior.moments(model) < 2 and (model.known & ~model.sampled).any():
        raise InputError(f"with {sizes}, the posterior variance of an unsampled area is infinite. {remedy}")
    if prior.moments(model) < 3:
        warn(f"with {sizes}, some posterior moments of the parameters are infinite, and are left empty.")


def empirical_prior(variances: Sequence[float]) -> GammaPrior:
    """The gamma of highest likelihood for the precisions of earlier fits (Kubacki and Jędrzejczak 2016)."""
    precisions = 1 / np.sort([variance for variance in variances if variance > 0])
    gap = np.log(precisions.mean()) - np.log(precisions).mean() if len(precisions) >= 3 else 0.0
    if gap < 1e-9:
        raise InputError(
            "the empirical prior needs at least 3 different REML fits with a variance above 0, and the regions "
            f"of this and earlier waves give {len(set(precisions))}. Use the flat prior, or give a gamma."
        )
    shape = 0.5 / gap
    for _ in range(50):  # Newton's method rises to the root from this lower bound
        shape -= (np.log(shape) - special.digamma(shape) - gap) / (1 / shape - special.polygamma(1, shape))
    return GammaPrior(shape=float(shape), rate=float(shape / precisions.mean()))
