"""A density's nodes by importance sampling without chance. Unlike a lattice, they do not multiply with the axes."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import ndtri, softmax

from ..arrays import Floats
from .newton import maximise

_STRETCH = 2.0  # in deviations: beyond it, the nodes' tails turn from normal to exponential
_MARGIN = 1.25  # nodes that spread too far waste a little, and ones that fall short miss a tail
_PROBE = 2.0  # in deviations: where each side's own width is measured
_LEAST_CURVATURE = 0.3  # about what the priors give alone
Density = Callable[[Floats], Floats]  # its log, without a constant


@cache
def _even_normals(count: int, size: int) -> Floats:
    """The Korobov lattice of least worst-case error P₂, as normal scores with exactly unit covariance."""
    factors = np.array([a for a in range(1, count) if math.gcd(a, count) == 1])
    steps = factors[:, None] ** np.arange(size) % count
    x = np.arange(count)[:, None, None] * steps % count / count
    best = x[:, np.argmin(np.prod(1 + 2 * np.pi**2 * (x * x - x + 1 / 6), axis=2).sum(axis=0).round(6))]
    z = ndtri((best + (0.5 + np.arange(size) * round(0.382 * count)) / count) % 1)
    return np.linalg.solve(np.linalg.cholesky(z.T @ z / count), z.T).T


def _widths(density: Density, centre: Floats, axes: Floats) -> Floats:
    """Below and above the mode on each axis, the deviation of the normal that falls as the density does."""
    heights = density(np.concatenate([centre[None], centre - _PROBE * axes, centre + _PROBE * axes]))
    return np.clip(_PROBE / np.sqrt(2 * np.maximum(heights[0] - heights[1:], 1e-9)), 0.5, 2).reshape(2, -1)


def node_count(areas: int) -> int:
    """With many areas, θ's error hardly counts."""
    return 127 if areas <= 100 else 61 if areas <= 1000 else 31 if areas <= 10_000 else 13


def weighted_nodes(density: Density, centre: Floats, covariance: Floats, count: int) -> tuple[Floats, Floats]:
    """Points and their weights, from a density's mode and its curvature there. `count` is best a prime."""
    if not len(centre):
        return centre[None], np.ones(1)
    axes, z = np.linalg.cholesky(covariance).T, _even_normals(count, len(centre))
    below, above = _MARGIN * _widths(density, centre, axes)
    # A smooth rising map of z, whose slope runs from the one width to the other.
    tilt, bent = (above - below) / 2, _STRETCH * np.sinh(z / _STRETCH)
    points = centre + ((above + below) / 2 * bent + tilt * (np.hypot(bent, 1) - 1)) @ axes
    slopes = ((above + below) / 2 + tilt * bent / np.hypot(bent, 1)) * np.cosh(z / _STRETCH)
    weight = softmax(density(points) + (z**2 / 2 + np.log(slopes)).sum(axis=1))
    kept = weight > 1e-6
    return points[kept], weight[kept] / weight[kept].sum()


def covariance_at(hessian: Floats) -> Floats:
    """Of the normal with a log density's curvature, which is kept from being flat or turned up."""
    curvatures, axes = np.linalg.eigh(hessian)
    return axes / np.maximum(abs(curvatures), _LEAST_CURVATURE) @ axes.T


def nodes_around_mode(density: Density, start: Floats, low: Floats, high: Floats, count: int) -> tuple[Floats, Floats]:
    """Points and their weights. The mode is sought from `start`, between two bounds."""
    mode = maximise(density, start, low, high, 0.05)
    return weighted_nodes(density, mode.point, covariance_at(mode.hessian), count)
