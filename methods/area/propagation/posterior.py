"""The posterior of θ."""

from dataclasses import dataclass

import numpy as np

from ....schemas.errors import InputError
from ...arrays import Floats
from ...families.sites import Sites
from ...mixed.importance import covariance_at, node_count, weighted_nodes
from ...mixed.newton import derivatives
from ...mixed.theta import Theta
from .latent import LatentModel
from .sites import Approximation, left_out_score, propagate

_LONGEST_STEP = 1.5


@dataclass(frozen=True)
class Mode:
    point: Floats
    covariance: Floats
    approximation: Approximation
    converged: bool


def find_mode(latent: LatentModel, sites: Sites, point: Floats) -> Mode:
    """Newton's steps, with the sites matched anew before each. It ends within a third of a deviation of the top."""
    covariance, converged = np.eye(len(point)), False
    for _ in range(40):
        approximation = propagate(latent, sites, latent.theta(point), 0.01)
        sites, density = approximation.sites, approximation.log_densities
        if converged or not len(point):
            return Mode(point, covariance, approximation, approximation.converged)
        value = density(point[None])[0]
        gradient, hessian = derivatives(density, point, value, step=0.01)
        if not np.isfinite(hessian).all():
            raise InputError("the posterior cannot be computed for these data. Check the covariates and W.")
        covariance = covariance_at(hessian)
        step = covariance @ gradient
        converged = gradient @ step < 0.1
        step = step / max(abs(step).max() / _LONGEST_STEP, 1)
        lengths = (length for length in 0.4 ** np.arange(6) if density((point + length * step)[None])[0] > value)
        point = point + step * (1 if converged else next(lengths, 0))
    return Mode(point, covariance, propagate(latent, sites, latent.theta(point), 0.01), converged=False)


def score_at(mode: Mode) -> float:
    """The areas' leave-one-out scores, summed, with θ at its mode."""
    latent, sites = mode.approximation.latent, mode.approximation.sites
    blup, log_ratio = mode.approximation.at(latent.theta(mode.point))
    return float(left_out_score(sites, blup, log_ratio)[latent.model.sampled].sum())


def integrate(mode: Mode) -> tuple[Theta, Floats]:
    """The nodes of θ, and their weights."""
    latent = mode.approximation.latent
    count = node_count(latent.model.covariance.size)
    points, weight = weighted_nodes(mode.approximation.log_densities, mode.point, mode.covariance, count)
    return latent.model.stored_theta(np.array([latent.theta(point).values for point in points])), weight
