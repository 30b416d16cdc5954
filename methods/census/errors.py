"""An indicator's predictor, its MSE and its interval, from the effects' errors carried through its target."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, normal_grid, ratio
from ..mixed.mixture import Mixture
from .effects import Effects
from .misfit import Misfit
from .targets import Target

_Z, _MASS = normal_grid(5, 21)
_KERNEL = 0.25  # each node stands for a normal this wide, so that the mixture's quantiles are smooth
STEP = 0.02
# Of an indicator in its area's level, in the spread of its xβ̂ and in a unit's deviation, around the effect's mean.
Slopes = tuple[Floats, Floats, Floats]


@dataclass(frozen=True)
class Uncertain:
    """What a target's inputs are unsure of, beyond the `Effects` at θ̂."""

    of_theta: Floats  # the variance over θ of each area's predicted level
    beyond: Floats  # all that θ's posterior adds to the variance of that level
    of_deviation: float  # the relative variance of a unit's deviation
    of_clusters: Floats  # the variance of the mean effect of an area's own few PSUs


def _around(effects: Effects, variance: Floats) -> Floats:
    return effects.mean[:, None] + np.outer(np.sqrt(variance), _Z)


def best_predictor(
    target: Target, effects: Effects, moved: Floats | float = 0.0, stretch: Floats | float = 0.0
) -> Floats:
    """The indicator's mean over its area's effect, given the records."""
    nodes = _around(effects, effects.variance) + np.reshape(moved, (-1, 1))
    return target.at(nodes, effects.deviation, stretch)[0] @ _MASS


def slopes_of(target: Target, effects: Effects) -> Slopes:
    deviation = effects.deviation
    step = level_step(effects, target.spread.eta)
    nodes = effects.mean[:, None] + np.outer(step, (-1, 0, 1))
    (low, centre, high), middle = target.at(nodes, deviation)[0].T, nodes[:, [1]]
    of_stretch = (target.at(middle, deviation, STEP)[0][:, 0] - centre) / STEP
    of_deviation = (target.at(middle, deviation * (1 + STEP))[0][:, 0] - centre) / STEP
    return (high - low) / (2 * step), of_stretch, of_deviation


def level_step(effects: Effects, eta: Floats) -> Floats:
    """About the error of each area's effect."""
    return np.sqrt(effects.variance + (effects.deviation / 10) ** 2 + 1e-12 * np.nanmax(eta**2))


class Errors:
    def __init__(self, target: Target, effects: Effects, uncertain: Uncertain) -> None:
        spread, deviation = target.spread, effects.deviation
        values, noise = target.at(_around(effects, effects.variance), deviation)
        self.estimate = values @ _MASS

        of_level, of_stretch, of_deviation = slopes_of(target, effects)
        left = spread.x - effects.pull
        gradient = of_level[:, None] * left + of_stretch[:, None] * spread.x_slope
        g2 = effects.of_beta(gradient, gradient)
        as_level = np.fmin(effects.of_beta(left, left), ratio(g2, of_level**2, np.inf))
        self.terms = {
            "g1": (values - self.estimate[:, None]) ** 2 @ _MASS + noise @ _MASS + of_level**2 * uncertain.of_clusters,
            "g2": g2,
            "g3": of_level**2 * uncertain.of_theta + of_deviation**2 * uncertain.of_deviation,
        }

        # What moves the whole area goes through the target, which keeps an interval's skewness and its bounds.
        variance = effects.variance + np.nan_to_num(as_level + uncertain.beyond + uncertain.of_clusters)
        self.values, self.noise = target.at(_around(effects, variance * (1 - _KERNEL**2)), deviation)
        kernel = (_KERNEL * np.gradient(self.values, _Z, axis=1)) ** 2
        apart = np.maximum(g2 - of_level**2 * as_level, 0) + of_deviation**2 * uncertain.of_deviation
        self.variances = kernel + self.noise + apart[:, None]

    def posterior(self, misfit: Misfit | None = None) -> Mixture:
        """A misfit is larger where the units vary more, as their own errors are."""
        if misfit is None:
            return Mixture(_MASS, self.values.T, self.variances.T)
        scale = ratio(self.noise.T, self.noise @ _MASS, 1.0)
        return Mixture(_MASS, self.values.T + misfit.mean * np.sqrt(scale), self.variances.T + misfit.variance * scale)
