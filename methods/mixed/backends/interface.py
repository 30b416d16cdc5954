"""What a back end provides.

Every model is brought to one form: observations t = T w + e, where e has unit variance, the effects w have
covariance F ⊗ I, and the loading T holds one r by r block for each area (zero where there is no sample).
So V = I + T (F ⊗ I) Tᵀ. At area level r is 1 and T is σ/√ψ. Matrices on the observations have m·r rows.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ..covariance.base import SMALL_MAP, Covariance


@dataclass(frozen=True)
class Sensitivity:
    """How an area-level BLUP responds to δ = (σ², shape). The first axes run over δ, the last over areas."""

    traces: Floats  # tr(V⁻¹G_k V⁻¹G_l)
    slope: Floats  # of g1
    g3: Floats  # aG_k V⁻¹ G_l aᵀ
    g4: Floats  # aG_kl aᵀ


@dataclass(frozen=True)
class Conditionals:
    """An area-level model at several σ², along the first axis."""

    logdets: Floats  # of V
    grams: Floats  # bᵀV⁻¹b
    effects: Floats  # E(σw | t = b), of shape (σ², m, columns)
    variances: Floats  # Var(σw | t)


class System(ABC):
    """V at one shape and loading."""

    logdet: float

    @abstractmethod
    def solve(self, b: Floats) -> Floats:
        """V⁻¹b."""

    @abstractmethod
    def effects(self, b: Floats) -> Floats:
        """E(w | t = b), of shape (m, r, columns)."""

    @abstractmethod
    def variances(self) -> Floats:
        """Var(w | t) for each area, of shape (m, r, r)."""

    def gram(self, b: Floats) -> Floats:
        return b.T @ self.solve(b)


class Backend(ABC):
    def __init__(self, covariance: Covariance) -> None:
        self.covariance = covariance

    @property
    def cheap(self) -> bool:
        """Whether a hundred more factorisations would go unnoticed."""
        return self.covariance.size <= SMALL_MAP

    @abstractmethod
    def system(self, shape: float, loading: Floats) -> System:
        """Raises LinAlgError where the shape gives no covariance."""

    def terms(self, shape: float, loading: Floats, factors: Floats, b: Floats) -> tuple[Floats, Floats]:
        """log|V| and bᵀV⁻¹b with F multiplied by each factor: all that a likelihood needs."""
        logdets = np.empty(len(factors))
        grams = np.empty((len(factors), b.shape[1], b.shape[1]))
        for k, factor in enumerate(factors):
            system = self.system(shape, np.sqrt(factor) * loading)
            logdets[k], grams[k] = system.logdet, system.gram(b)
        return logdets, grams

    def conditionals(self, shape: float, root: Floats, sigma2: Floats, b: Floats, variances: bool) -> Conditionals:
        """For the loadings σ·root: all that a BLUP needs. The variances may be left at 0 if they are not wanted."""
        rows = []
        for sigma in np.sqrt(sigma2):
            system = self.system(shape, sigma * root[:, None, None])
            spread = system.variances()[:, 0, 0] if variances else np.zeros(len(root))
            rows.append((system.logdet, system.gram(b), sigma * system.effects(b)[:, 0], sigma**2 * spread))
        return Conditionals(*map(np.array, zip(*rows, strict=True)))

    @abstractmethod
    def sensitivity(self, sigma2: float, shape: float, root: Floats) -> Sensitivity:
        """For the loading σ·root."""

    @abstractmethod
    def products(self, shape: float, b: Floats) -> list[Floats]:
        """F b, and if there is a shape F′b."""

    @abstractmethod
    def diagonal(self, shape: float) -> Floats:
        """Of F."""

    @abstractmethod
    def draw(self, shape: float, noise: Floats) -> Floats:
        """Columns with covariance F, from standard noise."""

    @abstractmethod
    def precision(self, shape: float, b: Floats) -> tuple[float, Floats]:
        """log|F⁻¹| and F⁻¹b."""
