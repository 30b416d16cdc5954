"""θ, the parameters of a model's Gaussian components, as a vector with names."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats

SIGMA2 = "sigma2_u"


@dataclass(frozen=True)
class Theta:
    """One vector, or a row for each node of a posterior. Variances are in the model's inner units."""

    names: tuple[str, ...]
    values: Floats
    shape_name: str = ""  # that of the parameter of F, if it has one

    def __getitem__(self, name: str) -> Any:
        values = self.values[..., self.names.index(name)]
        return values if values.ndim else float(values)

    @property
    def sigma2(self) -> Any:
        """The variance of the areas' effects."""
        return self[SIGMA2]

    @property
    def shape(self) -> Any:
        """The parameter of F, or 0 where it has none."""
        return self[self.shape_name] if self.shape_name else 0.0 * self.sigma2

    def without(self, *names: str) -> Floats:
        return self.values[..., [name not in names for name in self.names]]

    def node(self, which: Any) -> "Theta":
        """One row, or several."""
        return replace(self, values=self.values[which])

    def runs(self, longest: int) -> list["Theta"]:
        """The rows in runs that differ in σ² alone, which a back end takes together."""
        moves = np.flatnonzero(np.diff(self.without(SIGMA2), axis=0).any(axis=1)) + 1
        starts = np.union1d(moves, np.arange(0, len(self.values), longest))
        return [replace(self, values=rows) for rows in np.split(self.values, starts[1:])]


def log_uniform(t: Floats | float) -> Floats:
    """The log density of t when tanh(t) is uniform."""
    return -2 * np.logaddexp(t, np.negative(t))
