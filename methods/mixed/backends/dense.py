"""Any covariance, with F written out."""

from functools import lru_cache

import numpy as np

from ...arrays import Floats, lapack
from ..covariance.base import Covariance
from .interface import Backend, Conditionals, Sensitivity, System


def _cholesky(v: Floats, added: float = 1.0) -> Floats:
    """The factor of v + added·I, in v's place."""
    v.flat[:: len(v) + 1] += added
    root, failed = lapack.dpotrf(v.T, 1, 1, 1)
    if failed:
        raise np.linalg.LinAlgError("the covariance is not positive definite")
    return root


def _loaded(f: Floats, loading: Floats) -> Floats:
    """T (F ⊗ I) Tᵀ."""
    r = loading.shape[1]
    rows = loading.reshape(-1, r)
    return f * rows * rows.T if r == 1 else f.repeat(r, axis=0).repeat(r, axis=1) * (rows @ rows.T)


class _Factored(System):
    def __init__(self, f: Floats, loading: Floats) -> None:
        self.f = f
        self.loading = loading
        self.root = _cholesky(_loaded(f, loading))
        self.logdet = 2 * float(np.log(self.root.diagonal()).sum())

    def solve(self, b: Floats) -> Floats:
        return lapack.dpotrs(self.root, b, 1)[0]

    def effects(self, b: Floats) -> Floats:
        m, r, _ = self.loading.shape
        pulled = self.loading.transpose(0, 2, 1) @ self.solve(b).reshape(m, r, -1)
        return (self.f @ pulled.reshape(m, -1)).reshape(m, r, -1)

    def variances(self) -> Floats:
        m, r, _ = self.loading.shape
        covariances = (self.loading[:, :, None, :] * self.f[:, None, :, None]).reshape(m * r, m * r)
        z = lapack.dtrtrs(self.root, covariances, 1)[0].T.reshape(m, r, -1)
        return self.f.diagonal()[:, None, None] * np.eye(r) - z @ z.transpose(0, 2, 1)


class DenseBackend(Backend):
    def __init__(self, covariance: Covariance) -> None:
        super().__init__(covariance)
        kept = int(np.clip(2e7 / covariance.size**2, 1, 128))
        self.correlation = lru_cache(kept)(covariance.correlation)
        # A smooth kernel, or two areas on one point, leave F singular.
        self._root = lru_cache(2)(lambda shape: _cholesky(self.correlation(shape).copy(), 1e-9))

    def system(self, shape: float, loading: Floats) -> System:
        return _Factored(self.correlation(shape), loading)

    def terms(self, shape: float, loading: Floats, factors: Floats, b: Floats) -> tuple[Floats, Floats]:
        loaded = _loaded(self.correlation(shape), loading)
        b = np.asfortranarray(b)
        pivots = np.empty((len(factors), len(b)))
        z = np.empty((len(factors), *b.shape))
        for k, factor in enumerate(factors):
            root = _cholesky(factor * loaded)
            pivots[k], z[k] = root.diagonal(), lapack.dtrtrs(root, b, 1)[0]
        return 2 * np.log(pivots).sum(axis=1), z.transpose(0, 2, 1) @ z

    def conditionals(self, shape: float, root: Floats, sigma2: Floats, b: Floats, variances: bool) -> Conditionals:
        if not (self.cheap and variances):
            return super().conditionals(shape, root, sigma2, b, variances)
        # On a small map Python's own time outweighs LAPACK's, so the loop holds nothing else.
        f, columns = self.correlation(shape), b.shape[1]
        pulled = root[:, None] * f
        loaded, right = pulled * root, np.asfortranarray(np.column_stack([b, pulled]))
        roots = [_cholesky(factor * loaded) for factor in sigma2]
        z = np.array([lapack.dtrtrs(root, right, 1)[0].T for root in roots])
        logdets = 2 * np.log([root.diagonal() for root in roots]).sum(axis=1)
        crossed, zf, sigma2 = z @ z[:, :columns].transpose(0, 2, 1), z[:, columns:], sigma2[:, None]
        spread = f.diagonal() - sigma2 * np.einsum("kij,kij->ki", zf, zf)
        return Conditionals(logdets, crossed[:, :columns], sigma2[:, :, None] * crossed[:, columns:], sigma2 * spread)

    def sensitivity(self, sigma2: float, shape: float, root: Floats) -> Sensitivity:
        f = self.correlation(shape)
        first, second = self.covariance.derivatives(shape, f)
        inverse = root[:, None] * self.system(shape, np.sqrt(sigma2) * root[:, None, None]).solve(np.diag(root))
        a = np.eye(len(f)) - sigma2 * f @ inverse
        carried = np.array([a @ f, sigma2 * a @ first])
        weighted = np.array([inverse @ f, sigma2 * inverse @ first])
        slope = np.einsum("kij,ij->ki", carried, a)
        mixed = slope[1] / sigma2
        bent = sigma2 * np.einsum("ij,ij->i", a @ second, a)
        return Sensitivity(
            traces=np.einsum("kij,lji->kl", weighted, weighted),
            slope=slope,
            g3=np.einsum("kij,lij->kli", carried @ inverse, carried),
            g4=np.array([[0 * mixed, mixed], [mixed, bent]]),
        )

    def products(self, shape: float, b: Floats) -> list[Floats]:
        f = self.correlation(shape)
        return [f @ b, self.covariance.derivatives(shape, f)[0] @ b]

    def diagonal(self, shape: float) -> Floats:
        return self.correlation(shape).diagonal()

    def draw(self, shape: float, noise: Floats) -> Floats:
        return self._root(shape) @ noise

    def precision(self, shape: float, b: Floats) -> tuple[float, Floats]:
        root = self._root(shape)
        return -2 * float(np.log(root.diagonal()).sum()), lapack.dpotrs(root, b, 1)[0]
