"""θ of a Gaussian model over waves: the likelihood's maximum, and the posterior."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from ....schemas.errors import InputError
from ...arrays import Floats
from ...mixed.fits import Maximum, Posterior
from ...mixed.importance import node_count, nodes_around_mode
from ...mixed.newton import maximise
from ...mixed.theta import Theta, log_uniform
from ..priors import Prior, clamped_shape
from .effects import RHO_T, SIGMA2_T
from .model import PanelModel

FARTHEST = 3.8  # atanh of rho_t's bounds


def _squared_sinh(s: Floats) -> Floats:
    """A variance from a signed root. The likelihood is then smooth at 0, and Newton's method gets there at once."""
    return np.sinh(s) ** 2


class Axes:
    """A point holds Var u, Var v, atanh `rho_t` and the shape's t, as far as these are free."""

    def __init__(self, model: PanelModel, effects: bool, variance: Callable[[Floats], Floats]) -> None:
        self.model, self.variance = model, variance
        self.free = np.array([effects, True, model.panel.time == "ar1", effects and model.fixed is None])
        self.low = np.array([-30, -30, -FARTHEST, model.grid[0]])[self.free]
        self.high = np.array([30, 30, FARTHEST, model.grid[-1]])[self.free]

    def whole(self, points: Floats) -> Floats:
        whole = np.zeros((len(points), 4))
        whole[:, self.free] = points
        return whole

    def theta(self, points: Floats) -> Theta:
        model, (u, v, r, t) = self.model, self.whole(points).T
        own = model.in_time.parameters(self.variance(v), r)
        shapes = np.array([clamped_shape(model, value) for value in t])
        return model.theta(np.column_stack([self.variance(u) * self.free[0], *own]), shapes)

    def loglik(self, points: Floats) -> Floats:
        return self.model.loglik(self.theta(points))

    def best_of(self, wholes: Floats) -> Floats:
        points = np.unique(wholes[:, self.free], axis=0)
        if not np.isfinite(values := self.loglik(points)).any():
            raise InputError("the likelihood cannot be computed for these data. Check the variances and W.")
        return points[np.argmax(values)]


def _start(model: PanelModel, effects: bool, rho_t: float) -> Floats:
    """In signed roots. Independent effects cost little, so they are fitted first, and then the shape is scanned."""
    plain, spread = Axes(model.independent(), effects, _squared_sinh), np.mean(model.residual[model.seen] ** 2)
    roots = np.arcsinh(np.sqrt(max(spread - 1, spread / 10, 1e-3) * np.array([0.03, 0.2, 0.7])))
    point = plain.best_of(np.array([[u, v, np.arctanh(rho_t), 0] for u, v in product(roots, roots)]))
    if not model.covariance.parameter:
        return plain.whole(point[None])[0]
    if model.backend.cheap:
        point = maximise(plain.loglik, point, plain.low, plain.high, 0.1).point
    (u, v, r, _), axes = plain.whole(point[None])[0], Axes(model, effects, _squared_sinh)
    lasting = np.hypot(np.sinh(u), np.sinh(v) / 2)  # some of v may turn out to be spatial
    shapes = model.grid if model.backend.cheap or model.fixed is not None else model.grid[abs(model.grid - 1) < 1.8]
    trials = [[np.arcsinh(lasting * share), v, r, t] for share, t in product((0.4, 1), shapes)]
    return axes.whole(axes.best_of(np.array(trials))[None])[0]


def _at_zero(model: PanelModel, theta: Theta, name: str, unidentified: str, top: float) -> Theta:
    """With a variance at 0 if that loses nothing."""
    values = np.where(np.array(theta.names) == name, 0.0, theta.values)
    if theta[name] > 1e-3 or model.loglik(replace(theta, values=values[None]))[0] < top - 1e-6:
        return theta
    return replace(theta, values=np.where(np.array(theta.names) == unidentified, np.nan, values))


def find_maximum(model: PanelModel, effects: bool) -> Maximum:
    """A slow v and a lasting u can stand in for each other, which leaves few areas two hills. Both are climbed."""
    axes = Axes(model, effects, _squared_sinh)
    starts = (0.1, 0.9) if axes.free[2] and model.covariance.size <= 150 else (0.6,)
    optima = [maximise(axes.loglik, _start(model, effects, rho)[axes.free], axes.low, axes.high) for rho in starts]
    best = max(optima, key=lambda optimum: optimum.value)
    theta, (*_, r, t) = axes.theta(best.point[None]).node(0), axes.whole(best.point[None])[0]
    theta = _at_zero(model, theta, "sigma2_u", theta.shape_name if model.fixed is None else "", best.value)
    theta = _at_zero(model, theta, SIGMA2_T, RHO_T, best.value)
    state = "bound" if FARTHEST - abs(r) < 0.05 else model.state_at(t, best.converged)
    is_zero = not theta[SIGMA2_T] or (effects and not theta.sigma2)
    return Maximum(theta, "zero" if is_zero else state, held=model.fixed is not None)


def integrate(model: PanelModel, effects: bool, prior: Prior, near: Theta | None = None) -> Posterior:
    """`prior` is that of σ²ᵤ. The deviation of v is uniform, and so are `rho_t` and the shape."""
    axes, rate = Axes(model, effects, np.exp), prior.rate / model.unit**2

    def density(points: Floats) -> Floats:
        u, v, r, t = axes.whole(points).T
        return axes.loglik(points) - prior.shape * u - rate * np.exp(-u) + v / 2 + log_uniform(r) + log_uniform(t)

    if near:
        rho = np.nan_to_num(near[RHO_T]) if RHO_T in near.names else 0.0
        t = model.working(near.shape) if near.sigma2 else 0.0
        start = np.array([near.sigma2, near[SIGMA2_T] / (1 - rho**2), np.arctanh(rho), t])
    else:
        start = _start(model, effects, 0.6)
        start[:2] = _squared_sinh(start[:2])
    start = np.concatenate([np.log(np.maximum(start[:2], 0.02)), np.clip(start[2:], -2, 2)])[axes.free]
    points, weight = nodes_around_mode(density, start, axes.low, axes.high, node_count(model.covariance.size))
    return Posterior(axes.theta(points), weight, held=model.fixed is not None)
