"""The Gaussian terms that add up to a model's random part. Each names its own parameters in θ.

The areas' effects are the one component that links the areas. Every other lives inside an area, or is small enough
to join X. Those are eliminated first, so that a back end sees the areas' effects alone.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from .theta import Theta

FEW = "sigma2_few"  # the variance of a further effect, which grows with an area's `smallness_of`


class Component:
    names: tuple[str, ...] = ()


class Coefficients(Component):
    """A random intercept and random slopes with an unstructured covariance, named by its lower triangle."""

    def __init__(self, owner: str, slopes: Sequence[str] = ()) -> None:
        terms = ["Intercept", *slopes]
        variances = [f"sigma2_{owner}", *(f"sigma2_{owner}[{slope}]" for slope in slopes)]
        self.names = tuple(
            variances[i] if i == j else f"cov_{owner}[{terms[j]},{terms[i]}]"
            for i in range(len(terms))
            for j in range(i + 1)
        )


class UnitErrors(Component):
    """One variance for each class of units, and perhaps last that of an effect which a PSU's units share."""

    def __init__(self, classes: Sequence[str], of_psus: bool) -> None:
        self.names = (*(f"sigma2_e[{name}]" if name else "sigma2_e" for name in classes), *["sigma2_psu"] * of_psus)


class WithinArea(Component):
    """A term of an area's mean that is independent of all the other areas'."""

    def variance(self, theta: Theta) -> Floats:
        """In each area, in the data's units."""
        raise NotImplementedError


class FinitePopulation(WithinArea):
    """The mean of an area's N units, which varies around the model by the known S²/N."""

    def __init__(self, variances: Floats) -> None:
        self.variances = variances

    def variance(self, theta: Theta) -> Floats:
        return self.variances


def smallness_of(population: Floats) -> Floats:
    """√(N̄/N), with N̄ the geometric mean. An area of unknown size is a usual one, and an empty one like the smallest.

    Units that lie together are alike, so the variance of their mean falls more slowly than 1/N (Smith 1938).
    """
    if not (population > 0).any():
        return np.ones(len(population))
    logs = np.log(population[population > 0])
    return np.nan_to_num(np.exp(logs.mean()) / np.maximum(population, np.exp(logs.min())), nan=1.0) ** 0.5
