"""The scale t = g(y) on which the EBP's model is Gaussian."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from scipy.special import boxcox, ndtr, ndtri

from ...schemas.errors import InputError, count, secret
from ...schemas.models import Model
from ..arrays import Floats

_POWERS = (0.0, 2.0)  # below 0, the predicted incomes would have no mean
_SHIFTS = (-7.0, 7.0)  # the log of the distance from the least value to the pole, in units of the values' spread


class Transform:
    """The identity."""

    def forward(self, y: Floats) -> Floats:
        return y

    def inverse(self, t: Floats) -> Floats:
        return t

    def threshold(self, line: float) -> float:
        """The t below which y is below a line."""
        return line

    def calibrated(self, below: Callable[[Floats], Floats]) -> "Transform":
        """Given the distribution function of t that the fit predicts for the records."""
        return self


@dataclass(frozen=True)
class Power(Transform):
    """Box and Cox's (1964), of y + shift. At the power 0 it is the log."""

    power: float
    shift: float

    def forward(self, y: Floats) -> Floats:
        return boxcox(y + self.shift, self.power)

    def inverse(self, t: Floats) -> Floats:
        if self.power:
            with np.errstate(divide="ignore"):
                t = np.log1p(np.maximum(self.power * t, -1)) / self.power
        return np.exp(np.minimum(t, 300)) - self.shift

    def threshold(self, line: float) -> float:
        return float(self.forward(np.array(line))) if line + self.shift > 0 else -np.inf


@dataclass(frozen=True)
class Rank(Transform):
    """The normal scores of the weighted ranks. The arrays hold the records in order, and nothing lies beyond them."""

    y: Floats
    weight: Floats
    scores: Floats

    @classmethod
    def of(cls, y: Floats, weight: Floats) -> "Rank":
        order = np.lexsort([weight, y])
        share = weight[order] / weight.sum()
        return cls(y[order], share, ndtri(share.cumsum() - share / 2))

    def forward(self, y: Floats) -> Floats:
        """Equal values get the mean of their scores."""
        values, tie = np.unique(self.y, return_inverse=True)
        return np.interp(y, values, np.bincount(tie, self.weight * self.scores) / np.bincount(tie, self.weight))

    def inverse(self, t: Floats) -> Floats:
        return np.interp(t, self.scores, self.y)

    def threshold(self, line: float) -> float:
        first = int(np.searchsorted(self.y, line))
        if not 0 < first < len(self.y):
            return np.inf if first else -np.inf
        return float(self.scores[first - 1 : first + 1].mean())

    def calibrated(self, below: Callable[[Floats], Floats]) -> "Rank":
        """Ties and categories keep t from being normal over all, so y is read off t's own predicted distribution."""
        grid = np.linspace(-8, 8, 321)
        own = np.maximum.accumulate(ndtri(np.clip(below(grid), 1e-300, 1 - 1e-16)))
        return Rank(self.y, self.weight, np.interp(self.scores, own, grid))


def _refuse_unless_positive(y: Floats, spec: Model) -> None:
    if bad := int((y + spec.shift <= 0).sum()):
        values = f"values above {-spec.shift:g}" if spec.shift else "positive values"
        raise InputError(
            f'transform = "{spec.transform}" needs {values}, and {count(bad, "record has", "records have")} '
            f"{'less' if y.min() + spec.shift < 0 else 'just that' if spec.shift else '0'}, down to "
            f'{secret(f"{y.min():,.6g}")}. Use transform = "rank", or set a larger shift.'
        )


def _without_skewness(y: Floats, x: Floats, weight: Floats) -> float:
    """The shift that leaves the regression's residuals least skewed (Molina and Rao 2010).

    The likelihood would not do: it grows without bound as the least value nears the pole.
    """
    least, spread, basis = y.min(), np.mean(abs(y - np.median(y))), np.linalg.qr(np.sqrt(weight)[:, None] * x)[0]

    def skewness(log_distance: float) -> float:
        t = np.sqrt(weight) * np.log(y - least + spread * np.exp(log_distance))
        residual = (t - basis @ (basis.T @ t)) / np.sqrt(weight)
        return float(np.average(residual**3, weights=weight) / np.average(residual**2, weights=weight) ** 1.5)

    low, high = _SHIFTS
    found: Any = (
        low if skewness(low) >= 0 else high if skewness(high) <= 0 else scipy.optimize.brentq(skewness, low, high)
    )
    return float(spread * np.exp(found) - least)


def _likeliest_power(y: Floats, weight: Floats, loglik: Callable[[Floats], float]) -> float:
    """Over their geometric mean, the values need no Jacobian."""
    scaled = y / np.exp(np.average(np.log(y), weights=weight))
    best: Any = scipy.optimize.minimize_scalar(
        lambda p: -loglik(boxcox(scaled, p)), bounds=_POWERS, options={"xatol": 1e-4}
    )
    return next((end for end in _POWERS if abs(best.x - end) < 1e-3), float(best.x))


def chosen_transform(
    spec: Model, y: Floats, x: Floats, weight: Floats, loglik: Callable[[Floats], float]
) -> dict[str, float]:
    """The parameter that the data choose, if there is one. `loglik` is the model's highest for some outcome."""
    if spec.transform == "log_shift":
        return {"shift": _without_skewness(y, x, weight)}
    return {"lambda": _likeliest_power(y + spec.shift, weight, loglik)} if spec.transform == "box_cox" else {}


def check_transformable(spec: Model, y: Floats) -> None:
    if not np.ptp(y):
        raise InputError("every record has the same value, so there is nothing to model. Check the variable.")
    if spec.transform in ("log", "box_cox"):
        _refuse_unless_positive(y, spec)


def transform_of(spec: Model, y: Floats, weight: Floats, chosen: dict[str, float]) -> Transform:
    if spec.transformation in ("rank", "none"):
        return Rank.of(y, weight) if spec.transformation == "rank" else Transform()
    return Power(chosen.get("lambda", 0.0), chosen.get("shift", spec.shift))


def normal_mixture(means: Floats, deviation: float, weight: Floats) -> Callable[[Floats], Floats]:
    """The distribution function of normals with one deviation, whose means are gathered in narrow classes."""
    _, classes = np.unique(np.round(16 * means / deviation), return_inverse=True)
    mass = np.bincount(classes, weight)
    centres = np.bincount(classes, weight * means) / mass
    return lambda t: ndtr((t[:, None] - centres) / deviation) @ mass / mass.sum()
