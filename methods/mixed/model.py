"""What the models of both levels share: a sum of components, led by the areas' effects, whose shape is free or held."""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from ..arrays import Floats
from .backends.diagonal import DiagonalBackend
from .backends.interface import Backend
from .components import Component
from .covariance.base import Covariance
from .fits import Maximum, Posterior, State
from .theta import Theta


class MixedModel:
    """θ holds each component's parameters in turn, and last the shape of F."""

    def __init__(
        self, backend: Backend, components: Sequence[Component], names: list[str], restricted: bool, fixed: float | None
    ) -> None:
        """`names` are those of X's columns."""
        self.backend = backend
        self.covariance = backend.covariance
        self.components = components
        self.names = names
        self.restricted = restricted
        self.fixed = fixed if self.covariance.parameter else 0.0
        self.beta_prior: tuple[Floats, Floats] | None = None  # a normal's mean and precision, in the inner units

    def theta(self, variances: Floats | Sequence[float], shape: Floats | float) -> Theta:
        """From the components' parameters and the shape, or from rows of them."""
        names = tuple(name for component in self.components for name in component.names)
        if not (shape_name := self.covariance.parameter):
            return Theta(names, np.asarray(variances, dtype=float))
        return Theta((*names, shape_name), np.concatenate([variances, np.expand_dims(shape, -1)], -1), shape_name)

    def stored_theta(self, values: Floats) -> Theta:
        """The nodes whose values follow each other."""
        size = sum(len(component.names) for component in self.components)
        rows = values.reshape(-1, size + bool(self.covariance.parameter))
        return self.theta(rows[:, :size], rows[:, -1])

    def maximum(self, variances: Floats | Sequence[float], shape: float, state: State) -> Maximum:
        return Maximum(self.theta(variances, shape), state, held=self.fixed is not None)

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

    def as_restricted(self) -> Self:
        """With β integrated out, as a posterior under its flat prior has it."""
        twin = copy.copy(self)
        twin.restricted = True
        return twin

    def as_fitted(self, fit: Maximum | Posterior) -> Self:
        """With the shape held where the fit held it."""
        return self.with_shape(float(np.ravel(fit.theta.shape)[0])) if fit.held else self

    def independent(self) -> Self:
        """The same data with independent effects, which is also what σ² = 0 leaves of any covariance."""
        twin = self.with_shape(0.0)
        twin.covariance = Covariance(self.covariance.size)
        twin.backend = DiagonalBackend(twin.covariance)
        return twin

    def unrelated(self) -> Self:
        """The model without dependence between the areas."""
        return self.independent() if self.covariance.independent_at_zero else self.with_shape(0.0)

    @property
    def grid(self) -> Floats:
        """The values of the shape's working parameter t to scan."""
        return self.covariance.grid if self.fixed is None else np.zeros(1)

    def shape_at(self, t: float) -> float:
        return self.covariance.shape(t) if self.fixed is None else self.fixed

    def working(self, shape: float) -> float:
        return self.covariance.working(shape) if self.fixed is None else 0.0

    @property
    def unidentified_shape(self) -> float:
        """The shape that is reported when σ² = 0."""
        return np.nan if self.fixed is None else self.fixed

    def state_at(self, t: float, converged: bool) -> State:
        if self.fixed is None and min(t - self.grid[0], self.grid[-1] - t) < 0.05:
            return "bound"
        return "interior" if converged else "unconverged"
