"""The best linear unbiased predictor of each area's mean, at a known θ."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..mixed.likelihood import least_squares
from ..mixed.shared import Linked, SharedErrors, root_of
from ..mixed.theta import Theta
from .model import AreaModel


@dataclass(frozen=True)
class Blup:
    """In the data's units. For several θ, each array has one more axis in front."""

    mean: Floats
    synthetic: Floats
    g1: Floats
    g2: Floats
    beta: Floats
    beta_covariance: Floats
    loglik: Floats  # as `AreaModel.loglik`

    @classmethod
    def stacked(cls, blups: list["Blup"]) -> "Blup":
        return cls(*map(np.array, zip(*(vars(blup).values() for blup in blups), strict=True)))


def blup_at(model: AreaModel, theta: Theta, variances: bool = True) -> Blup:
    model, shape = (model, theta.shape) if theta.sigma2 else (model.independent(), 0.0)
    several = _blups(model.at(theta), np.array([theta.sigma2]), shape, variances)
    return Blup(*(values[0] for values in vars(several).values()))


def blups_at(model: AreaModel, nodes: Theta) -> Blup:
    """Of σ² and the shape. Runs of nodes that differ in σ² alone are taken together, as far as memory allows."""
    runs = nodes.runs(longest=min(max(2_000_000 // model.x.size, 1), 64))
    parts = [vars(_blups(model, run.sigma2, run.node(0).shape, True)).values() for run in runs]
    return Blup(*map(np.concatenate, zip(*parts, strict=True)))


def _blups(model: AreaModel, sigma2: Floats, shape: float, variances: bool) -> Blup:
    """At several σ² for one shape."""
    given = model.backend.conditionals(shape, model.root, sigma2, model.whitened, variances)
    grams = model.with_prior(given.grams)
    beta, covariance = least_squares(grams)
    smoothed = given.effects[:, :, :-1]
    effect = given.effects[:, :, -1] - (smoothed @ beta[:, :, None])[:, :, 0]
    left = model.x - smoothed
    g1 = np.maximum(given.variances, 0)
    g2 = ((left @ covariance) * left).sum(axis=2)
    if model.unsampled_get_no_effect:  # the error of xβ̂ against xβ + v
        effect = effect * model.sampled
        g1 = np.where(model.sampled, g1, np.outer(sigma2, model.backend.diagonal(shape)) if variances else 0)
        g2 = np.where(model.sampled, g2, ((model.x @ covariance) * (2 * left - model.x)).sum(axis=2))
    synthetic = np.where(model.known, model.to_data * ((beta + model.offset) @ model.x.T), np.nan)
    mean = synthetic + model.to_data * effect
    return Blup(
        mean=mean + model.own_share * (model.y - mean),
        synthetic=synthetic,
        g1=model.to_error * g1 + (1 - model.own_share) * model.nugget,
        g2=model.to_error * g2,
        beta=model.unit * (beta + model.offset) @ model.basis.T,
        beta_covariance=model.unit**2 * model.basis @ covariance @ model.basis.T,
        loglik=model.loglik_of(given.logdets, grams),
    )


def shared_errors(model: AreaModel, theta: Theta) -> SharedErrors:
    """On the model's scale."""
    model, shape = (model.at(theta), theta.shape) if theta.sigma2 else (model.at(theta).independent(), 0.0)
    system, sigma = model.system(theta.sigma2, shape), np.sqrt(theta.sigma2)
    covariance = least_squares(model.with_prior(system.gram(model.whitened)))[1]
    left = model.x - sigma * system.effects(model.whitened)[:, 0, :-1]
    linked = Linked(model.backend, shape, sigma * model.root[:, None, None], np.full((len(left), 1), sigma))
    return SharedErrors(left @ root_of(covariance), linked).times(np.sqrt(model.to_error))


def _deleted(model: AreaModel, theta: Theta) -> tuple[Floats, Floats, Floats]:
    """Py and the diagonal of P, the whitened model's projection onto its residuals; the leverage over p."""
    sigma2, shape = theta.sigma2, theta.shape
    model = model.at(theta) if sigma2 else model.at(theta).independent()
    system = model.system(sigma2, shape)
    solved = system.solve(model.whitened)
    beta, covariance = least_squares(model.with_prior(system.gram(model.whitened)))
    leverage = ((solved[:, :-1] @ covariance) * solved[:, :-1]).sum(axis=1)
    spread = np.maximum(1 - sigma2 * model.root**2 * system.variances()[:, 0, 0] - leverage, 1e-14)
    return np.where(model.sampled, solved[:, -1] - solved[:, :-1] @ beta, np.nan), spread, leverage / len(beta)


def studentised(model: AreaModel, theta: Theta) -> tuple[Floats, Floats]:
    """Each sampled area's residual from what the others predict for it, over its deviation; and Cook's distance."""
    error, spread, leverage = _deleted(model, theta)
    residual = error / np.sqrt(spread)
    return residual, residual**2 * leverage / spread


def left_out(model: AreaModel, theta: Theta, noise: Floats) -> tuple[Floats, Floats]:
    """The mean and the variance that the other areas predict for each sampled one. `noise` is its own, beside θ."""
    error, spread, _ = _deleted(model, theta)
    return model.y - np.sqrt(noise) * error / spread, noise * np.maximum(1 / spread - 1, 0)
