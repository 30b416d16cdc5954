"""θ's posterior in a model of a census, which only the errors and the intervals rest on."""

import numpy as np

from ..arrays import Floats
from ..mixed.components import FEW
from ..mixed.fits import Maximum, Posterior
from ..mixed.importance import node_count, nodes_around_mode
from ..mixed.likelihood import log_likelihood
from ..mixed.theta import Theta, log_uniform
from ..unit.model import UnitModel
from .effects import errors_in


def _restricted_loglik(model: UnitModel, theta: Theta, smallness: Floats) -> float:
    root, t, within = model.reduced(tuple(errors := errors_in(theta)))
    kept = 1 / (1 + theta[FEW] * smallness * root[:, 0, 0] ** 2)
    loading, seen = root * np.sqrt(kept)[:, None, None], t * np.sqrt(kept)[:, None]
    try:
        logdet, between = model.backend.terms(theta.shape, loading, np.array([theta.sigma2]), seen)
    except np.linalg.LinAlgError:
        return -np.inf
    return log_likelihood(logdet + model.logdet_within(errors) - np.log(kept).sum(), within + between, True)[0]


def posterior_of(model: UnitModel, best: Maximum, effects: bool, smallness: Floats) -> Posterior:
    """Of a wider model, in which small areas may lie further from the regression, as a family's do at area level.

    The priors are flat on β, the deviations and the shape. A point holds the variances' logs, and the shape's t.
    """
    theta = best.theta
    variances, psus = np.append(theta.without(theta.shape_name), theta.sigma2 / 20), model.psu is not None
    free = np.array([effects, not model.known_errors, *[True] * psus, effects and bool(np.ptp(smallness))])
    mass, used = model.mass[model.n > 0].mean(), free | (np.arange(len(free)) == 1)
    least = errors_in(theta).sum() / np.array([mass, 1e9, *[model.weight.mean()] * psus, mass]) / 20
    t = np.clip(model.working(theta.shape), -2, 2) if theta.sigma2 else 0.0
    whole = np.append(np.log(np.maximum(variances, least)), t)
    low, high = (np.append(whole[:-1] + side, end) for side, end in zip((-12, 8), model.grid[[0, -1]], strict=True))
    free = np.append(free, effects and model.fixed is None)

    def nodes(points: Floats) -> Theta:
        rows = np.tile(whole, (len(points), 1))
        rows[:, free] = points
        rows = np.clip(rows, low, high)
        shapes = [[model.shape_at(t)][: bool(theta.shape_name)] for t in rows[:, -1]]
        return with_few(theta, np.column_stack([np.exp(rows[:, :-1]) * used, shapes]))

    def density(points: Floats) -> Floats:
        at, shape = nodes(points), points[:, len(points[0]) - free[-1] :]
        prior = (points.sum(axis=1) - shape.sum(axis=1)) / 2 + log_uniform(shape).sum(axis=1)
        logliks = [_restricted_loglik(model, at.node(k), smallness) for k in range(len(points))]
        return np.where((points <= high[free] + 1).all(axis=1), logliks + prior, -np.inf)

    if not free.any():
        return Posterior(nodes(np.zeros((1, 0))), np.ones(1), best.held)
    points, weight = nodes_around_mode(density, whole[free], low[free], high[free], min(node_count(model.size), 61))
    return Posterior(nodes(points), weight, best.held)


def with_few(theta: Theta, values: Floats) -> Theta:
    """Some nodes of the wider model, from their values in turn."""
    names = (*(name for name in theta.names if name != theta.shape_name), FEW, *filter(None, [theta.shape_name]))
    return Theta(names, values.reshape(-1, len(names)), theta.shape_name)
