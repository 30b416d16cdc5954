"""The Gaussian model in which candidates are compared: y = Xβ + scale × effects + noise, one row for each area.

Records enter through their areas' means and one Gram matrix of what varies within the areas, so both levels share it.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import minimize_scalar

from ..arrays import Bools, Floats, Ints, lapack
from ..mixed.backends.diagonal import DiagonalBackend
from ..mixed.backends.interface import Backend
from ..mixed.covariance.base import Covariance
from ..mixed.newton import maximise

FLAT = 1e-6  # the prior precision of a coefficient that is left to the data. X and y are standardised.
ALWAYS = -1  # the owner of a column that is in every model
_WIDEST = 1e3  # σ², where the outcome's variance is 1


def independent_effects(areas: int) -> Backend:
    return DiagonalBackend(Covariance(areas))


@dataclass(frozen=True)
class Regression:
    """The posterior of the coefficients of some columns, at one σ²."""

    columns: Ints
    mean: Floats
    covariance: Floats
    log_evidence: float

    @classmethod
    def of(cls, gram: Floats, columns: Ints, precision: Floats) -> Self:
        """`gram` is [X y]ᵀV⁻¹[X y], and `precision` is the prior's of each of those columns."""
        rows = gram[columns]
        own = rows[:, columns]
        own.flat[:: len(own) + 1] += precision + 1e-11 * own.diagonal()
        root = lapack.dpotrf(own, 1)[0]
        inverse = lapack.dtrtri(root, 1)[0]
        whitened = inverse @ rows[:, -1]
        value = (whitened @ whitened - gram[-1, -1] + np.log(precision / root.diagonal() ** 2).sum()) / 2
        return cls(columns, inverse.T @ whitened, inverse.T @ inverse, float(value))


