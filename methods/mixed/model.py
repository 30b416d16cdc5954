"""What the models of both levels share: area effects with a structure, whose shape is free or held."""

import copy
from typing import Literal, Self

import numpy as np

from ..arrays import Floats
from .backends.diagonal import Diagonal
from .backends.interface import Backend
from .covariance.base import Covariance

State = Literal["interior", "zero", "bound", "unconverged"]


class MixedModel:
    def __init__(
        self, backend: Backend, names: list[str], restricted: bool, fixed: float | None, synthetic_only: bool
    ) -> None:
        self.backend = backend
        self.structure = backend.structure
        self.names = names
        self.restricted = restricted
        self.fixed = fixed if self.structure.parameter else 0.0
        self.synthetic_only = synthetic_only and bool(self.structure.parameter)

    def _observe(self, y: Floats) -> None:
        raise NotImplementedError

    def with_outcome(self, y: Floats) -> Self:
        twin = copy.copy(self)
        twin._observe(y)
        return twin

    def with_shape(self, fixed: float | None) -> Self:
        twin = copy.copy(self)
        twin.fixed = fixed
        return twin

    def independent(self) -> Self:
        """The same data with independent effects, which is also what σ² = 0 leaves of any structure."""
        twin = self.with_shape(0.0)
        twin.structure = Covariance(self.structure.size)
        twin.backend = Diagonal(twin.structure)
        twin.synthetic_only = False
        return twin

    @property
    def grid(self) -> Floats:
        """The values of the working parameter t to scan."""
        return self.structure.grid if self.fixed is None else np.zeros(1)

    def shape_at(self, t: float) -> float:
        return self.structure.shape(t) if self.fixed is None else self.fixed

    def working(self, shape: float) -> float:
        return self.structure.working(shape) if self.fixed is None else 0.0

    @property
    def unidentified_shape(self) -> float:
        """The shape that is reported when σ² = 0."""
        return np.nan if self.fixed is None else self.fixed

    def state_at(self, t: float, converged: bool) -> State:
        if self.fixed is None and min(t - self.grid[0], self.grid[-1] - t) < 0.05:
            return "bound"
        return "interior" if converged else "unconverged"
