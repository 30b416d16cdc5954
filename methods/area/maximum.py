"""The highest maximum of an area-level likelihood."""

from collections.abc import Callable

import numpy as np

from ...schemas.errors import InputError
from ..arrays import Floats
from ..mixed.fits import Maximum
from ..mixed.newton import maximise
from ..mixed.scan import RUNG, hills, profile
from ..mixed.theta import Theta
from .model import AreaModel


class WorkingScale:
    """θ as points without bounds: log σ², and the shape's t unless it is held."""

    def __init__(self, model: AreaModel, shape_at: Callable[[float], float] | None = None) -> None:
        self.model, self.shape_at = model, shape_at or model.shape_at

    def point(self, u: float, t: float) -> Floats:
        return np.array([u, t] if self.model.fixed is None else [u])

    def theta(self, points: Floats) -> Theta:
        return self.model.theta(np.exp(points[:, :1]), np.array([self.shape_at(t) for t in points[:, -1]]))

    def loglik(self, points: Floats) -> Floats:
        """Points that differ in σ² alone share their work."""
        sigma2, values, rows = np.exp(points[:, 0]), np.empty(len(points)), dict[float, list[int]]()
        for i, t in enumerate(points[:, -1].tolist()):
            rows.setdefault(self.shape_at(t), []).append(i)
        for shape, same in rows.items():
            values[same] = self.model.loglik(sigma2[same], shape)
        return values


def _without_effects(model: AreaModel) -> float:
    """The log-likelihood at σ² = 0."""
    return float(model.independent().loglik(np.zeros(1), 0.0)[0])


def scanned(model: AreaModel) -> tuple[Floats, float]:
    """Rows of (log σ², t, log-likelihood) along the ridge, and the log-likelihood at σ² = 0."""
    null = _without_effects(model)
    top = np.log(max(np.mean(model.residual[model.sampled] ** 2), 1.0))
    rungs = np.arange(max(-2 * np.log(model.root.max()) - 3, top - 20), top + 2 * RUNG, RUNG)
    if not model.backend.cheap:  # start where independent effects, which cost nothing, would be
        rungs = rungs[np.argmax(model.independent().loglik(np.exp(rungs), 0.0))] + RUNG * np.arange(-1, 2)
    ridge = profile(
        lambda u, t: model.loglik(np.exp(u), model.shape_at(t)), model.grid, rungs, null, model.backend.cheap
    )
    return ridge, null


def find_maximum(model: AreaModel, near: Maximum | None = None, tolerance: float = 1e-4) -> Maximum:
    """Scan, then climb each hill. A bootstrap replicate climbs from the full fit, `near`, alone."""
    scale = WorkingScale(model)
    if near and near.state == "interior":
        starts = [scale.point(np.log(near.theta.sigma2), model.working(near.theta.shape))]
    else:
        ridge, null = scanned(model)
        if not np.isfinite(ridge[:, 2]).any():
            raise InputError("the likelihood cannot be computed for these data. Check the variances and W.")
        starts = [scale.point(u, t) for u, t in hills(ridge, null)]
    low, high = scale.point(-60.0, model.grid[0]), scale.point(80.0, model.grid[-1])
    optima = [maximise(scale.loglik, start, low, high, tolerance) for start in starts]
    best = max(optima, key=lambda optimum: optimum.value, default=None)
    if best is None or best.value < _without_effects(model) + 1e-9:
        return model.maximum([0.0], model.unidentified_shape, "zero")
    state = model.state_at(best.point[-1], best.converged)
    return Maximum(scale.theta(best.point[None]).node(0), state, held=model.fixed is not None)


def loglik_at(model: AreaModel, theta: Theta) -> float:
    model, shape = (model, theta.shape) if theta.sigma2 else (model.independent(), 0.0)
    return float(model.loglik(np.array([theta.sigma2]), shape)[0])
