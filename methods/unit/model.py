"""The unit-level mixed model of Coelho and Pereira (2011), from per-area cross products.

Each area's records reduce to as many observations as it has random effects, which is the form that the back ends
take. Random stratum effects are few, and join X with a prior. θ holds the variances and covariances themselves,
so that V is linear in it but for the shape. The functions here take those `variances` apart from the shape.
A record counts as often as its weight says, and the PSUs' effects are eliminated with the records' own errors.
"""

import copy
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Self

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from ...schemas.errors import InputError
from ..arrays import Floats, Ints, ratio, sums_by
from ..columns.design_matrix import orthonormaliser
from ..mixed.backends.interface import Backend
from ..mixed.components import Coefficients, UnitErrors
from ..mixed.fits import Maximum
from ..mixed.likelihood import gram_of_prior, log_likelihood
from ..mixed.model import MixedModel
from ..mixed.shared import root_of
from .data import AreaSums, ModelColumns


def variances_of(best: Maximum) -> Floats:
    return best.theta.without(best.theta.shape_name)


@cache
def _lower(size: int) -> tuple[Ints, Ints]:
    """Kept, since finding them would take a third of a likelihood's time."""
    return np.tril_indices(size)


def triangular(values: Floats, size: int) -> Floats:
    matrix = np.zeros((size, size))
    matrix[_lower(size)] = values
    return matrix


def symmetric(values: Floats, size: int) -> Floats:
    matrix = triangular(values, size)
    matrix.T[_lower(size)] = values
    return matrix


def _over_classes(precisions: Floats, sums: Floats) -> Floats:
    return (precisions @ sums.reshape(len(sums), -1)).reshape(sums.shape[1:])


def _standardiser(z: Floats) -> Floats:
    """Centres and scales the slopes. Their covariance is unstructured, so the model stays the same."""
    deviation = np.append(1.0, z[:, 1:].std(axis=0))
    if not deviation.all():
        raise InputError("a column of slopes is the same in every record, so it has no slope. Drop it.")
    matrix = np.diag(1 / deviation)
    matrix[0, 1:] = -z[:, 1:].mean(axis=0) / deviation[1:]
    return matrix


@dataclass(frozen=True)
class Rows:
    """The records of a fit, but for their outcome."""

    z: Floats
    x: Floats
    area: Ints
    group: Ints  # the class of error variance
    weight: Floats
    psu: Ints | None  # numbered from 0, each inside one area


