"""Newton's method with central differences, inside a box.

Each step asks for all its points at once, so that a likelihood can share work between them. SciPy's optimisers
ask for one at a time, and need several times as many to reach six digits.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..arrays import Floats

Objective = Callable[[Floats], Floats]
_STEP = 5e-4


@dataclass(frozen=True)
class Optimum:
    point: Floats
    value: float
    hessian: Floats
    converged: bool


@cache
def _stencil(size: int) -> tuple[Floats, list[tuple[int, int]]]:
    pairs = list(itertools.combinations(range(size), 2))
    axes = np.eye(size)
    half = np.array([*axes, *(axes[i] + axes[j] for i, j in pairs)])
    return np.concatenate([half, -half]), pairs


def derivatives(
    objective: Objective, point: Floats, value: float | Floats, step: float = _STEP
) -> tuple[Floats, Floats]:
    """The gradient and the Hessian, with one more axis if the objective gives a row for each point."""
    offsets, pairs = _stencil(size := len(point))
    with np.errstate(invalid="ignore"):
        changes = objective(point + step * offsets) - value
        up, down = changes[: len(offsets) // 2], changes[len(offsets) // 2 :]
        bends = (up + down) / step**2
        hessian = np.empty((size, size, *bends.shape[1:]))
        hessian[range(size), range(size)] = bends[:size]
        for (i, j), bend in zip(pairs, bends[size:], strict=True):
            hessian[i, j] = hessian[j, i] = (bend - bends[i] - bends[j]) / 2
        return (up - down)[:size] / (2 * step), hessian


def maximise(objective: Objective, start: Floats, low: Floats, high: Floats, tolerance: float = 1e-4) -> Optimum:
    """Ends with a step below the tolerance, which leaves an error of about its square."""
    point = np.clip(start, low, high)
    value, hessian = float(objective(point[None])[0]), -np.eye(len(point))
    for _ in range(200):
        gradient, bends = derivatives(objective, point, value)
        if not np.isfinite(bends).all():
            return Optimum(point, value, hessian, converged=False)
        hessian = bends
        free = ~(((point <= low) & (gradient < 0)) | ((point >= high) & (gradient > 0)))
        step = np.zeros(len(point))
        if free.any():
            curvatures, axes = np.linalg.eigh(hessian[free][:, free])
            step[free] = axes @ np.clip((gradient[free] @ axes) / np.maximum(abs(curvatures), 1e-9), -2, 2)
        if abs(step).max() < tolerance:
            return Optimum(np.clip(point + step, low, high), value + float(gradient @ step) / 2, hessian, True)
        for length in 0.4 ** np.arange(12):
            trial = np.clip(point + length * step, low, high)
            if (height := float(objective(trial[None])[0])) > value:
                break
        else:  # nothing is gained beyond rounding
            return Optimum(point, value, hessian, converged=bool(gradient @ step < 1e-4))
        point, value, gain = trial, height, height - value
        if gain < 1e-11:
            return Optimum(point, value, hessian, converged=True)
    return Optimum(point, value, hessian, converged=False)
