"""A density's nodes by importance sampling without chance. Unlike a lattice, they do not multiply with the axes."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri, softmax

from ..arrays import Floats

_STRETCH = 2.0  # in deviations: beyond it, the nodes' tails turn from normal to exponential


def _even_normals(pairs: int, size: int) -> Floats:
    """An additive recurrence on the powers of a generalised golden ratio, mirrored, with exactly unit covariance."""
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (size + 1))
    half = ndtri((0.5 + np.outer(np.arange(1, pairs + 1), ratio ** -np.arange(1.0, size + 1))) % 1)
    return np.linalg.solve(np.linalg.cholesky(half.T @ half / pairs), np.concatenate([half, -half]).T).T


def _proposal(centre: Floats, covariance: Floats, count: int) -> tuple[Floats, Floats]:
    """About `count` points, and the log density that they stand for, without its constant."""
    z = _even_normals(max(count // 2, len(centre) + 1), len(centre))
    points = centre + _STRETCH * np.sinh(z / _STRETCH) @ np.linalg.cholesky(covariance).T
    return points, -(z**2 / 2 + np.log(np.cosh(z / _STRETCH))).sum(axis=1)


def weighted_nodes(
    density: Callable[[Floats], Floats], centre: Floats, covariance: Floats, count: int
) -> tuple[Floats, Floats]:
    """Points and their weights, from a log density's mode and curvature.

    Where a few points hold most of the weight, the density has a long tail, and they are placed again to cover it.
    """
    if not len(centre):
        return centre[None], np.ones(1)
    points, proposed = _proposal(centre, covariance, count)
    weight = softmax(density(points) - proposed)
    if weight @ weight > 2 / len(points):
        away = points - centre
        points, proposed = _proposal(weight @ points, covariance / 2 + away.T @ (weight[:, None] * away), count)
        weight = softmax(density(points) - proposed)
    kept = weight > 1e-6
    return points[kept], weight[kept] / weight[kept].sum()
