"""A density on a lattice that finds its own extent and fineness.

On the working scale, a posterior of θ is smooth and falls off exponentially, even where it piles up at σ = 0 or
ρ = 1. There the trapezoidal rule converges geometrically, and a sinh stretch makes the tails cheap.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...schemas.errors import warn
from ..arrays import Floats, Ints

_STRETCH = 3.0


@dataclass(frozen=True)
class Accuracy:
    tolerance: float  # of the mode
    steps: tuple[float, float]  # along log σ² and along the other axes, in the posterior's deviations
    depth: float  # how far below the top the log density is followed
    agreement: float  # of every second node's sum with that of them all


FIVE_DIGITS = Accuracy(tolerance=0.01, steps=(0.7, 0.7), depth=15.0, agreement=0.005)
TWO_DIGITS = Accuracy(tolerance=0.3, steps=(0.9, 1.4), depth=6.5, agreement=0.8)


class Lattice:
    """The first axis is log σ². The lattice reaches far enough for the moments of σ² up to the order `tilt`."""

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
            logs = self.density(np.clip(points[new], -200, 200)) + jacobian
            self.values.update(zip([keys[i] for i in new], logs.tolist(), strict=True))
        return points, np.array([self.values[key] for key in keys])

    def settled(self, seeds: Floats, accuracy: Accuracy) -> tuple[Floats, Floats]:
        """The nodes and their weights, with the steps halved on each axis until they are fine enough."""
        steps = np.array([accuracy.steps[min(axis, 1)] for axis in range(len(self.centre))])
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
