"""The second-order MSE over waves, by differences of the BLUP along the axes of θ̂'s error.

With J the inverse of the observed information, g3 is Σ Jₖₗ ∂ₖμ̂ ∂ₗμ̂ (Kackar and Harville 1984), and g1(θ̂) is too low
by g3 − g4 = −½ Σ Jₖₗ ∂ₖₗg1.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Bools, Floats
from ...mixed.expansion import Expansion
from ...mixed.newton import derivatives
from ...mixed.theta import Theta
from ..blup import Blup
from .effects import RHO_T
from .model import PanelModel

_VAGUE = 0.5  # rho_t's standard error, beyond which no expansion in it holds


def _room(model: PanelModel, theta: Theta) -> Floats:
    """How far each parameter can move: 0 if it is held, unidentified or on a bound."""
    room = dict(zip(theta.names, theta.values, strict=True))
    if RHO_T in room:
        room[RHO_T] = (1 - abs(theta[RHO_T])) * (abs(theta[RHO_T]) < 0.998)
    if theta.shape_name:
        free = model.fixed is None and theta.sigma2 and model.state_at(model.working(theta.shape), True) != "bound"
        room[theta.shape_name] = model.covariance.room(theta.shape) if free else 0.0
    return np.nan_to_num(np.array(list(room.values())))


def _filled(model: PanelModel, theta: Theta) -> Theta:
    """With a possible value for each parameter that is unidentified."""
    possible = np.where(np.array(theta.names) == theta.shape_name, model.shape_at(0.0), 0.0)
    return replace(theta, values=np.where(np.isnan(theta.values), possible, theta.values))


def _inverse_information(model: PanelModel, theta: Theta, room: Floats) -> tuple[Floats, Bools]:
    """J, and the parameters that it covers. The shape and then rho_t count as known if the data say too little."""
    moving, names, j = room > 0, np.array(theta.names), np.zeros((len(room),) * 2)
    if not moving.any():
        return j, moving

    def loglik(points: Floats) -> Floats:
        return model.loglik(replace(theta, values=_filled(model, theta).values + points @ np.diag(room)[moving]))

    origin = np.zeros(moving.sum())
    information = np.zeros_like(j)
    information[np.ix_(moving, moving)] = -derivatives(loglik, origin, loglik(origin[None])[0], 2e-3)[1]
    for held in ([], [theta.shape_name], [RHO_T], [theta.shape_name, RHO_T]):
        used = moving & ~np.isin(names, held)
        own, j = information[np.ix_(used, used)], 0 * j
        if not np.isfinite(own).all() or np.linalg.eigvalsh(own).min() <= 0:
            continue
        j[np.ix_(used, used)] = np.linalg.inv(own) * np.outer(room[used], room[used])
        se = dict(zip(theta.names, np.sqrt(j.diagonal()), strict=True))
        vague_shape = se.get(theta.shape_name) and model.covariance.vague(theta.shape, se[theta.shape_name])
        if not vague_shape and se.get(RHO_T, 0) <= _VAGUE:
            return j, used
    return 0 * j, 0 * moving > 0


def expand(model: PanelModel, theta: Theta, blup: Blup) -> Expansion:
    """`blup` is that at θ, with the change. `covariance` is J for all of θ."""
    room = _room(model, theta)
    j, used = _inverse_information(model, theta, room)
    g3, bend, bias = np.zeros((3, len(blup.mean)))
    restricted = model.as_restricted()
    for axis in np.linalg.cholesky(j[np.ix_(used, used)]).T:
        step = min(0.02, 0.02 / abs(axis / room[used]).max())
        nodes = replace(theta, values=theta.values + np.outer([step, -step], axis) @ np.eye(len(room))[used])
        up, down = (model.blup(nodes.node(side), with_change=True) for side in (0, 1))
        g3 += ((up.mean - down.mean) / (2 * step)) ** 2
        bend += (up.g1 + down.g1 - 2 * blup.g1) / step**2 / 2
        if not model.restricted:  # ML's θ̂ lies below REML's by J times the slope of their likelihoods' gap
            gaps = restricted.loglik(_filled(model, nodes)) - [up.loglik, down.loglik]
            bias -= (gaps[0] - gaps[1]) * (up.g1 - down.g1) / (2 * step) ** 2
    return Expansion(j, g3, g3 + bend, bias, reduced=bool((used != (room > 0)).any()))
