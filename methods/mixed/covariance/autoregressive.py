"""What the covariances on W share: their precision F⁻¹ is a sparse quadratic in ρ."""

from functools import cached_property

import numpy as np
from scipy.sparse import linalg as iterative

from ....schemas.effects import EFFECTS
from ....schemas.errors import InputError
from ....schemas.models import Model
from ...arrays import Floats, Sparse, lapack
from ...space.layout import Layout, is_symmetric
from .base import SMALL_MAP, Covariance

GRID = np.array([-3.8, -2.5, -1.7, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 2.7, 3.8])  # to 0.05% of ρ's span from its ends
# Conditional models' correlations grow slowly with ρ, so real fits lie much nearer the bound.
WIDE_GRID = np.concatenate([[-6.1], GRID, [4.9, 6.1]])


def links_of(layout: Layout, spec: Model) -> Sparse:
    """W before its rows are scaled, if it suits the model."""
    if layout.links is None or not layout.links.count_nonzero():
        raise InputError(
            f'effects = "{spec.effects}" needs a W in which some areas are neighbours. '
            'Check the weights (snap closes gaps between polygons), or use effects = "iid".'
        )
    if EFFECTS[spec.effects].symmetric and not is_symmetric(layout.links):
        raise InputError(
            f'effects = "{spec.effects}" needs a W that is symmetric before its rows are scaled, and this one is not. '
            'Give each link in both directions with one weight (in Python, with style="raw"), or use effects = "sar".'
        )
    return layout.links


def _extreme_eigenvalue(matrix: Sparse, smallest: bool) -> float:
    symmetric = is_symmetric(matrix)
    if matrix.shape[0] <= SMALL_MAP:
        values = (np.linalg.eigvalsh if symmetric else np.linalg.eigvals)(matrix.toarray()).real
        return float(values.min() if smallest else values.max())
    solver, which = (iterative.eigsh, "A") if symmetric else (iterative.eigs, "R")
    start = np.random.default_rng(0).random(matrix.shape[0])
    options = {"which": "LS"[smallest] + which, "v0": start, "tol": 1e-9, "ncv": 40}
    return float(np.real(solver(matrix, k=1, return_eigenvectors=False, **options)[0]))


def stable_range(matrix: Sparse, largest: float | None = None) -> tuple[float, float]:
    """From 1/λmin to 1/λmax. Links without a cycle have no eigenvalue but 0, and get the row sums' bound."""
    largest = largest or _extreme_eigenvalue(matrix, smallest=False)
    smallest = _extreme_eigenvalue(matrix, smallest=True)
    most = float(matrix.sum(axis=1).max())
    return (1 / smallest, 1 / largest) if min(largest, -smallest) > 1e-6 * most else (-1 / most, 1 / most)


class Autoregressive(Covariance):
    """A subclass sets `coefficients`, `bounds` and `grid`, and gets the sparse back end."""

    parameter = "rho"
    coefficients: tuple[Sparse, Sparse, Sparse]  # of 1, ρ and ρ²

    def precision(self, shape: float) -> Sparse:
        constant, first, second = self.coefficients
        return constant + shape * first + shape**2 * second

    @cached_property
    def _dense(self) -> Floats:
        return np.array([matrix.toarray() for matrix in self.coefficients])

    def correlation(self, shape: float) -> Floats:
        constant, first, second = self._dense
        root, failed = lapack.dpotrf(constant + shape * (first + shape * second), lower=True)
        if failed:
            raise np.linalg.LinAlgError("the precision is not positive definite")
        inverse = lapack.dtrtri(root, lower=True)[0]
        return inverse.T @ inverse

    def derivatives(self, shape: float, correlation: Floats) -> tuple[Floats, Floats]:
        _, first, second = self._dense
        turn = correlation @ (first + 2 * shape * second)
        slope = -turn @ correlation
        return slope, -2 * turn @ slope - 2 * correlation @ second @ correlation

    def check(self, shape: float) -> None:
        low, high = self.bounds
        if not low < shape < high:
            raise InputError(f"rho = {shape:g} is not possible with this W. Keep {low:.6g} < rho < {high:.6g}.")
