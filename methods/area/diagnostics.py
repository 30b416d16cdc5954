"""What an area-level model says about itself."""

from functools import partial

import numpy as np

from ..arrays import Floats
from ..diagnostics.statistics import inflation, wald
from ..families.gaussian import Outcome
from ..mixed.diagnostics import Diagnostics, independence_test, variogram_curves
from ..mixed.fits import Maximum
from ..mixed.scan import best_variance
from ..mixed.theta import Theta
from .blup import blup_at, left_out, studentised
from .maximum import find_maximum, loglik_at
from .model import AreaModel
from .regions import Region


def _along_variances(model: AreaModel, shape: float, logs: Floats) -> Floats:
    return model.loglik(np.exp(logs), shape)


def _profile(model: AreaModel, theta: Theta) -> tuple[Floats, Floats]:
    """The likelihood at its best σ² for shapes around the fit's, less its maximum."""
    covariance, m = model.covariance, int(model.sampled.sum())
    centre = covariance.working(theta.shape)
    count = 21 if m <= 1000 else 9 if m <= 20_000 else 3
    ts = np.unique(np.clip(centre + np.linspace(-1, 1, count) * min(15 / np.sqrt(m), 2.5), *covariance.grid[[0, -1]]))
    step, values = min(3 / np.sqrt(m), 1.0), {}
    for side in (ts[ts >= centre - 1e-9], ts[ts < centre - 1e-9][::-1]):
        u = np.log(theta.sigma2)
        for t in side:
            along = partial(_along_variances, model, covariance.shape(t))
            u, values[t] = best_variance(along, u + step * np.arange(-1, 2))
    heights = np.array([values[t] for t in ts])
    return np.array([covariance.shape(t) for t in ts]), heights - heights.max()


def diagnose(model: AreaModel, region: Region, outcome: Outcome, theta: Theta, best: Maximum | None) -> Diagnostics:
    """At θ. The test of the shape needs the likelihood's maximum, which is sought if `best` is not given."""
    diagnostics = Diagnostics(*studentised(model, theta))
    diagnostics.left_out = outcome.transform.moments(*left_out(model, theta, outcome.psi + outcome.nugget))[0]
    diagnostics.left_out *= outcome.multiplier
    blup = blup_at(model, theta, variances=False)
    diagnostics.results = wald(region.coding.terms, blup.beta, blup.beta_covariance)
    diagnostics.results |= inflation(model.names, region.x[model.sampled])
    if model.fixed is None and not model.covariance.linear:
        best, unrelated = best or find_maximum(model), model.unrelated()
        gain = loglik_at(model, best.theta) - loglik_at(unrelated, find_maximum(unrelated).theta)
        diagnostics.results |= independence_test(model.covariance, gain)
        if best.theta.sigma2:
            diagnostics.curves["profile", model.covariance.parameter] = _profile(model, best.theta)
    diagnostics.curves |= variogram_curves(model.covariance, theta.shape, model.residual * model.unit, model.sampled)
    return diagnostics
