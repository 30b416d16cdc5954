"""What the mixed models of units share in their diagnostics."""

import numpy as np

from ..arrays import Floats, ratio
from ..diagnostics.statistics import inflation, wald
from ..mixed.diagnostics import Diagnostics, independence_test, variogram_curves
from ..mixed.fits import Maximum
from .data import ModelColumns
from .maximum import at_maximum, find_unit_maximum
from .model import Rows, UnitModel, variances_of


def diagnosed(
    whole: UnitModel, fit: Maximum, columns: ModelColumns, rows: Rows, beta: Floats, covariance: Floats
) -> Diagnostics:
    """The residuals are the areas' mean residuals from the regression, over their deviation under the model."""
    whole = whole.as_fitted(fit)
    model, best = at_maximum(whole, fit)
    areas, _, errors = model.parts(variances_of(best))
    means, noise = model.mean_residuals(), np.bincount(model.area, model.weight * errors[model.group], model.size)
    if model.psu is not None:
        noise += errors[-1] * (model.of_areas @ np.bincount(model.psu, model.weight) ** 2)
    spread = areas[0, 0] * model.backend.diagonal(best.theta.shape) + ratio(noise, model.mass**2)
    diagnostics = Diagnostics(means / np.sqrt(spread), np.full(model.size, np.nan))
    diagnostics.results = wald(columns.terms, beta, covariance) | inflation(model.names, rows.x[:, model.q :])
    if whole.fixed is None:
        unrelated = whole.unrelated()
        base = unrelated.loglik(variances_of(find_unit_maximum(unrelated, effects=True)), 0.0)
        gain = model.loglik(variances_of(best), best.theta.shape) - base
        diagnostics.results |= independence_test(whole.covariance, gain)
    diagnostics.curves |= variogram_curves(whole.covariance, fit.theta.shape, means * model.unit, model.n > 0)
    return diagnostics
