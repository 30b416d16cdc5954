"""What every covariance must say about itself."""

import math

import numpy as np

from ....schemas import limits
from ....schemas.errors import InputError
from ....schemas.models import Model
from ...arrays import Floats
from ...space.layout import Layout

# Up to this many areas, dense algebra costs less than setting sparse algebra up.
SMALL_MAP = 150


class Covariance:
    """F, the areas' covariance over σ². Unless it is the identity, it has one parameter, its shape, between two bounds.

    The optimiser and the quadrature move along t, with tanh(t) running from one bound to the other.
    A uniform prior on tanh(t) is the covariance's own. A subclass is made from a map and a model's settings.
    """

    parameter = ""
    bounds = (0.0, 0.0)
    # The values of t that are scanned. The ends are as near to the bounds as a fit may go.
    grid: Floats = np.zeros(1)
    # True if the covariance is linear in the parameters that are reported, so that g4 is zero.
    linear = False
    # False if a shape of 0 leaves the areas unequal variances.
    independent_at_zero = True

    def __init__(self, size: int) -> None:
        self.size = size

    @property
    def is_identity(self) -> bool:
        if not self.parameter and type(self).correlation is not Covariance.correlation:
            raise NotImplementedError(f"{type(self).__name__} is not the identity, so it must name its parameter.")
        return not self.parameter

    def shape(self, t: float) -> float:
        low, high = self.bounds
        return (low + high + (high - low) * math.tanh(t)) / 2

    def working(self, shape: float) -> float:
        low, high = self.bounds
        return math.atanh((2 * shape - low - high) / (high - low))

    def correlation(self, shape: float) -> Floats:
        """F, written out."""
        return np.eye(self.size)

    def derivatives(self, shape: float, correlation: Floats) -> tuple[Floats, Floats]:
        """The first and the second derivative of F in the shape."""
        raise NotImplementedError

    def room(self, shape: float) -> float:
        """How far the shape can move either way with F still a covariance: the unit of numerical derivatives."""
        low, high = self.bounds
        return min(shape - low, high - shape)

    def vague(self, shape: float, se: float) -> bool:
        """Whether the data say too little about the shape for an expansion in it."""
        low, high = self.bounds
        return se > min((high - low) / 2, 30 * (shape - low), 30 * (high - shape))

    def check(self, shape: float) -> None:
        """Refuse a shape, given or fitted, at which F is no covariance."""
        low, high = self.bounds
        if self.parameter and not low <= shape <= high:
            raise InputError(f"{self.parameter} = {shape:g} is not possible. Keep it from {low:.6g} to {high:.6g}.")

    def reported(self, sigma2: float, shape: float) -> tuple[dict[str, float], Floats]:
        """The parameters under their public names, and their Jacobian in (σ², shape)."""
        values = {"sigma2_u": sigma2} | ({self.parameter: shape} if self.parameter else {})
        return values, np.eye(len(values), 2)


def places_of(layout: Layout, spec: Model) -> tuple[Floats, Floats]:
    """The points between which distances run, and the planar coordinates, for a covariance that is dense."""
    if layout.points is None or layout.xy is None:
        raise InputError(f'effects = "{spec.effects}" needs the areas\' coordinates. Give them.')
    if layout.size > limits.DENSE_AREAS:
        raise InputError(
            f'effects = "{spec.effects}" needs a dense matrix, which is limited to {limits.DENSE_AREAS:,} '
            f'areas, and there are {layout.size:,}. Use "sar" or "car" on a distance band, or fit by region.'
        )
    return layout.points, layout.xy
