"""What the records say of β and of each area's effect, at one θ."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats
from ..mixed.components import FEW
from ..mixed.likelihood import least_squares
from ..mixed.shared import Linked
from ..mixed.theta import SIGMA2, Theta
from ..unit.model import UnitModel


def errors_in(theta: Theta) -> Floats:
    """The variances of the records' errors, and of their PSUs' effects."""
    return theta.without(SIGMA2, FEW, theta.shape_name)


@dataclass(frozen=True)
class Effects:
    """In the data's units, of a model with an intercept for each area and one error variance."""

    beta: Floats
    covariance: Floats  # of β̂
    mean: Floats  # of each area's effect, given the records and β̂
    variance: Floats
    pull: Floats  # how that mean falls as β rises
    of_errors: float  # the variances
    of_psus: float
    linked: Linked  # the errors of those means

    @classmethod
    def of(cls, model: UnitModel, theta: Theta, smallness: Floats | float = 0.0) -> Self:
        """If θ has `FEW`, each area has a further effect of its own, with that variance times its `smallness`."""
        model, errors = (model if theta.sigma2 else model.independent()), errors_in(theta)
        root, t, within = model.reduced(tuple(errors))
        few, root, square = (theta[FEW] if FEW in theta.names else 0.0) * smallness, root[:, 0, 0], model.unit**2
        kept, sigma = 1 / (1 + few * root**2), np.sqrt(theta.sigma2)
        shape, loading = float(np.nan_to_num(theta.shape)), (sigma * root * np.sqrt(kept))[:, None, None]
        system = model.backend.system(shape, loading)
        beta, covariance = least_squares(within + system.gram(seen := t * np.sqrt(kept)[:, None]))
        smoothed = kept[:, None] * (sigma * system.effects(seen)[:, 0] + (few * root)[:, None] * t)
        return cls(
            beta=model.unit * model.basis @ (beta + model.offset),
            covariance=square * model.basis @ covariance @ model.basis.T,
            mean=model.unit * (smoothed[:, -1] - smoothed[:, :-1] @ beta),
            variance=square * kept * (kept * theta.sigma2 * np.maximum(system.variances()[:, 0, 0], 0) + few),
            pull=smoothed[:, :-1] @ np.linalg.inv(model.basis),
            of_errors=0.0 if model.known_errors else square * errors[0],
            of_psus=square * model.psu_variance(errors),
            linked=Linked(model.backend, shape, loading, model.unit * sigma * kept[:, None]),
        )

    @property
    def deviation(self) -> float:
        """Of a unit of the census around its area."""
        return float(np.sqrt(self.of_errors + self.of_psus))

    def of_beta(self, a: Floats, b: Floats) -> Floats:
        """The covariance of two sums over β̂ in each area."""
        return ((a @ self.covariance) * b).sum(axis=1)
