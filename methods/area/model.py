"""The Gaussian area-level model y = Xβ + Zv + e at given variance parameters."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, ratio
from ..columns.design_matrix import orthonormaliser
from ..mixed.backends.interface import Backend, System
from ..mixed.likelihood import least_squares, log_likelihood
from ..mixed.model import MixedModel


@dataclass(frozen=True)
class Blup:
    """The predictor at known δ, in the data's units. For several δ, each array has one more axis in front."""

    mean: Floats
    synthetic: Floats
    g1: Floats
    g2: Floats
    beta: Floats
    beta_covariance: Floats


class AreaModel(MixedModel):
    """Inside, Z is divided out, y is a residual in units of a typical √ψ, and X is orthonormal.

    `nugget` is the variance of a finite population's mean around the model. It adds to the noise of y, and
    the share of the residual that it accounts for is added back to the prediction.
    """

    def __init__(
        self,
        y: Floats,
        psi: Floats,
        x: Floats,
        names: list[str],
        backend: Backend,
        *,
        scale: Floats,
        nugget: Floats,
        restricted: bool = True,
        fixed: float | None = None,
        synthetic_only: bool = False,
    ) -> None:
        super().__init__(backend, names, restricted, fixed, synthetic_only)
        self.known = ~np.isnan(x).any(axis=1) & ~np.isnan(scale)
        self.sampled = s = self.known & ~np.isnan(y + psi)
        scale = np.where(self.known, scale, 1.0)
        x = np.where(self.known[:, None], x, 0.0) / scale[:, None]
        self.basis = orthonormaliser(x[s], names, "sampled area")
        self.x = x @ self.basis

        noise = np.where(s, psi + nugget, 0.0) / scale**2
        positive = noise[noise > 0] if noise.any() else np.array([np.var((y / scale)[s]) or 1.0])
        noise = np.where(noise > 0, noise, 1e-8 * positive.min())  # an area counted in full
        self.unit = float(np.sqrt(np.median(positive)))
        self.to_data, self.nugget = self.unit * scale, nugget
        self.root = s * self.unit / np.sqrt(noise)
        self.own_share = np.minimum(s * ratio(nugget, noise * scale**2, 0.0), 1.0)
        self._observe(y)

    def _observe(self, y: Floats) -> None:
        self.y = np.where(self.sampled, y, 0.0)
        self.offset = self.x.T @ (self.y / self.to_data)
        self.residual = self.sampled * (self.y / self.to_data - self.x @ self.offset)
        self.whitened = self.root[:, None] * np.column_stack([self.x, self.residual])

    def loglik(self, sigma2: Floats, shape: float) -> Floats:
        """At several σ² in the inner units, without a constant."""
        try:
            terms = self.backend.terms(shape, self.root[:, None, None], sigma2, self.whitened)
        except np.linalg.LinAlgError:
            return np.full(len(sigma2), -np.inf)
        return log_likelihood(*terms, self.restricted)

    @property
    def loglik_shift(self) -> float:
        """What turns `loglik` into that of the data's own units and covariates, but for the 2π."""
        shift = np.log((self.root / self.to_data)[self.sampled]).sum()
        return float(shift + self.restricted * np.log(abs(self.unit * np.diag(self.basis))).sum())

    def system(self, sigma2: float, shape: float) -> System:
        return self.backend.system(shape, np.sqrt(sigma2) * self.root[:, None, None])

    def blup(self, sigma2: float, shape: float, variances: bool = True) -> Blup:
        model = self if sigma2 else self.independent()
        several = model.blups(np.array([sigma2]), shape if sigma2 else 0.0, variances)
        return Blup(*(values[0] for values in vars(several).values()))

    def blups(self, sigma2: Floats, shape: float, variances: bool = True) -> Blup:
        """At several σ² for one shape."""
        given = self.backend.conditionals(shape, self.root, sigma2, self.whitened, variances)
        beta, covariance = least_squares(given.grams)
        smoothed = given.effects[:, :, :-1]
        effect = given.effects[:, :, -1] - (smoothed @ beta[:, :, None])[:, :, 0]
        left = self.x - smoothed
        g1 = np.maximum(given.variances, 0)
        g2 = ((left @ covariance) * left).sum(axis=2)
        if self.synthetic_only:  # the error of xβ̂ against xβ + v
            effect = effect * self.sampled
            g1 = np.where(self.sampled, g1, np.outer(sigma2, self.backend.diagonal(shape)) if variances else 0)
            g2 = np.where(self.sampled, g2, ((self.x @ covariance) * (2 * left - self.x)).sum(axis=2))
        synthetic = np.where(self.known, self.to_data * ((beta + self.offset) @ self.x.T), np.nan)
        mean = synthetic + self.to_data * effect
        return Blup(
            mean=mean + self.own_share * (self.y - mean),
            synthetic=synthetic,
            g1=self.to_error * g1 + (1 - self.own_share) * self.nugget,
            g2=self.to_error * g2,
            beta=self.unit * (beta + self.offset) @ self.basis.T,
            beta_covariance=self.unit**2 * self.basis @ covariance @ self.basis.T,
        )

    @property
    def to_error(self) -> Floats:
        """The factor from an inner error variance to that of the area's own mean."""
        return np.where(self.known, ((1 - self.own_share) * self.to_data) ** 2, np.nan)

    def studentised(self, sigma2: float, shape: float) -> tuple[Floats, Floats]:
        """Each sampled area's residual from what the others predict for it, over its deviation; and Cook's distance."""
        if not sigma2 and self.structure.parameter:
            return self.independent().studentised(0.0, 0.0)
        system = self.system(sigma2, shape)
        solved = system.solve(self.whitened)
        beta, covariance = least_squares(system.gram(self.whitened))
        leverage = ((solved[:, :-1] @ covariance) * solved[:, :-1]).sum(axis=1)
        spread = np.maximum(1 - sigma2 * self.root**2 * system.variances()[:, 0, 0] - leverage, 1e-14)
        residual = np.where(self.sampled, (solved[:, -1] - solved[:, :-1] @ beta) / np.sqrt(spread), np.nan)
        return residual, residual**2 * leverage / spread / len(beta)
