"""SAR and CAR with one effect for each area, from the sparse precision A = F⁻¹.

With U = TᵀT, all that is needed comes from factors of A and of A + U, and from S = (A + U)⁻¹ on A's pattern.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse

from ...arrays import Floats
from ...arrays import Sparse as Matrix
from ..cholesky.factor import Pattern
from ..covariance.autoregressive import Autoregressive
from .interface import Backend, Sensitivity, System

# Of the central differences: their truncation and their rounding then both stay near 1e-7.
_STEP = 2e-4


class _Factored(System):
    def __init__(self, backend: "Sparse", shape: float, loading: Floats) -> None:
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


class Sparse(Backend):
    def __init__(self, structure: Autoregressive) -> None:
        super().__init__(structure)
        self.whole = sparse.csr_array(sum(abs(matrix) for matrix in structure.coefficients))
        self.pattern = Pattern.of(self.whole)
        self.lower = np.array([self.pattern.values(matrix) for matrix in structure.coefficients])
        entries = self.whole.tocoo()
        self.both = np.array([matrix.tocsr()[entries.row, entries.col] for matrix in structure.coefficients])
        self.prior = lru_cache(1)(lambda shape: self.pattern.factor(self.values(shape)))
        self.logdet = lru_cache(1024)(lambda shape: self.prior(shape).logdet)
        self.matrix = lru_cache(1)(lambda shape: self._assembled(np.array([1, shape, shape**2])))

    def values(self, shape: float) -> Floats:
        return np.array([1, shape, shape**2]) @ self.lower

    def _assembled(self, powers: Floats) -> Matrix:
        return sparse.csr_array((powers @ self.both, self.whole.indices, self.whole.indptr), self.whole.shape)

    def system(self, shape: float, loading: Floats) -> System:
        return _Factored(self, shape, loading)

    def sensitivity(self, sigma2: float, shape: float, root: Floats) -> Sensitivity:
        """With E = A′ and H = A″, each term is a derivative of a selected inverse: d(S) = −S dM S."""
        pattern = self.pattern
        m = len(root)
        low, high = self.structure.bounds
        a = self.values(shape)
        e = np.array([0, 1, 2 * shape]) @ self.lower
        second = 2 * self.lower[2]
        u = np.append(sigma2 * root**2, np.zeros(len(a) - m))
        hu, he = 2 * _STEP, _STEP * min(shape - low, high - shape)

        def inverse(values: Floats) -> Floats:
            return pattern.factor(values).inverse()

        def around(centre: Floats, step: Floats) -> tuple[Floats, Floats]:
            up, down = inverse(centre + step), inverse(centre - step)
            return (down - up) / 2, (up + down)[:m] / 2

        s = inverse(a + u)
        sus, mean_u = around(a + u, hu * u)
        ses, mean_e = around(a + u, he * e)
        fef, f = around(a, he * e)[0] / he, self.prior(shape).inverse()
        sus, ses, diagonal = sus / hu, ses / he, s[:m]
        susus, seses = (mean_u - diagonal) / hu**2, (mean_e - diagonal) / he**2
        suses = (around(a + u, hu * u + he * e)[1] - mean_u - mean_e + diagonal) / (2 * hu * he)
        shs = (diagonal - inverse(a + u + he**2 * second)[:m]) / he**2
        top, mixed = pattern.coupled_inverse(a + u, a, he * e)
        sefes = (top - diagonal) / he**2

        cross = -pattern.trace(f - s - sus, e) / sigma2
        in_shape = pattern.trace(fef + 2 * mixed / he + ses, e)
        return Sensitivity(
            traces=np.array([[pattern.trace(sus, u) / sigma2**2, cross], [cross, in_shape]]),
            slope=np.array([diagonal - sus[:m], -sigma2 * ses[:m]]),
            g3=np.array([[(sus[:m] - susus) / sigma2, -suses], [-suses, sigma2 * (sefes - seses)]]),
            g4=np.array([[0 * shs, -ses[:m]], [-ses[:m], sigma2 * (2 * sefes - shs)]]),
        )

    def products(self, shape: float, b: Floats) -> list[Floats]:
        fb = self.prior(shape).solve(b)
        return [fb, -self.prior(shape).solve(self._assembled(np.array([0, 1, 2 * shape])) @ fb)]

    def diagonal(self, shape: float) -> Floats:
        return self.prior(shape).inverse()[: self.structure.size]

    def draw(self, shape: float, noise: Floats) -> Floats:
        return self.prior(shape).draw(noise)

    def precision(self, shape: float, b: Floats) -> tuple[float, Floats]:
        return self.logdet(shape), self.matrix(shape) @ b
