"""The posterior of θ by quadrature, and the areas' posterior that it gives."""

from dataclasses import dataclass

import numpy as np

from ...schemas.errors import InputError
from ..arrays import Floats
from ..mixed.fits import Maximum, Posterior
from ..mixed.lattice import FIVE_DIGITS, TWO_DIGITS, Lattice
from ..mixed.mixture import Mixture
from ..mixed.newton import maximise
from ..mixed.theta import log_uniform
from .blup import Blup, blups_at
from .maximum import WorkingScale, scanned
from .model import AreaModel
from .priors import Prior, clamped_shape


def _seeds(model: AreaModel, rate: float, near: Maximum | None) -> Floats:
    """Points (log σ², t) from which the lattice spreads: a fit, or the likelihood's ridge and its pull by the prior."""
    if near:
        t = model.working(near.theta.shape) if near.theta.sigma2 else 0.0
        return np.array([[np.log(near.theta.sigma2) if near.state == "interior" else -2.0, np.clip(t, -2, 2)]])
    ridge = scanned(model)[0][:, :2]
    return np.concatenate([ridge, np.maximum(ridge, [np.log(rate or 0.1), -np.inf])])


def integrate(model: AreaModel, prior: Prior, near: Maximum | None = None) -> Posterior:
    """Nodes that give about five digits; or, starting `near` a fit, the two that an interval needs."""
    accuracy = TWO_DIGITS if near else FIVE_DIGITS
    scale = WorkingScale(model, lambda t: clamped_shape(model, t))
    rate = prior.rate / model.unit**2

    def density(points: Floats) -> Floats:
        of_variance = -prior.shape * points[:, 0] - rate * np.exp(-points[:, 0])
        return scale.loglik(points) + of_variance + log_uniform(points[:, 1:]).sum(axis=1)

    seeds = np.array([scale.point(u, t) for u, t in _seeds(model, rate, near)])
    low, high = scale.point(-80.0, -20.0), scale.point(80.0, 20.0)
    mode = maximise(density, seeds[0] if near else seeds[np.argmax(density(seeds))], low, high, accuracy.tolerance)
    if not np.isfinite(mode.value):
        raise InputError("the posterior cannot be computed for these data. Check the variances and the prior.")
    spread = 1 / np.sqrt(np.maximum(-mode.hessian.diagonal(), 0.5))
    lattice = Lattice(density, mode.point, spread, tilt=0 if near else prior.moments(model) - 1)
    points, weight = lattice.settled(seeds, accuracy)
    nodes = scale.theta(points)
    order = np.lexsort([points[:, 0], *nodes.values.T[1:]])
    return Posterior(nodes.node(order), weight[order], held=model.fixed is not None)


@dataclass(frozen=True)
class AreaPosterior:
    areas: Mixture
    beta: Mixture
    synthetic: Floats
    g1: Floats
    g2: Floats

    @classmethod
    def of(cls, at: Blup, weight: Floats) -> "AreaPosterior":
        """From the BLUPs at the nodes."""
        beta = Mixture(weight, at.beta, at.beta_covariance.diagonal(axis1=1, axis2=2))
        return cls(Mixture(weight, at.mean, at.g1 + at.g2), beta, weight @ at.synthetic, weight @ at.g1, weight @ at.g2)


def area_posterior(model: AreaModel, posterior: Posterior) -> AreaPosterior:
    return AreaPosterior.of(blups_at(model, posterior.theta), posterior.weight)
