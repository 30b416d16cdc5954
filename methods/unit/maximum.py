"""The highest maximum of a unit-level likelihood."""

import numpy as np

from ...schemas.errors import InputError
from ..arrays import Floats, ratio
from ..mixed.fits import Maximum
from ..mixed.newton import Optimum, maximise
from ..mixed.scan import RUNG, hills, profile
from .model import UnitModel, triangular, variances_of

_LEAST_ERROR = 1e-4  # beside PSUs' effects, as a share of the variance around the regression


def within_variance(model: UnitModel, effects: bool) -> float:
    """Where the errors' variance starts. It refuses records that cannot give one."""
    if model.known_errors or not effects:
        return 1.0
    root, _, within = model.reduced(tuple(model.errors_of(1.0, 0.0)))
    free = model.weight.sum() - int(root.any(axis=2).sum())
    if len(model.y) <= root.any(axis=2).sum():
        raise InputError(
            "no area has more records than effects, so the two variances cannot be told apart. Use an area-level model."
        )
    left = within[-1, -1] - within[-1, :-1] @ np.linalg.pinv(within[:-1, :-1], rcond=1e-9) @ within[:-1, -1]
    return max(float(left) / max(free - len(within) + 1, 1), 1e-12)


def _climb(model: UnitModel, variances: Floats, t: float, effects: bool, tolerance: float) -> tuple[Floats, Optimum]:
    """In the Cholesky factors of the covariances, scaled to where they start, and the errors' logarithms."""
    *blocks, within = model.parts(variances)
    errors, shared = np.split(within, [model.classes])
    floors = errors.mean() / model.mass[model.n > 0].mean(), errors.mean() / 10
    psu_scale = np.sqrt(np.maximum(shared, errors.mean() * len(model.y) / model.weight.sum() / 10))
    scales = [np.sqrt(max(block.diagonal().max(initial=0), floor)) for block, floor in zip(blocks, floors, strict=True)]
    factors = [np.linalg.cholesky(b / s**2 + 1e-3 * np.eye(len(b))) for b, s in zip(blocks, scales, strict=True)]
    start = np.append(
        model.joined(factors[0] * effects, factors[1], np.log(errors)), [*np.sqrt(shared / psu_scale**2 + 1e-3), t]
    )
    free = np.ones(len(start), dtype=bool)
    free[: model.cuts[0]] = effects
    free[model.cuts[1] : model.cuts[1] + model.classes] = not model.known_errors
    free[-1] = model.fixed is None and effects

    def decoded(point: Floats) -> tuple[Floats, float]:
        whole = start.copy()
        whole[free] = point
        areas, strata, logs, root = np.split(whole[:-1], [*model.cuts, model.cuts[1] + model.classes])
        low = [s * triangular(v, len(b)) for s, v, b in zip(scales, (areas, strata), blocks, strict=True)]
        within = np.append(np.exp(logs), (psu_scale * root) ** 2)
        return model.joined(low[0] @ low[0].T, low[1] @ low[1].T, within), model.shape_at(whole[-1])

    def objective(points: Floats) -> Floats:
        return np.array([model.loglik(*decoded(point)) for point in points])

    low, high = np.full(len(start), -1e4), np.full(len(start), 1e4)
    low[model.cuts[1] :], high[model.cuts[1] :] = -40, 40
    if model.psu is not None:  # where a PSU's records are all alike, the likelihood has no top
        low[model.cuts[1] : model.cuts[1] + model.classes] = np.log(_LEAST_ERROR)
    low[-1], high[-1] = model.covariance.grid[[0, -1]]
    if not free.any():
        return variances, Optimum(start[free], model.loglik(*decoded(start[free])), np.eye(0), converged=True)
    optimum = maximise(objective, start[free], low[free], high[free], tolerance)
    return decoded(optimum.point)[0], optimum


def find_unit_maximum(model: UnitModel, effects: bool, near: Maximum | None = None, tolerance: float = 1e-4) -> Maximum:
    error = within_variance(model, effects)
    slopes = np.diag([1.0, *[0.1] * (model.r - 1)])

    def guess(variance: float) -> Floats:
        return model.joined(variance * slopes, 0.3 * np.eye(model.r1), model.errors_of(error, error / 10))

    def along(logs: Floats, t: float) -> Floats:
        return np.array([model.loglik(guess(np.exp(u)), model.shape_at(t)) for u in logs])

    if effects and near and near.state == "interior":
        starts = [(variances_of(near), model.working(near.theta.shape))]
    elif effects:
        rungs = np.log(max(np.nanvar(model.mean_residuals()), 1e-6)) + RUNG * np.arange(-2, 1)
        rows = profile(along, model.grid, rungs, model.independent().loglik(guess(0), 0.0), thorough=False)
        starts = [(guess(np.exp(u)), t) for u, t in hills(rows, -np.inf)]
    else:
        starts = []
    variances, null = _climb(model.independent(), guess(0), 0.0, False, tolerance)
    best = max((_climb(model, *start, True, tolerance) for start in starts), key=lambda f: f[1].value, default=None)
    if best is None or best[1].value < null.value + 1e-7:
        return model.maximum(variances, model.unidentified_shape, "zero" if effects else "interior")
    variances, optimum = best
    t = optimum.point[-1]
    return model.maximum(
        variances * (abs(variances) > 1e-12 * error), model.shape_at(t), model.state_at(t, optimum.converged)
    )


def singular(covariance: Floats) -> bool:
    deviation = np.sqrt(covariance.diagonal())
    return bool(len(covariance)) and np.linalg.det(ratio(covariance, np.outer(deviation, deviation), 0.0)) < 1e-6


def at_maximum(model: UnitModel, best: Maximum) -> tuple[UnitModel, Maximum]:
    """Without area variance, no dependence between the areas is left."""
    if best.state != "zero":
        return model, best
    return model.independent(), model.independent().maximum(variances_of(best), 0.0, "zero")
