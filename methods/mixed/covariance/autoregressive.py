"""SAR and CAR effects, whose precision F⁻¹ is a sparse polynomial in ρ."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import linalg as iterative

from ....schemas.errors import InputError
from ...arrays import Floats, Sparse, lapack, ratio
from .base import Covariance

_GRID = np.array([-3.8, -2.5, -1.7, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 2.7, 3.8])  # to ρ = ±0.999


def row_standardised(links: Sparse) -> Sparse:
    return sparse.diags_array(ratio(1.0, links.sum(axis=1), 0.0)) @ links


def is_symmetric(matrix: Sparse) -> bool:
    return bool(abs(matrix - matrix.T).max() <= 1e-9 * abs(matrix).max())


def _extreme_eigenvalue(matrix: Sparse, smallest: bool) -> float:
    symmetric = is_symmetric(matrix)
    if matrix.shape[0] <= 150:
        values = (np.linalg.eigvalsh if symmetric else np.linalg.eigvals)(matrix.toarray()).real
        return float(values.min() if smallest else values.max())
    solver, which = (iterative.eigsh, "A") if symmetric else (iterative.eigs, "R")
    start = np.random.default_rng(0).random(matrix.shape[0])
    options = {"which": "LS"[smallest] + which, "v0": start, "tol": 1e-9, "ncv": 40}
    return float(np.real(solver(matrix, k=1, return_eigenvectors=False, **options)[0]))


def _stable_range(matrix: Sparse, largest: float | None = None) -> tuple[float, float]:
    """From 1/λmin to 1/λmax. Links without a cycle have no eigenvalue but 0, and get the row sums' bound."""
    largest = largest or _extreme_eigenvalue(matrix, smallest=False)
    smallest = _extreme_eigenvalue(matrix, smallest=True)
    most = float(matrix.sum(axis=1).max())
    return (1 / smallest, 1 / largest) if min(largest, -smallest) > 1e-6 * most else (-1 / most, 1 / most)


class Autoregressive(Covariance):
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


class Sar(Autoregressive):
    """F = [(I − ρW)ᵀ(I − ρW)]⁻¹."""

    grid = _GRID

    def __init__(self, links: Sparse, row_style: bool) -> None:
        super().__init__(links.shape[0])
        w = row_standardised(links) if row_style else links
        self.bounds = (-1.0, 1.0) if row_style else _stable_range(w)
        self.coefficients = sparse.eye_array(self.size, format="csr"), -(w + w.T), w.T @ w


class Car(Autoregressive):
    """F = (I − ρW)⁻¹, or for row style (D − ρW₀)⁻¹ with W₀ the matrix before scaling."""

    # Its correlations grow slowly with ρ, so real fits lie much nearer the bound than SAR's do.
    grid = np.concatenate([[-6.1], _GRID, [4.9, 6.1]])

    def __init__(self, links: Sparse, row_style: bool) -> None:
        super().__init__(links.shape[0])
        if not is_symmetric(links):
            raise InputError(
                "CAR needs a W that is symmetric before its rows are scaled, and this one is not. "
                'Give each link in both directions with one weight, or use effects = "sar".'
            )
        sums = links.sum(axis=1)
        diagonal = np.where(sums > 0, sums, 1.0) if row_style else np.ones(self.size)
        root = sparse.diags_array(diagonal**-0.5)
        self.bounds = _stable_range(root @ links @ root, 1.0 if row_style else None)
        self.coefficients = sparse.diags_array(diagonal, format="csr"), -links, 0 * links