@dataclass(frozen=True)
class Working:
    """σ² runs over *nodes*: even steps in log(σ² + a typical noise), about one posterior deviation apart."""

    y: Floats  # NaN without a sample
    noise: Floats
    scale: Floats
    x: Floats  # the sample's means
    target: Floats  # the population's
    owner: Ints  # each column's candidate
    backend: Backend
    shape: float = 0.0
    within: Floats | None = None  # the Gram matrix of [X y]
    nugget: Floats | float = 0.0  # the variance of a finite population's mean around the model's
    _nodes: dict[int, tuple[Floats, float]] = field(default_factory=dict, init=False)

    @cached_property
    def sampled(self) -> Bools:
        return ~np.isnan(self.y + self.noise + self.scale)

    @cached_property
    def _inverse_deviation(self) -> Floats:
        noise = self.noise[self.sampled]
        least = 1e-6 * np.median(noise[noise > 0]) if (noise > 0).any() else 1e-6  # for an area counted in full
        return np.where(self.sampled, np.fmax(self.noise, least) ** -0.5, 0.0)

    @cached_property
    def _root(self) -> Floats:
        return np.nan_to_num(self.scale) * self._inverse_deviation

    @cached_property
    def _whitened(self) -> Floats:
        return np.column_stack([self.x, np.nan_to_num(self.y)]) * self._inverse_deviation[:, None]

    @cached_property
    def _typical(self) -> float:
        """The σ² at which the effects equal the noise of a well-sampled area."""
        noise = np.quantile(self._root[self.sampled] ** -2.0, 0.25)
        return float(noise / np.median(self.backend.diagonal(self.shape)))

    @property
    def _step(self) -> float:
        return min(np.sqrt(2 / self.sampled.sum()), 0.5)

    def sigma2(self, node: float) -> float:
        return self._typical * np.expm1((node + 0.5) * self._step)

    @cached_property
    def last_node(self) -> int:
        return int(np.log1p(_WIDEST / self._typical) / self._step)

    def columns_of(self, inside: Bools) -> Ints:
        return np.concatenate([inside, [True]])[self.owner].nonzero()[0]

    def independent(self) -> "Working":
        return replace(self, backend=independent_effects(len(self.y)), shape=0.0)

    def _terms(self, sigma2: float, shape: float, columns: Ints) -> tuple[Floats, float]:
        """The Gram matrix of some columns and y, and the log of the determinant's factor."""
        own = np.append(columns, -1)
        logdet, gram = self.backend.terms(shape, self._root[:, None, None], np.array([sigma2]), self._whitened[:, own])
        return gram[0] + (0 if self.within is None else self.within[np.ix_(own, own)]), -logdet[0] / 2

    def node(self, k: int) -> tuple[Floats, float]:
        """The Gram matrix of all the columns, and the node's log weight under a uniform prior on σ."""
        if k not in self._nodes:
            gram, log = self._terms(self.sigma2(k), self.shape, np.arange(len(self.owner)))
            self._nodes[k] = gram, log + np.log(np.sqrt(self.sigma2(k + 0.5)) - np.sqrt(self.sigma2(k - 0.5)))
        return self._nodes[k]

    def log_evidence(self, columns: Ints, sigma2: float, shape: float) -> float:
        """With a flat prior on the coefficients, which makes it the restricted likelihood."""
        try:
            gram, log = self._terms(sigma2, shape, columns)
        except np.linalg.LinAlgError:
            return -np.inf
        return log + Regression.of(gram, np.arange(len(columns)), np.full(len(columns), FLAT)).log_evidence

    def best_node(self, columns: Ints) -> int:
        def loss(node: float) -> float:
            return -self.log_evidence(columns, self.sigma2(node), self.shape)

        best = minimize_scalar(loss, bounds=(0, self.last_node), method="bounded", options={"xatol": 0.5})
        return round(float(best.x))  # pyright: ignore[reportAttributeAccessIssue]

    def top(self, columns: Ints) -> float:
        """The log evidence at the best σ²."""
        return self.log_evidence(columns, self.sigma2(self.best_node(columns)), self.shape)

    def on(self, backend: Backend, fixed: float | None, columns: Ints) -> tuple["Working", float]:
        """With these effects at their likeliest shape, and the log evidence there."""
        covariance, start = backend.covariance, self.independent()
        free = fixed is None and bool(covariance.parameter)
        model, u = replace(self, backend=backend), np.log(start.sigma2(start.best_node(columns)))

        def shape_at(t: float) -> float:
            return covariance.shape(t) if free else fixed or 0.0

        def evidence(points: Floats) -> Floats:
            return np.array([model.log_evidence(columns, np.exp(point[0]), shape_at(point[-1])) for point in points])

        ts = covariance.grid if free else np.zeros(1)
        points = np.array([[u - less, t][: 1 + free] for t in ts[:: 1 if backend.cheap else 2] for less in (0, 2)])
        low, high = np.array([[u - 20, ts[0]], [u + 10, ts[-1]]])[:, : 1 + free]
        best = maximise(evidence, points[evidence(points).argmax()], low, high, tolerance=0.01)
        return replace(model, shape=shape_at(best.point[-1])), best.value

    def predicted(self, node: int, posteriors: list[Regression]) -> tuple[Floats, Floats]:
        """Each area's mean and variance under each of some models, in rows."""
        used = np.unique(np.concatenate([own.columns for own in posteriors]))
        sigma2, scale = np.array([self.sigma2(node)]), np.nan_to_num(self.scale, nan=1.0)
        given = self.backend.conditionals(self.shape, self._root, sigma2, self._whitened[:, np.append(used, -1)], True)
        effects = scale[:, None] * given.effects[0]
        left, own_effect = self.target[:, used] - effects[:, :-1], scale**2 * np.maximum(given.variances[0], 0)
        means, variances = [], []
        for own in posteriors:
            x = left[:, np.searchsorted(used, own.columns)]
            means.append(effects[:, -1] + x @ own.mean)
            variances.append(own_effect + (x @ own.covariance * x).sum(axis=1))
        return np.array(means), np.array(variances)

    def flat(self, columns: Ints, node: int) -> Regression:
        return Regression.of(self.node(node)[0], columns, np.full(len(columns), FLAT))

    def as_if_known(self, columns: Ints) -> tuple[Floats, Floats]:
        """Each area's mean and variance, if these columns were the model beyond doubt."""
        best, logs, moments = self.best_node(columns), [], []
        for node in range(max(best - 4, 0), min(best + 4, self.last_node) + 1):
            posterior = self.flat(columns, node)
            logs.append(posterior.log_evidence + self.node(node)[1])
            moments.append(self.predicted(node, [posterior]))
        weight = np.exp(np.array(logs) - max(logs))
        means, variances = np.array(moments)[:, :, 0].swapaxes(0, 1)
        mean = np.average(means, 0, weight)
        return mean, np.average(variances + (means - mean) ** 2, 0, weight)
