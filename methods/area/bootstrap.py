"""The bootstrap MSEs of the area-level EBLUP (Molina, Salvati and Pratesi 2009)."""

from collections.abc import Iterable

import numpy as np

from ..arrays import Floats, ratio
from ..mixed.fits import Maximum
from .blup import blup_at, studentised
from .maximum import find_maximum
from .model import AreaModel


def squared_errors(
    model: AreaModel, best: Maximum, parametric: bool, estimated: bool, seed: int, replicates: Iterable[int]
) -> Floats:
    """Their sum over some replicates. Each has a stream of its own, so batches can run anywhere.

    The nonparametric bootstrap draws the effects' innovations and the errors from the studentised residuals.
    """
    drawn = model if best.theta.sigma2 else model.independent()
    synthetic = blup_at(model, best.theta, variances=False).synthetic
    m = len(model.y)
    sampling = np.sqrt((1 - model.own_share) * ratio(model.to_data, model.root, 0.0) ** 2)
    pool = None
    if not parametric:
        pool = studentised(model, best.theta)[0][model.sampled]
        pool = ratio(pool - pool.mean(), pool.std(), 0.0)
    total = np.zeros(m)
    for replicate in replicates:
        rng = np.random.default_rng([seed, replicate])
        noise = rng.standard_normal((3, m)) if pool is None else rng.choice(pool, (3, m))
        effects = np.sqrt(best.theta.sigma2) * model.to_data * drawn.backend.draw(best.theta.shape, noise[0])
        truth = synthetic + effects + np.sqrt(model.nugget) * noise[1]
        twin = model.with_outcome(truth + sampling * noise[2])
        refit = find_maximum(twin, near=best, tolerance=0.02) if estimated else best
        total += (blup_at(twin, refit.theta, variances=False).mean - truth) ** 2
    return total