class UnitModel(MixedModel):
    def __init__(
        self,
        y: Floats,
        rows: Rows,
        columns: ModelColumns,
        backend: Backend,
        fixed: float | None,
        unit: float | None = None,
    ) -> None:
        """The inner `unit` is by default the deviation around the regression."""
        spec, names, strata, z, x = columns.spec, columns.names, len(columns.strata), rows.z, rows.x
        of_strata = [Coefficients("stratum", spec.stratum_slopes)] if strata else []
        components = [Coefficients("u", spec.slopes), *of_strata, UnitErrors(columns.groups, rows.psu is not None)]
        super().__init__(backend, components, names, spec.method == "reml", fixed)
        self.synthetic_only = spec.unsampled == "synthetic"
        self.size = self.covariance.size
        self.area, self.group, self.psu, self.classes = rows.area, rows.group, rows.psu, len(columns.groups)
        self.known_errors = False  # the weights are then precisions
        if self.psu is not None:
            psus = self.psu.max() + 1
            self.psu_area = np.zeros(psus, int)
            self.psu_area[self.psu] = self.area
            self.of_areas = sparse.csr_array((np.ones(psus), (self.psu_area, np.arange(psus))), (self.size, psus))
        self.strata = strata
        self.q = x.shape[1] - len(names)
        self.r, self.r1 = z.shape[1], self.q // strata if strata else 0
        self.cuts = np.cumsum([size * (size + 1) // 2 for size in (self.r, self.r1)]).tolist()  # of θ into its `parts`
        self.z_basis = _standardiser(z)
        self.basis = np.sqrt(len(y)) * orthonormaliser(x[:, self.q :], names, "record")
        self.stratum_basis = np.eye(0)
        if strata:
            self.stratum_basis = _standardiser(x[:, : self.q].reshape(len(y), strata, -1).sum(axis=1))
        self.x_basis = block_diag(np.kron(np.eye(strata), self.stratum_basis), self.basis)
        self.z = z @ self.z_basis
        self.x = x @ self.x_basis
        self.n = np.bincount(self.area, minlength=self.size)
        self._weigh(rows.weight)
        residual = y - self.x[:, self.q :] @ (self.x[:, self.q :].T @ y) / len(y)
        self.unit = unit or float(residual.std())
        if not unit and not self.unit > 1e-12 * abs(y).max():
            raise InputError(
                "the covariates give the outcome exactly, so there is nothing to model. Check the formula."
            )
        self._observe(y / self.unit)

    def in_inner_basis(self, sums: AreaSums) -> AreaSums:
        return AreaSums(sums.z @ self.z_basis, sums.x @ self.x_basis, sums.groups)

    def _crossed(self, b: Floats) -> Floats:
        """zᵀb, of shape (error classes, areas, r, columns)."""
        cell = self.group * self.size + self.area
        sums = [sums_by(cell, b * (z * self.weight)[:, None], self.classes * self.size) for z in self.z.T]
        return np.stack(sums, axis=1).reshape(self.classes, self.size, self.r, -1)

    def _by_psu(self, b: Floats) -> Floats:
        """Of shape (error classes, PSUs, columns)."""
        if self.psu is None:
            return np.zeros((self.classes, 0, b.shape[1]))
        psus = len(self.psu_area)
        sums = sums_by(self.group * psus + self.psu, b * self.weight[:, None], self.classes * psus)
        return sums.reshape(self.classes, psus, -1)

    def _weigh(self, weight: Floats) -> None:
        self.weight, self.counts = weight, np.bincount(self.group, weight, self.classes)
        self.mass = np.bincount(self.area, weight, self.size)
        self.zz, self.pz = self._crossed(self.z), self._by_psu(self.z)

    def _observe(self, y: Floats) -> None:
        self.y, self.observed = y, np.bincount(self.area, y, self.size)
        fixed = self.x[:, self.q :]
        weighted = fixed.T * self.weight
        self.offset = np.append(np.zeros(self.q), np.linalg.solve(weighted @ fixed, weighted @ y))
        b = np.column_stack([self.x, y - self.x @ self.offset])
        self.zb, self.pb = self._crossed(b), self._by_psu(b)
        b *= np.sqrt(self.weight)[:, None]
        self.bb = np.array([(part := b[self.group == g]).T @ part for g in range(self.classes)])
        self.reduced = lru_cache(8)(self._reduced)

    def with_sites(self, mean: Floats, precision: Floats) -> Self:
        """With Gaussian observations of known variance in the records' place. The error variance is then held at 1."""
        twin = copy.copy(self)
        twin.known_errors = True
        twin._weigh(precision * self.unit**2)
        twin._observe(mean / self.unit)
        return twin

    def errors_of(self, own: float, shared: float) -> Floats:
        """With one variance for all the classes, and that of the PSUs if they have effects."""
        return np.array([*[own] * self.classes, *[shared] * (self.psu is not None)])

    def psu_variance(self, errors: Floats) -> float:
        return float(errors[self.classes :].sum())

    def logdet_within(self, errors: Floats) -> float:
        """Of R, the covariance of the records' errors and their PSUs' effects."""
        precisions = 1 / errors[: self.classes] @ self.pz[:, :, 0]
        return self.counts @ np.log(errors[: self.classes]) + np.log1p(self.psu_variance(errors) * precisions).sum()

    def _reduced(self, variances: tuple[float, ...]) -> tuple[Floats, Floats, Floats]:
        """Each area's root of zᵀR⁻¹z, its observations, and the cross products that are left within the areas."""
        errors = np.array(variances)
        precisions = 1 / errors[: self.classes]
        zz, zb, bb = (_over_classes(precisions, sums) for sums in (self.zz, self.zb, self.bb))
        if shared := self.psu_variance(errors):
            pz, pb = _over_classes(precisions, self.pz), _over_classes(precisions, self.pb)
            left = shared / (1 + shared * pz[:, :1])  # the variance of a PSU's effect, given its records
            for sums, right in ((zz, pz), (zb, pb)):
                products = (left * pz)[:, :, None] * right[:, None]
                sums -= (self.of_areas @ products.reshape(len(pz), -1)).reshape(sums.shape)
            bb -= (left * pb).T @ pb
        if self.beta_prior is not None:
            bb += gram_of_prior(self.beta_prior, self.offset)
        values, vectors = np.linalg.eigh(zz) if self.r > 1 else (zz[:, 0], np.ones_like(zz))
        root = np.sqrt(values * (values > 1e-10 * values[:, -1:]))[:, :, None]
        turned = vectors.transpose(0, 2, 1)
        t = ratio(turned @ zb, root, 0.0).reshape(self.size * self.r, -1)
        return root * turned, t, bb - t.T @ t

    def parts(self, variances: Floats) -> tuple[Floats, Floats, Floats]:
        """The covariance of an area's effects, that of a stratum's, and the variances of the errors and the PSUs."""
        first, second = self.cuts
        return symmetric(variances[:first], self.r), symmetric(variances[first:second], self.r1), variances[second:]

    def joined(self, areas: Floats, strata: Floats, errors: Floats) -> Floats:
        return np.concatenate([areas[_lower(self.r)], strata[_lower(self.r1)], errors])

    def with_prior(self, gram: Floats, strata: Floats) -> tuple[Floats, Floats]:
        """The cross products with the stratum effects standardised and their prior added, and that change."""
        change = np.eye(len(gram))
        if self.q:
            change[: self.q, : self.q] = np.kron(np.eye(self.strata), root_of(strata))
        return change.T @ gram @ change + np.diag(1.0 * (np.arange(len(gram)) < self.q)), change

    def terms(self, variances: Floats, shape: float) -> tuple[float, Floats]:
        """log|V| and [X y]ᵀV⁻¹[X y]."""
        areas, strata, errors = self.parts(variances)
        root, t, within = self.reduced(tuple(errors))
        logdet, between = self.backend.terms(shape, root @ root_of(areas), np.ones(1), t)
        logdet, gram, q = logdet[0] + self.logdet_within(errors), within + between[0], self.q
        if not q:
            return float(logdet), gram
        gram = self.with_prior(gram, strata)[0]
        logdet += np.linalg.slogdet(gram[:q, :q])[1]
        return float(logdet), gram[q:, q:] - gram[q:, :q] @ np.linalg.solve(gram[:q, :q], gram[:q, q:])

    def loglik(self, variances: Floats, shape: float) -> float:
        try:
            logdet, gram = self.terms(variances, shape)
        except np.linalg.LinAlgError:
            return -np.inf
        return float(log_likelihood(np.array([logdet]), gram[None], self.restricted)[0])

    @property
    def loglik_shift(self) -> float:
        of_basis = np.log(abs(self.unit * np.diag(self.basis))).sum()
        return float(self.restricted * of_basis - len(self.y) * np.log(self.unit))

    def mean_residuals(self) -> Floats:
        """Of least squares, by area: the raw area effects of a semivariogram."""
        return ratio(self.zb[:, :, 0, -1].sum(axis=0), self.mass)
