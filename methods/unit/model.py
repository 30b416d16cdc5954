"""The unit-level mixed model of Coelho and Pereira (2011), from per-area cross products.

Each area's records reduce to as many observations as it has random effects, which is the form that the back ends
take. Random stratum effects are few, and join X with a prior. θ holds the variances and covariances themselves,
so that V is linear in it.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag

from ...schemas.errors import InputError
from ..arrays import Floats, Ints, ratio
from ..columns.design_matrix import orthonormaliser
from ..mixed.backends.interface import Backend
from ..mixed.likelihood import least_squares, log_likelihood
from ..mixed.model import MixedModel
from .data import AreaSums, by_area


@dataclass(frozen=True)
class Totals:
    """The predicted total of each area and its error variances, in the inner units."""

    value: Floats
    synthetic: Floats
    g1: Floats
    g2: Floats
    beta: Floats
    beta_covariance: Floats


def symmetric(values: Floats, size: int) -> Floats:
    matrix = np.zeros((size, size))
    matrix[np.tril_indices(size)] = values
    return matrix + np.tril(matrix, -1).T


def root_of(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0))


def _standardiser(z: Floats) -> Floats:
    """Centres and scales the slopes. Their covariance is unstructured, so the model stays the same."""
    deviation = np.append(1.0, z[:, 1:].std(axis=0))
    if not deviation.all():
        raise InputError("a column of slopes is the same in every record, so it has no slope. Drop it.")
    matrix = np.diag(1 / deviation)
    matrix[0, 1:] = -z[:, 1:].mean(axis=0) / deviation[1:]
    return matrix


class UnitModel(MixedModel):
    def __init__(
        self, y: Floats, z: Floats, x: Floats, area: Ints, group: Ints, rest: AreaSums, names: list[str],
        backend: Backend, *, strata: int, restricted: bool, fixed: float | None, synthetic_only: bool,
    ) -> None:  # fmt: skip
        super().__init__(backend, names, restricted, fixed, synthetic_only)
        self.size = len(rest.z)
        self.area = area
        self.group = group
        self.strata = strata
        self.q = x.shape[1] - len(names)
        self.r, self.r1 = z.shape[1], self.q // strata if strata else 0
        self.z_basis = _standardiser(z)
        self.basis = np.sqrt(len(y)) * orthonormaliser(x[:, self.q :], names, "record")
        self.stratum_basis = np.eye(0)
        if strata:
            self.stratum_basis = _standardiser(x[:, : self.q].reshape(len(y), strata, -1).sum(axis=1))
        whole = block_diag(np.kron(np.eye(strata), self.stratum_basis), self.basis)
        self.z = z @ self.z_basis
        self.x = x @ whole
        self.rest = AreaSums(rest.z @ self.z_basis, rest.x @ whole, rest.groups)
        self.counts = np.bincount(group, minlength=rest.groups.shape[1])
        self.n = np.bincount(area, minlength=self.size)
        self.zz = self._crossed(self.z)
        residual = y - self.x[:, self.q :] @ (self.x[:, self.q :].T @ y) / len(y)
        self.unit = float(residual.std())
        if not self.unit > 1e-12 * abs(y).max():
            raise InputError(
                "the covariates give the outcome exactly, so there is nothing to model. Check the formula."
            )
        self._observe(y / self.unit)

    def _crossed(self, b: Floats) -> Floats:
        """zᵀb, of shape (error classes, areas, r, columns)."""
        cell = self.group * self.size + self.area
        cells = len(self.counts) * self.size
        sums = [by_area(cell, b * z[:, None], cells) for z in self.z.T]
        return np.stack(sums, axis=1).reshape(len(self.counts), self.size, self.r, -1)

    def _observe(self, y: Floats) -> None:
        self.y, self.observed = y, np.bincount(self.area, y, self.size)
        self.offset = np.append(np.zeros(self.q), self.x[:, self.q :].T @ y / len(y))
        b = np.column_stack([self.x, y - self.x @ self.offset])
        self.zb = self._crossed(b)
        self.bb = np.array([(part := b[self.group == g]).T @ part for g in range(len(self.counts))])
        self.reduced = lru_cache(8)(self._reduced)

    def _reduced(self, errors: tuple[float, ...]) -> tuple[Floats, Floats, Floats]:
        """Each area's root of zᵀR⁻¹z, its observations, and the cross products that are left within the areas."""
        zz, zb, bb = (np.tensordot(1 / np.array(errors), sums, 1) for sums in (self.zz, self.zb, self.bb))
        values, vectors = np.linalg.eigh(zz) if self.r > 1 else (zz[:, 0], np.ones_like(zz))
        root = np.sqrt(values * (values > 1e-10 * values[:, -1:]))[:, :, None]
        turned = vectors.transpose(0, 2, 1)
        t = ratio(turned @ zb, root, 0.0).reshape(self.size * self.r, -1)
        return root * turned, t, bb - t.T @ t

    @property
    def cuts(self) -> list[int]:
        return np.cumsum([size * (size + 1) // 2 for size in (self.r, self.r1)]).tolist()

    def parts(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """The covariance of an area's effects, that of a stratum's, and the error variances."""
        areas, strata, errors = np.split(theta, self.cuts)
        return symmetric(areas, self.r), symmetric(strata, self.r1), errors

    def joined(self, areas: Floats, strata: Floats, errors: Floats) -> Floats:
        return np.concatenate([areas[np.tril_indices(self.r)], strata[np.tril_indices(self.r1)], errors])

    def _with_prior(self, gram: Floats, strata: Floats) -> tuple[Floats, Floats]:
        """The cross products with the stratum effects standardised and their prior added, and that change."""
        change = np.eye(len(gram))
        if self.q:
            change[: self.q, : self.q] = np.kron(np.eye(self.strata), root_of(strata))
        return change.T @ gram @ change + np.diag(1.0 * (np.arange(len(gram)) < self.q)), change

    def terms(self, theta: Floats, shape: float) -> tuple[float, Floats]:
        """log|V| and [X y]ᵀV⁻¹[X y]."""
        areas, strata, errors = self.parts(theta)
        root, t, within = self.reduced(tuple(errors))
        logdet, between = self.backend.terms(shape, root @ root_of(areas), np.ones(1), t)
        gram, q = self._with_prior(within + between[0], strata)[0], self.q
        logdet = logdet[0] + self.counts @ np.log(errors) + np.linalg.slogdet(gram[:q, :q])[1]
        return float(logdet), gram[q:, q:] - gram[q:, :q] @ np.linalg.solve(gram[:q, :q], gram[:q, q:])

    def loglik(self, theta: Floats, shape: float) -> float:
        try:
            logdet, gram = self.terms(theta, shape)
        except np.linalg.LinAlgError:
            return -np.inf
        return float(log_likelihood(np.array([logdet]), gram[None], self.restricted)[0])

    @property
    def loglik_shift(self) -> float:
        of_basis = np.log(abs(self.unit * np.diag(self.basis))).sum()
        return float(self.restricted * of_basis - len(self.y) * np.log(self.unit))

    def totals(self, theta: Floats, shape: float, variances: bool = True) -> Totals:
        """The sample's total and the prediction for the other units."""
        areas, strata, errors = self.parts(theta)
        root, t, within = self.reduced(tuple(errors))
        factor = root_of(areas)
        q = self.q
        system = self.backend.system(shape, root @ factor)
        gram, change = self._with_prior(within + system.gram(t), strata)
        beta, covariance = least_squares(gram)
        target, x = self.rest.z @ factor, self.rest.x @ change[:-1, :-1]
        smoothed = np.einsum("dr,drk->dk", target, system.effects(t)) @ change
        effect = smoothed[:, -1] - smoothed[:, :-1] @ beta
        left = x - smoothed[:, :-1]
        g1 = np.einsum("dr,drs,ds->d", target, system.variances(), target) if variances else np.zeros(self.size)
        g2 = ((left @ covariance) * left).sum(axis=1)
        if self.synthetic_only:
            effect = effect * (self.n > 0)
            g1 = np.where(self.n > 0, g1, (target**2).sum(axis=1) * self.backend.diagonal(shape))
            g2 = np.where(self.n > 0, g2, ((x @ covariance) * (2 * left - x)).sum(axis=1))
        of_strata = ((left[:, :q] @ np.linalg.inv(gram[:q, :q])) * left[:, :q]).sum(axis=1)
        fitted = change[:-1, :-1] @ beta + self.offset
        return Totals(
            value=self.observed + self.rest.x @ fitted + effect,
            synthetic=(self.rest.x + self.zb[:, :, 0, :-1].sum(axis=0)) @ fitted,
            g1=np.maximum(g1, 0) + of_strata + self.rest.groups @ errors,
            g2=g2 - of_strata,
            beta=self.unit * self.basis @ fitted[q:],
            beta_covariance=self.unit**2 * self.basis @ covariance[q:, q:] @ self.basis.T,
        )

    def mean_residuals(self) -> Floats:
        """Of least squares, by area: the raw area effects of a semivariogram."""
        return ratio(self.zb[:, :, 0, -1].sum(axis=0), self.n)
