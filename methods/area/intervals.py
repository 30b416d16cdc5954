"""The standard error behind an EBLUP's interval, which allows for the uncertainty in σ², the shape and ψ."""

import numpy as np

from ..arrays import Floats, ratio
from ..families.gaussian import Outcome
from ..intervals import student_widening
from ..mixed.expansion import Expansion, blended_se, posterior_share
from ..mixed.fits import Maximum
from .blup import Blup
from .model import AreaModel
from .priors import Prior
from .quadrature import area_posterior, integrate

# The guards' constants, chosen by simulation. docs/validation.md says on what.
_MISSED_CLUSTERS = 3.0
_UNSAMPLED = 0.25
_DISAGREEMENT = 2.0
_LARGE = 3.0  # times the mean effective size: such an area's own sample counts for half at least


def with_the_parameters_error(
    model: AreaModel, best: Maximum, terms: Expansion, blup: Blup, mse: Floats, levels: set[float]
) -> dict[float, Floats]:
    """For each level: √mse where θ is well known, and otherwise the posterior's."""
    regular = best.state == "interior" and not terms.reduced
    if not (share := posterior_share(best.theta.sigma2, terms.covariance[0, 0]) if regular else 1.0):
        return dict.fromkeys(levels, np.sqrt(mse))
    if not Prior().moments(model):  # one residual degree of freedom
        return {at: np.sqrt(mse) * (1 - share + share * student_widening(np.ones(1), 1.0, at)) for at in levels}
    flat = model.as_restricted()
    flat.synthetic_only = False
    areas = area_posterior(flat, integrate(flat, Prior(), near=best)).areas
    return {level: blended_se(mse, share, areas, blup.mean, level) for level in levels}


def _guards(outcome: Outcome, estimate: Floats, variance: Floats, share: Floats) -> dict[str, Floats]:
    """The shares by which the variance grows, in case the model is wrong for an area.

    A model's interval holds on average over the areas, and not for each. It fails where the sample has missed a
    large cluster, where the model reaches out to unsampled areas, and where an area's sample disagrees with it.
    That counts by the sample's share of the estimate, and for more in the few large areas, which are one of a kind.
    """
    size = np.nan_to_num(outcome.size)
    gap = np.nan_to_num(outcome.y - estimate) * np.maximum(share, ratio(size, size + _LARGE * size.mean(), 0.0))
    toward_direct = np.array([np.minimum(gap, 0), np.maximum(gap, 0)])
    missed = _MISSED_CLUSTERS * np.nan_to_num(outcome.missed)
    return {
        "missed_clusters": np.minimum(missed, 1 / share - 1) * ~np.isnan(outcome.y),  # up to the direct one's error
        "unsampled": _UNSAMPLED * np.isnan(outcome.y),
        "disagreement": _DISAGREEMENT * ratio(toward_direct**2, variance, 0.0),
    }


def widening(outcome: Outcome, estimate: Floats, variance: Floats, level: float) -> dict[str, Floats]:
    """The factors on an interval's lower and upper arm after each step, in two rows. They are 1 where ψ is known."""
    share = np.clip(np.nan_to_num(ratio(variance, outcome.psi + outcome.nugget, 0.0)), 1e-6, 1)
    student, grown = student_widening(outcome.df, share, level), np.ones((2, len(share)))
    steps = {"variance": student * grown}
    for name, guard in _guards(outcome, estimate, variance, share).items() if outcome.smoothed else ():
        steps[name] = student * np.sqrt(grown := grown + guard)
    return steps


def last(steps: dict[str, Floats]) -> Floats:
    return next(reversed(steps.values()))
