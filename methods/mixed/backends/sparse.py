"""Autoregressive covariances with one effect for each area, from the sparse precision A = F⁻¹.

With U = TᵀT, all that is needed comes from factors of A and of A + U, and from S = (A + U)⁻¹ on A's pattern.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse

from ...arrays import Floats, Sparse
from ..cholesky.factor import Pattern
from ..covariance.autoregressive import Autoregressive
from .interface import Backend, Sensitivity, System
from .sparse_mse import Precision, sensitivity


class _Factored(System):
    def __init__(self, backend: "SparseBackend", shape: float, loading: Floats) -> None:
        self.loading = loading.reshape(-1, 1)
        self.precision = backend.matrix(shape)
        values = backend.values(shape)
        values[: len(loading)] += self.loading[:, 0] ** 2
        self.factor = backend.pattern.factor(values)
        self.logdet = self.factor.logdet - backend.logdet(shape)

    def solve(self, b: Floats) -> Floats:
        return b - self.loading * self.effects(b)[:, 0]

    def effects(self, b: Floats) -> Floats:
        return self.factor.solve(self.loading * b)[:, None]

    def variances(self) -> Floats:
        return self.factor.inverse()[: len(self.loading), None, None]

    def gram(self, b: Floats) -> Floats:
        # A sum of squares, where bᵀV⁻¹b would be a difference of large numbers for precise areas.
        w = self.effects(b)[:, 0]
        rest = b - self.loading * w
        return rest.T @ rest + w.T @ (self.precision @ w)


class SparseBackend(Backend):
    def __init__(self, covariance: Autoregressive) -> None:
        super().__init__(covariance)
        self.whole = sparse.csr_array(sum(abs(matrix) for matrix in covariance.coefficients))
        self.pattern = Pattern.of(self.whole)
        self.lower = np.array([self.pattern.values(matrix) for matrix in covariance.coefficients])
        entries = self.whole.tocoo()
        self.both = np.array([matrix.tocsr()[entries.row, entries.col] for matrix in covariance.coefficients])
        self.prior = lru_cache(1)(lambda shape: self.pattern.factor(self.values(shape)))
        self.logdet = lru_cache(1024)(lambda shape: self.prior(shape).logdet)
        self.matrix = lru_cache(1)(lambda shape: self._assembled(np.array([1, shape, shape**2])))

    def values(self, shape: float) -> Floats:
        return np.array([1, shape, shape**2]) @ self.lower

    def _assembled(self, powers: Floats) -> Sparse:
        return sparse.csr_array((powers @ self.both, self.whole.indices, self.whole.indptr), self.whole.shape)

    def system(self, shape: float, loading: Floats) -> System:
        return _Factored(self, shape, loading)

    def sensitivity(self, sigma2: float, shape: float, root: Floats) -> Sensitivity:
        a, first = self.values(shape), np.array([0, 1, 2 * shape]) @ self.lower
        u = np.append(sigma2 * root**2, np.zeros(len(a) - len(root)))
        precision = Precision(self.pattern, a, first, 2 * self.lower[2], self.prior(shape).inverse())
        return sensitivity(precision, u, sigma2, self.covariance.room(shape))

    def products(self, shape: float, b: Floats) -> list[Floats]:
        fb = self.prior(shape).solve(b)
        return [fb, -self.prior(shape).solve(self._assembled(np.array([0, 1, 2 * shape])) @ fb)]

    def diagonal(self, shape: float) -> Floats:
        return self.prior(shape).inverse()[: self.covariance.size]

    def draw(self, shape: float, noise: Floats) -> Floats:
        return self.prior(shape).draw(noise)

    def precision(self, shape: float, b: Floats) -> tuple[float, Floats]:
        return self.logdet(shape), self.matrix(shape) @ b
