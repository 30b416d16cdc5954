"""Independent effects: each area's block stands alone."""

import numpy as np

from ...arrays import Floats
from .interface import Backend, Conditionals, Sensitivity, System


class _Blocks(System):
    def __init__(self, loading: Floats) -> None:
        self.loading, self.transposed = loading, loading.transpose(0, 2, 1)
        v = np.eye(loading.shape[1]) + loading @ self.transposed
        scalar = loading.shape[1] == 1
        self.inverse = 1 / v if scalar else np.linalg.inv(v)
        self.logdet = float(np.log(v if scalar else np.linalg.det(v)).sum())

    def solve(self, b: Floats) -> Floats:
        return (self.inverse @ b.reshape(*self.loading.shape[:2], -1)).reshape(b.shape)

    def effects(self, b: Floats) -> Floats:
        return self.transposed @ self.solve(b).reshape(*self.loading.shape[:2], -1)

    def variances(self) -> Floats:
        scalar = self.loading.shape[1] == 1
        return self.inverse if scalar else _Blocks(self.transposed).inverse


class DiagonalBackend(Backend):
    @property
    def cheap(self) -> bool:
        return True

    def system(self, shape: float, loading: Floats) -> System:
        return _Blocks(loading)

    def terms(self, shape: float, loading: Floats, factors: Floats, b: Floats) -> tuple[Floats, Floats]:
        if loading.shape[1] > 1 or b.size * len(factors) > 1e6:
            return super().terms(shape, loading, factors, b)
        v = 1 + np.outer(factors, loading.ravel() ** 2)
        return np.log(v).sum(axis=1), (b.T / v[:, None, :]) @ b

    def conditionals(self, shape: float, root: Floats, sigma2: Floats, b: Floats, variances: bool) -> Conditionals:
        inverse = 1 / (1 + np.outer(sigma2, root**2))
        spread = sigma2[:, None] * inverse
        logdets, grams = -np.log(inverse).sum(axis=1), (b.T * inverse[:, None, :]) @ b
        return Conditionals(logdets, grams, (spread * root)[:, :, None] * b, spread)

    def sensitivity(self, sigma2: float, shape: float, root: Floats) -> Sensitivity:
        a = 1 / (1 + sigma2 * root**2)
        inverse = a * root**2
        g3 = (a * a * inverse)[None, None]
        return Sensitivity(np.array([[inverse @ inverse]]), (a * a)[None], g3, 0 * g3)

    def products(self, shape: float, b: Floats) -> list[Floats]:
        return [b]

    def diagonal(self, shape: float) -> Floats:
        return np.ones(self.covariance.size)

    def draw(self, shape: float, noise: Floats) -> Floats:
        return noise

    def precision(self, shape: float, b: Floats) -> tuple[float, Floats]:
        return 0.0, b
