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
    """θ as points without bounds: log σ², the shape's t unless it is held, and the axes of the terms within areas."""

    def __init__(self, model: AreaModel, shape_at: Callable[[float], float] | None = None) -> None:
        self.model, self.shape_at = model, shape_at or model.shape_at
        self.first_axis = 2 if model.fixed is None else 1

    def point(self, u: float, t: float, others: list[float] | None = None) -> Floats:
        return np.array([*[u, t][: self.first_axis], *(others or [axis.start for axis in self.model.axes])])

    def point_of(self, theta: Theta) -> Floats:
        others = [axis.working(value) for axis, value in zip(self.model.axes, theta.values[1:], strict=False)]
        return self.point(np.log(theta.sigma2), self.model.working(theta.shape), others)

    def theta(self, points: Floats) -> Theta:
        others = [axis.value(t) for axis, t in zip(self.model.axes, points.T[self.first_axis :], strict=True)]
        shapes = np.array([self.shape_at(t) for t in points[:, self.first_axis - 1]])
        return self.model.theta(np.column_stack([np.exp(points[:, 0]), *others]), shapes)

    def loglik(self, points: Floats) -> Floats:
        """Points that differ in σ² alone share their work."""
        sigma2, values, rows = np.exp(points[:, 0]), np.empty(len(points)), dict[tuple[float, ...], list[int]]()
        for i, rest in enumerate(points[:, 1:].tolist()):
            rows.setdefault(tuple(rest), []).append(i)
        for rest, same in rows.items():
            model = self.model.at(self.theta(points[same[:1]]).node(0)) if self.model.axes else self.model
            values[same] = model.loglik(sigma2[same], self.shape_at(rest[0] if rest else 0.0))
        return values


def without_effects(model: AreaModel) -> tuple[Theta, float]:
    """The best θ with σ² = 0, and its log-likelihood."""
    plain = model.independent()

    def theta_at(point: Floats) -> Theta:
        others = [float(axis.value(t)) for axis, t in zip(model.axes, point, strict=True)]
        return model.theta([0.0, *others], model.unidentified_shape)

    def loglik(points: Floats) -> Floats:
        return np.array([plain.at(theta_at(point)).loglik(np.zeros(1), 0.0)[0] for point in points])

    point, low, high = (np.array([getattr(axis, end) for axis in model.axes]) for end in ("start", "low", "high"))
    point = maximise(loglik, point, low, high).point if model.axes else point
    return theta_at(point), float(loglik(point[None])[0])


def scanned(model: AreaModel) -> tuple[Floats, float]:
    """Rows of (log σ², t, log-likelihood) along the ridge, and the log-likelihood at σ² = 0."""
    null = float(model.independent().loglik(np.zeros(1), 0.0)[0])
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
        starts = [scale.point_of(near.theta)]
    else:
        ridge, null = scanned(model)
        if not np.isfinite(ridge[:, 2]).any():
            raise InputError("the likelihood cannot be computed for these data. Check the variances and W.")
        starts = [scale.point(u, t) for u, t in hills(ridge, null)]
    low = scale.point(-60.0, model.grid[0], [axis.low for axis in model.axes])
    high = scale.point(80.0, model.grid[-1], [axis.high for axis in model.axes])
    optima = [maximise(scale.loglik, start, low, high, tolerance) for start in starts]
    best = max(optima, key=lambda optimum: optimum.value, default=None)
    zero, null = without_effects(model)
    if best is None or best.value < null + 1e-9:
        return Maximum(zero, "zero", held=model.fixed is not None)
    state = model.state_at(best.point[scale.first_axis - 1], best.converged)
    return Maximum(scale.theta(best.point[None]).node(0), state, held=model.fixed is not None)


def loglik_at(model: AreaModel, theta: Theta) -> float:
    model, shape = (model, theta.shape) if theta.sigma2 else (model.independent(), 0.0)
    return float(model.at(theta).loglik(np.array([theta.sigma2]), shape)[0])
