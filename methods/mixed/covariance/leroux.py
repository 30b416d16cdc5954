"""From independent effects to the intrinsic autoregression (Leroux, Lei and Breslow 2000)."""

import numpy as np
from scipy import sparse, special

from ....schemas.errors import InputError
from ....schemas.models import Model
from ...space.layout import Layout
from .autoregressive import WIDE_GRID, Autoregressive, links_of


class Leroux(Autoregressive):
    """F = [ρ(D − W₀) + (1 − ρ)I]⁻¹ for 0 ≤ ρ < 1, with W₀ the matrix before scaling and D its row sums."""

    grid = WIDE_GRID
    bounds = (0.0, 1.0)

    def __init__(self, layout: Layout, spec: Model) -> None:
        super().__init__(layout.size)
        links, identity = links_of(layout, spec), sparse.eye_array(layout.size, format="csr")
        sums = links.sum(axis=1)
        self.coefficients = identity, sparse.diags_array(sums, format="csr") - links - identity, 0 * links
        # No eigenvalue of D − W₀ is above twice D's largest, so F is a covariance this far below ρ = 0.
        self.slack = 1 / (2 * sums.max() + 1)
        # A factor on W₀ is one on the odds of ρ, so the search is that of a matrix whose usual weight is 1.
        self.log_weight = float(np.log(np.median(links.data[links.data > 0])))

    def shape(self, t: float) -> float:
        return float(special.expit(2 * t - self.log_weight))

    def working(self, shape: float) -> float:
        return float(special.logit(shape) + self.log_weight) / 2

    def room(self, shape: float) -> float:
        return min(shape + self.slack, 1 - shape)

    def check(self, shape: float) -> None:
        if not 0 <= shape < 1:
            raise InputError(f'rho = {shape:g} is not possible with effects = "leroux". Keep 0 <= rho < 1.')
