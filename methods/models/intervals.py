"""The standard error behind an EBLUP's interval, which allows for the uncertainty in σ², the shape and ψ."""

import copy

import numpy as np
from scipy.special import ndtri, stdtrit

from ..arrays import Floats, ratio
from .area import AreaModel, Blup
from .maximum import Maximum
from .mse import Expansion
from .outcome import Outcome
from .posterior import posterior_of
from .quadrature import Prior, integrate

# Where σ²'s standard error is below this share of it, the posterior and the expansion agree to about 1%.
WELL_KNOWN = 0.25
_Z = float(ndtri(0.975))


def well_known(best: Maximum, terms: Expansion) -> bool:
    return best.state == "interior" and not terms.reduced and terms.covariance[0, 0] < (WELL_KNOWN * best.sigma2) ** 2


def posterior_se(model: AreaModel, best: Maximum, blup: Blup, mse: Floats) -> Floats:
    """Such that the estimate ± 1.96 of it holds 95% of the posterior under the flat prior."""
    if not Prior().moments(model):  # one residual degree of freedom
        return np.sqrt(mse) * stdtrit(1, 0.975) / _Z
    flat = copy.copy(model)
    flat.restricted, flat.synthetic_only = True, False
    return posterior_of(flat, integrate(flat, Prior(), near=best)).areas.reach(blup.mean, 0.95) / _Z


def widening(outcome: Outcome, estimate: Floats, variance: Floats, few_areas: bool) -> Floats:
    """The factor on a standard error for ψ being estimated. It is 1 where ψ is given as known.

    First, Student's t over the normal, with Satterthwaite's degrees of freedom from the share γ of the error that is
    ψ's. With smoothed variances and too few areas to check the model, two guards follow, chosen by simulation: an
    area whose units vary more than is usual may have a larger effect too, and an area whose own informative sample
    disagrees with the model may be one that the model does not fit.
    """
    share = np.clip(np.nan_to_num(ratio(variance, outcome.psi + outcome.nugget, 0.0)), 1e-6, 1)
    df = np.nan_to_num(outcome.df, nan=np.inf, posinf=np.inf) / share**2
    student = np.where(df < 1e6, stdtrit(np.clip(df, 1, 1e6), 0.975) / _Z, 1.0)
    if not few_areas or np.isnan(outcome.dispersion).all():
        return student
    uneven = (1 - share) * (
        np.clip(np.nan_to_num(ratio(outcome.dispersion, np.nanmedian(outcome.dispersion))), 1, 4) - 1
    )
    return student * np.sqrt(1 + uneven + np.nan_to_num(ratio((share * (outcome.y - estimate)) ** 2, variance)))
