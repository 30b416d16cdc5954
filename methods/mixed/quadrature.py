"""The posterior of δ on a lattice that finds its own extent and fineness.

In log σ² and the shape's t, the density is smooth and falls off exponentially, even where it piles up at σ = 0 or
ρ = 1. There the trapezoidal rule converges geometrically, and a sinh stretch makes the tails cheap.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...schemas.errors import InputError, warn
from ..area.maximum import Maximum, null_loglik, on_working_scale, scanned
from ..area.model import AreaModel
from ..arrays import Floats, Ints
from .newton import maximise

_STRETCH = 3.0
# The likelihood is taken as constant this far beyond the scan's last t, where it can no longer be computed.
_BEYOND = 1.5


@dataclass(frozen=True)
class Prior:
    """A gamma prior on 1/σ², in the data's units. The default is uniform on σ."""

    shape: float = -0.5
    rate: float = 0.0

    def moments(self, model: AreaModel) -> int:
        """How many of the posterior's mass, mean of σ² and variance of σ² are finite."""
        tail = (model.sampled.sum() - model.x.shape[1]) / 2 + self.shape
        return int(np.clip(np.ceil(tail), 0, 3))


@dataclass(frozen=True)
class Nodes:
    sigma2: Floats  # in the model's inner units
    shape: Floats
    weight: Floats


def clamped_shape(model: AreaModel, t: float) -> float:
    return model.shape_at(min(max(t, model.grid[0] - _BEYOND), model.grid[-1] + _BEYOND))


def log_uniform(t: Floats | float) -> Floats:
    """The log density of t when tanh(t) is uniform."""
    return -2 * np.logaddexp(t, np.negative(t))


@dataclass(frozen=True)
class _Accuracy:
    tolerance: float  # of the mode
    steps: tuple[float, float]  # of the lattice, in the posterior's deviations
    depth: float  # how far below the top the log density is followed
    agreement: float  # of every second node's sum with that of them all


_FIVE_DIGITS = _Accuracy(tolerance=0.01, steps=(0.7, 0.7), depth=15.0, agreement=0.005)
_TWO_DIGITS = _Accuracy(tolerance=0.3, steps=(0.9, 1.4), depth=6.5, agreement=0.8)


def _seeds(model: AreaModel, rate: float, near: Maximum | None) -> Floats:
    """Points (log σ², t) from which the lattice spreads: a fit, or the likelihood's ridge and its pull by the prior."""
    if near:
        t = model.working(near.shape) if near.sigma2 else 0.0
        return np.array([[np.log(near.sigma2) if near.state == "interior" else -2.0, np.clip(t, -2, 2)]])
    ridge = scanned(model, null_loglik(model))[:, :2]
    return np.concatenate([ridge, np.maximum(ridge, [np.log(rate or 0.1), -np.inf])])


def integrate(model: AreaModel, prior: Prior, near: Maximum | None = None) -> Nodes:
    """Nodes that give about five digits; or, starting `near` a fit, the two that an interval needs."""
    accuracy = _TWO_DIGITS if near else _FIVE_DIGITS
    likelihood = on_working_scale(model, lambda t: clamped_shape(model, t))
    size = 2 if model.fixed is None else 1
    rate = prior.rate / model.unit**2

    def density(points: Floats) -> Floats:
        of_variance = -prior.shape * points[:, 0] - rate * np.exp(-points[:, 0])
        return likelihood(points) + of_variance + log_uniform(points[:, 1:]).sum(axis=1)

    seeds = _seeds(model, rate, near)[:, :size]
    box = np.array([80.0, 20.0])[:size]
    mode = maximise(density, seeds[0] if near else seeds[np.argmax(density(seeds))], -box, box, accuracy.tolerance)
    if not np.isfinite(mode.value):
        raise InputError("the posterior cannot be computed for these data. Check the variances and the prior.")
    spread = 1 / np.sqrt(np.maximum(-mode.hessian.diagonal(), 0.5))
    lattice = _Lattice(density, mode.point, spread, tilt=0 if near else prior.moments(model) - 1)
    points, weight = lattice.settled(seeds, accuracy)
    shapes = np.array([clamped_shape(model, t) for t in points[:, -1]])
    order = np.lexsort([points[:, 0], shapes])
    return Nodes(np.exp(points[order, 0]), shapes[order], weight[order])


class _Lattice:
    def __init__(self, density: Callable[[Floats], Floats], centre: Floats, spread: Floats, tilt: int) -> None:
        self.density = density
        self.centre = centre
        self.scale = spread * _STRETCH
        self.tilt = tilt
        self.values: dict[tuple[float, ...], float] = {}

    def _at(self, positions: Floats) -> tuple[Floats, Floats]:
        points = self.centre + self.scale * np.sinh(positions / _STRETCH)
        keys = list(map(tuple, positions.tolist()))
        new = [i for i, key in enumerate(keys) if key not in self.values]
        if new:
            jacobian = np.log(np.cosh(positions[new] / _STRETCH)).sum(axis=1)
            found = self.density(np.clip(points[new], -200, 200)) + jacobian
            self.values.update(zip([keys[i] for i in new], found.tolist(), strict=True))
        return points, np.array([self.values[key] for key in keys])

    def settled(self, seeds: Floats, accuracy: _Accuracy) -> tuple[Floats, Floats]:
        """The nodes and their weights, with the steps halved on each axis until they are fine enough."""
        steps = np.array(accuracy.steps[: len(self.centre)])
        halvings = 0
        while True:
            index, points, logs = self._filled(steps, seeds, accuracy.depth)
            weight = np.exp(logs - logs.max())
            weight /= weight.sum()
            # Every second node alone has about the square root of the error of them all.
            fine = abs(2 * weight @ (index % 2 == 0) - 1) < accuracy.agreement
            if fine.all() or halvings == 4:
                if not fine.all():
                    warn("the quadrature did not settle, so the posterior has fewer digits than usual.")
                return points, weight
            steps = np.where(fine, steps, steps / 2)
            halvings += 1

    def _filled(self, steps: Floats, seeds: Floats, depth: float) -> tuple[Ints, Floats, Floats]:
        """Spread from the mode and the seeds for as long as a node matters, to the mass or to σ²'s moments."""
        placed = np.rint(_STRETCH * np.arcsinh((seeds - self.centre) / self.scale) / steps).astype(int)
        frontier = {(0,) * len(steps), *map(tuple, placed.tolist())}
        moves = np.array(list(itertools.product((-1, 0, 1), repeat=len(steps))))
        seen, kept, top = set(), [], -np.inf
        while frontier:
            seen |= frontier
            index = np.array(sorted(frontier))
            points, logs = self._at(index * steps)
            top, rise = max(top, logs.max()), points[:, 0] - self.centre[0]
            index = index[(logs + self.tilt * np.maximum(rise, 0) > top - depth) & (rise < 30)]
            kept.append(index)
            frontier = set(map(tuple, (index[:, None] + moves).reshape(-1, len(steps)).tolist())) - seen
        index = np.concatenate(kept)
        return index, *self._at(index * steps)
