"""The area-level model y = Xβ + Zv + terms within the areas + e, and its likelihood."""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from ..arrays import Floats, ratio
from ..columns.design_matrix import orthonormaliser
from ..families.sites import Sites
from ..mixed.backends.interface import Backend, System
from ..mixed.components import Coefficients, WithinArea
from ..mixed.likelihood import gram_of_prior, log_likelihood
from ..mixed.model import MixedModel
from ..mixed.theta import Theta


class AreaModel(MixedModel):
    """Inside, Z is divided out, y is a residual in units of a typical √ψ, and X is orthonormal.

    The terms `within` the areas have the summed variance `nugget`. That adds to the noise of y, and the share of the
    residual that it accounts for is added back to the prediction. A model stands at one value of their parameters,
    which `at` moves, so its other methods take just σ² and the shape.
    """

    def __init__(
        self,
        sites: Sites,
        x: Floats,
        names: list[str],
        backend: Backend,
        *,
        scale: Floats,
        within: Sequence[WithinArea] = (),
        restricted: bool = True,
        fixed: float | None = None,
        synthetic_only: bool = False,
    ) -> None:
        super().__init__(backend, [Coefficients("u"), *within], names, restricted, fixed)
        self.within = within
        self.synthetic_only = synthetic_only
        self.known = ~np.isnan(x).any(axis=1) & ~np.isnan(scale)
        self.sampled = self.known & ~np.isnan(sites.mean + sites.variance)
        self.scale = np.where(self.known, scale, 1.0)
        x = np.where(self.known[:, None], x, 0.0) / self.scale[:, None]
        self.basis = orthonormaliser(x[self.sampled], names, "sampled area")
        self.x = x @ self.basis

        start = self.theta([1.0 for term in self.components for _ in term.names], 0.0)
        self.sites, self.nugget = sites, self._nugget(start)
        self.unit = float(np.sqrt(np.median(self._noise()[1])))
        self.to_data = self.unit * self.scale
        self._weigh()
        self.first_log_root = self.log_root

    def _nugget(self, theta: Theta) -> Floats:
        return sum((term.variance(theta) for term in self.within), np.zeros(len(self.x)))

    def _noise(self) -> tuple[Floats, Floats]:
        """The variance of y around Xβ + Zv, over Z²; and its values above zero."""
        sampled, y = self.sampled, self.sites.mean
        noise = np.where(sampled, self.sites.variance + self.nugget, 0.0) / self.scale**2
        positive = noise[noise > 0] if noise.any() else np.array([np.var((y / self.scale)[sampled]) or 1.0])
        return np.where(noise > 0, noise, 1e-8 * positive.min()), positive  # an area counted in full

    def _weigh(self) -> None:
        noise = self._noise()[0]
        self.root = self.sampled * self.unit / np.sqrt(noise)
        self.log_root = float(np.log(self.root[self.sampled]).sum())
        self.own_share = np.minimum(self.sampled * ratio(self.nugget, noise * self.scale**2, 0.0), 1.0)
        self._observe(self.sites.mean)

    def _observe(self, y: Floats) -> None:
        self.sites, self.y = Sites(y, self.sites.variance), np.where(self.sampled, y, 0.0)
        self.offset = self.x.T @ (self.y / self.to_data)
        self.residual = self.sampled * (self.y / self.to_data - self.x @ self.offset)
        self.whitened = self.root[:, None] * np.column_stack([self.x, self.residual])

    def with_sites(self, sites: Sites) -> Self:
        """Other observations of the same areas. The inner units stay, so θ keeps its meaning."""
        twin = copy.copy(self)
        twin.sites = sites
        twin._weigh()
        return twin

    def at(self, theta: Theta) -> Self:
        """With the terms within the areas at this θ."""
        if not any(term.names for term in self.within):
            return self
        twin = copy.copy(self)
        twin.nugget = self._nugget(theta)
        twin._weigh()
        return twin

    @property
    def unsampled_get_no_effect(self) -> bool:
        """Independent effects give them none anyway."""
        return self.synthetic_only and bool(self.covariance.parameter)

    def loglik(self, sigma2: Floats, shape: float) -> Floats:
        """At several σ² in the inner units, without a constant."""
        try:
            logdets, grams = self.backend.terms(shape, self.root[:, None, None], sigma2, self.whitened)
        except np.linalg.LinAlgError:
            return np.full(len(sigma2), -np.inf)
        return self.loglik_of(logdets, self.with_prior(grams))

    def loglik_of(self, logdets: Floats, grams: Floats) -> Floats:
        return log_likelihood(logdets, grams, self.restricted) + (self.log_root - self.first_log_root)

    def pull_toward(self, level: float, deviation: float) -> None:
        """A prior on β to which each sampled area adds by its leverage, as in Firth (1993). It ignores X's coding."""
        x, to_data = self.x[self.sampled], self.to_data[self.sampled]
        pulled = x * (to_data * np.linalg.norm(x, axis=1) / deviation)[:, None]
        self.beta_prior = x.T @ (level / to_data), pulled.T @ pulled

    def with_prior(self, grams: Floats) -> Floats:
        """[X y]ᵀV⁻¹[X y], with any prior on β."""
        return grams if self.beta_prior is None else grams + gram_of_prior(self.beta_prior, self.offset)

    @property
    def loglik_shift(self) -> float:
        """What turns `loglik` into that of the data's own units and covariates, but for the 2π."""
        shift = np.log((self.root / self.to_data)[self.sampled]).sum() - (self.log_root - self.first_log_root)
        return float(shift + self.restricted * np.log(abs(self.unit * np.diag(self.basis))).sum())

    def system(self, sigma2: float, shape: float) -> System:
        return self.backend.system(shape, np.sqrt(sigma2) * self.root[:, None, None])

    @property
    def to_error(self) -> Floats:
        """The factor from an inner error variance to that of the area's own mean."""
        return np.where(self.known, ((1 - self.own_share) * self.to_data) ** 2, np.nan)
