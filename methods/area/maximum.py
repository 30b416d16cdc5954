"""The highest maximum of an area-level likelihood."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...schemas.errors import InputError
from ..arrays import Floats
from ..mixed.model import State
from ..mixed.newton import Objective, maximise
from ..mixed.scan import RUNG, hills, profile
from .model import AreaModel


@dataclass(frozen=True)
class Maximum:
    sigma2: float  # in the model's inner units
    shape: float  # NaN where σ² = 0 leaves it unidentified
    state: State


def on_working_scale(model: AreaModel, shape_of: Callable[[float], float] | None = None) -> Objective:
    """The log-likelihood at rows of (log σ², t), or of log σ² alone where the shape is fixed."""

    def objective(points: Floats) -> Floats:
        sigma2 = np.exp(points[:, 0])
        if model.fixed is not None:
            return model.loglik(sigma2, model.fixed)
        values = np.empty(len(points))
        for t in set(points[:, 1].tolist()):
            same = points[:, 1] == t
            values[same] = model.loglik(sigma2[same], (shape_of or model.structure.shape)(t))
        return values

    return objective


def null_loglik(model: AreaModel) -> float:
    return float(model.independent().loglik(np.zeros(1), 0.0)[0])


def scanned(model: AreaModel, null: float) -> Floats:
    """Rows of (log σ², t, log-likelihood) along the ridge."""
    top = np.log(max(np.mean(model.residual[model.sampled] ** 2), 1.0))
    rungs = np.arange(max(-2 * np.log(model.root.max()) - 3, top - 20), top + 2 * RUNG, RUNG)
    if not model.backend.cheap:  # start where independent effects, which cost nothing, would be
        rungs = rungs[np.argmax(model.independent().loglik(np.exp(rungs), 0.0))] + RUNG * np.arange(-1, 2)
    return profile(
        lambda u, t: model.loglik(np.exp(u), model.shape_at(t)), model.grid, rungs, null, model.backend.cheap
    )


def find_maximum(model: AreaModel, near: Maximum | None = None, tolerance: float = 1e-4) -> Maximum:
    """Scan, then climb each hill. A bootstrap replicate climbs from the full fit, `near`, alone."""
    null = null_loglik(model)
    size = 2 if model.fixed is None else 1
    if near and near.state == "interior":
        starts = [np.array([np.log(near.sigma2), model.working(near.shape)])]
    else:
        rows = scanned(model, null)
        if not np.isfinite(rows[:, 2]).any():
            raise InputError("the likelihood cannot be computed for these data. Check the variances and W.")
        starts = hills(rows, null)
    objective = on_working_scale(model)
    low = np.array([-60.0, model.grid[0]])
    high = np.array([80.0, model.grid[-1]])
    optima = [maximise(objective, start[:size], low[:size], high[:size], tolerance) for start in starts]
    best = max(optima, key=lambda optimum: optimum.value, default=None)
    if best is None or best.value < null + 1e-9:
        return Maximum(0.0, model.unidentified_shape, "zero")
    t = best.point[-1]
    return Maximum(float(np.exp(best.point[0])), model.shape_at(t), model.state_at(t, best.converged))


def loglik_at(model: AreaModel, best: Maximum) -> float:
    return float(model.loglik(np.array([best.sigma2]), best.shape)[0]) if best.sigma2 else null_loglik(model)
