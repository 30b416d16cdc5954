"""yᵢₜ = xᵢₜβₜ + uᵢ + vᵢₜ + eᵢₜ, with each area's waves eliminated so that a back end sees u alone.

    C, the covariance of an area's v and of its other terms       P = (C + Var e)⁻¹, with zeros for the gaps
    d = 1ᵀP1, the precision with which the area shows its u       t(b) = 1ᵀPb / √d, what it shows of a column b

Then bᵀV⁻¹b = Σ bᵀPb − tᵀt + tᵀV₁⁻¹t and |V| = |V₁| / Π|P|, with V₁ that of one wave whose ψ is 1/d.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Floats, ratio
from ...columns.design_matrix import orthonormaliser
from ...families.sites import Sites
from ...mixed.components import Coefficients, WithinArea
from ...mixed.likelihood import gram_of_prior, least_squares, log_likelihood
from ...mixed.model import MixedModel
from ...mixed.shared import Linked, SharedErrors, root_of
from ...mixed.theta import SIGMA2, Theta
from ..blup import Blup
from .effects import WaveEffects, lags
from .panel import Panel


@dataclass(frozen=True)
class _Eliminated:
    """The first axis runs over the areas."""

    c: Floats
    p: Floats
    root: Floats  # √d
    shown: Floats  # t([X y])
    logdet: float
    gram: Floats  # Σ bᵀPb − tᵀt


class PanelModel(MixedModel):
    """Inside, arrays are by area and wave, and the units are those of `AreaModel`. Its answers are by cell.

    `nugget` is a known variance of each cell's own mean. A `lasting` term has one value for all of an area's waves.
    """

    def __init__(
        self, sites: Sites, panel: Panel, *, scale: Floats, nugget: Floats | float = 0.0,
        lasting: Sequence[WithinArea] = (), restricted: bool = True,
    ) -> None:  # fmt: skip
        self.panel, self.lasting, self.waves = panel, lasting, len(panel.waves)
        self.in_time = WaveEffects(panel.time, self.waves)
        components = [Coefficients("u"), self.in_time, *lasting]
        super().__init__(panel.backend, components, panel.coding.names, restricted, panel.fixed)
        self.known = ~np.isnan(panel.x.sum(axis=1) + scale)
        self.sampled = self.known & ~np.isnan(sites.mean + sites.variance)
        self.scale, self.seen = np.where(self.known, scale, 1.0), self.by_area(self.sampled)
        self._orthonormalise(self.by_area(np.where(self.known[:, None], panel.x, 0.0) / self.scale[:, None]))
        noise = ((sites.variance + nugget) / self.scale**2)[self.sampled]
        self.unit = float(np.sqrt(np.median(noise[noise > 0]) if noise.any() else sites.mean[self.sampled].var() or 1))
        self.to_data = self.unit * self.scale
        self.nugget = self.by_area(np.nan_to_num(nugget) / self.to_data**2)
        self._take(sites)

    def by_area(self, cells: Floats) -> Floats:
        return np.ascontiguousarray(cells.reshape(self.waves, -1, *cells.shape[1:]).swapaxes(0, 1))

    def _orthonormalise(self, x: Floats) -> None:
        """X's columns are those of `x` in each wave in turn, or with common coefficients just once."""
        panel, width = self.panel, x.shape[2]
        bases = np.zeros((self.waves, width, width))
        for t in [-1] if panel.common else panel.used_waves:
            names, rows = panel.codings[t].names, x[self.seen] if panel.common else x[self.seen[:, t], t]
            bases[t, : len(names), : len(names)] = orthonormaliser(rows[:, : len(names)], names, "sampled area")
        self.x = x @ bases[-1] if panel.common else (x[:, :, None] @ bases)[:, :, 0]
        self.diagonals = bases[-1 if panel.common else slice(None)].diagonal(axis1=-2, axis2=-1).ravel()
        self.basis = np.zeros((len(self.names), len(self.diagonals)))  # to the last wave's coefficients
        self.basis[:, -width:] = bases[-1, : len(self.names)]

    def times_x(self, rows: Floats) -> Floats:
        """MX in each area, for M of the shape (areas, k, waves)."""
        if self.panel.common:
            return rows @ self.x
        return (rows[:, :, :, None] * self.x[:, None]).reshape(*rows.shape[:2], -1)

    def x_times(self, columns: Floats) -> Floats:
        """XᵀB over all the areas, for B of the shape (areas, waves, k)."""
        parts = self.x.transpose(1, 2, 0) @ columns.swapaxes(0, 1)
        return parts.sum(axis=0) if self.panel.common else parts.reshape(-1, columns.shape[2])

    def regression(self, beta: Floats) -> Floats:
        return (self.x * beta.reshape(-1, self.x.shape[2])).sum(axis=2)

    def _take(self, sites: Sites) -> None:
        psi = self.by_area(np.where(self.sampled, sites.variance, 0.0) / self.to_data**2)
        root = np.sqrt(np.where(psi > 0, psi, 1e-8 * self.seen))  # an area counted in full
        self.errors = root[:, :, None] * root[:, None] * self.panel.correlation ** lags(self.waves)
        self.sites = sites
        self._observe(sites.mean)

    def _observe(self, y: Floats) -> None:
        inner = self.by_area(np.where(self.sampled, y, 0.0) / self.to_data)
        self.offset = self.x_times(inner[:, :, None])[:, 0]
        self.residual = self.seen * (inner - self.regression(self.offset))

    def with_sites(self, sites: Sites) -> Self:
        twin = copy.copy(self)
        twin._take(sites)
        return twin

    def pull_toward(self, level: float, deviation: float) -> None:
        """As `AreaModel.pull_toward`."""
        to_data = self.by_area(self.to_data)
        weights = self.seen * (self.x**2).sum(axis=2) * (to_data / deviation) ** 2
        precision = self.x_times(self.times_x(weights[:, :, None] * np.eye(self.waves)))
        self.beta_prior = self.x_times((self.seen * level / to_data)[:, :, None])[:, 0], precision

    def own_covariance(self, theta: Theta) -> Floats:
        """C."""
        c = self.in_time.covariance(theta) + self.nugget[:, :, None] * np.eye(self.waves)
        for term in self.lasting:
            c += (term.variance(theta) / self.to_data**2)[-len(c) :, None, None]
        return c

    def _eliminated(self, theta: Theta) -> _Eliminated:
        c, both = self.own_covariance(theta), self.seen[:, :, None] & self.seen[:, None]
        blocks = np.where(both, c + self.errors, np.eye(self.waves))
        p, logdet = np.linalg.inv(blocks) * both, float(np.linalg.slogdet(blocks)[1].sum())
        sums, solved = p.sum(axis=1, keepdims=True), p @ self.residual[:, :, None]
        root = np.sqrt(sums.sum(axis=2))
        shown = np.column_stack([self.times_x(sums)[:, 0], solved.sum(axis=1)]) * ratio(1.0, root, 0.0)
        crossed = self.x_times(solved)
        plain = self.x_times(self.times_x(p)) + np.diag(self.diagonals == 0)  # a column of filling keeps β at 0
        last = np.append(crossed, np.vdot(self.residual, solved))
        gram = np.concatenate([np.concatenate([plain, crossed], axis=1), last[None]]) - shown.T @ shown
        if self.beta_prior is not None:
            gram += gram_of_prior(self.beta_prior, self.offset)
        return _Eliminated(c, p, root[:, 0], shown, logdet, gram)

    def loglik(self, nodes: Theta) -> Floats:
        """Without a constant. Nodes share what they can of the work."""
        own = nodes.without(SIGMA2, nodes.shape_name)
        shapes, values = np.nan_to_num(nodes.shape, nan=self.shape_at(0.0)), np.full(len(own), -np.inf)
        for row in set(map(tuple, own.tolist())):
            same = (own == row).all(axis=1)
            blocks = self._eliminated(nodes.node(same.argmax()))
            for shape in set(shapes[same].tolist()):
                rows, loading = same & (shapes == shape), blocks.root[:, None, None]
                try:
                    logdets, grams = self.backend.terms(shape, loading, nodes.sigma2[rows], blocks.shown)
                except np.linalg.LinAlgError:
                    continue
                values[rows] = log_likelihood(logdets + blocks.logdet, grams + blocks.gram, self.restricted)
        return values

    @property
    def loglik_shift(self) -> float:
        """What turns `loglik` into that of the data's own units and covariates, but for the 2π."""
        of_x = np.log(abs(self.unit * self.diagonals[self.diagonals != 0])).sum()
        return float(self.restricted * of_x - np.log(self.to_data[self.sampled]).sum())

    def _left(self, rest: Floats, u: Floats) -> tuple[Floats, Floats]:
        """How the errors of u and of β̂ enter some targets, from what an area's own residuals leave of those."""
        of_u, left = rest.sum(axis=2), self.times_x(rest)
        left -= of_u[:, :, None] * u[:, None, :-1]
        return of_u, left

    def shared_errors(self, theta: Theta) -> SharedErrors:
        """Of the last wave, on the model's scale."""
        blocks, backend = self._eliminated(theta), (self if theta.sigma2 else self.independent()).backend
        sigma, shape = np.sqrt(theta.sigma2), float(np.nan_to_num(theta.shape))
        system = backend.system(shape, loading := sigma * blocks.root[:, None, None])
        covariance, last = least_squares(system.gram(blocks.shown) + blocks.gram)[1], np.eye(self.waves)[-1:]
        of_u, left = self._left(last - last @ blocks.c @ blocks.p, sigma * system.effects(blocks.shown)[:, 0])
        shared = SharedErrors(left[:, 0] @ root_of(covariance), Linked(backend, shape, loading, sigma * of_u))
        return shared.times(self.to_data[-len(of_u) :])

    def blup(self, theta: Theta, with_change: bool = False) -> Blup:
        """By cell. `with_change` adds one more wave: the last less the one that is used before it."""
        blocks, backend = self._eliminated(theta), (self if theta.sigma2 else self.independent()).backend
        given = backend.conditionals(
            np.nan_to_num(theta.shape), blocks.root, np.array([theta.sigma2]), blocks.shown, True
        )
        grams, u = given.grams + blocks.gram, given.effects[0]
        beta, covariance = least_squares(grams[0])

        rows = self.by_area(self.to_data)[:, :, None] * np.eye(self.waves)  # each target, as a sum over the waves
        known = self.by_area(self.known)
        if with_change:
            before = self.panel.used_waves[-2]
            rows = np.concatenate([rows, rows[:, -1:] - rows[:, [before]]], axis=1)
            known = np.column_stack([known, known[:, -1] & known[:, before]])
        carried = rows @ blocks.c
        taken = carried @ blocks.p  # of the area's own residuals
        of_u, left = self._left(rest := rows - taken, u)
        synthetic = (rows @ self.regression(beta + self.offset)[:, :, None])[:, :, 0]
        effect = (taken @ (self.residual - self.regression(beta))[:, :, None])[:, :, 0]
        effect += of_u * (u[:, -1] - u[:, :-1] @ beta)[:, None]
        g1 = np.maximum(np.einsum("ikt,ikt->ik", carried, rest) + of_u**2 * given.variances.T, 0)
        g2 = np.einsum("ikp,ikp->ik", (left.reshape(-1, len(beta)) @ covariance).reshape(left.shape), left)
        return Blup(
            *(np.where(known, values, np.nan).T.ravel() for values in (synthetic + effect, synthetic, g1, g2)),
            beta=self.unit * self.basis @ (beta + self.offset),
            beta_covariance=self.unit**2 * self.basis @ covariance @ self.basis.T,
            loglik=log_likelihood(given.logdets + blocks.logdet, grams, self.restricted)[0],
        )

    def parts(self, theta: Theta) -> Floats:
        """What each wave's residuals, in all the areas, add to the last wave's effect. By wave and area."""
        blocks, blup = self._eliminated(theta), self.blup(theta)
        residual = self.by_area(np.where(self.sampled, self.sites.mean - blup.synthetic, 0.0) / self.to_data)
        shown = blocks.p.sum(axis=1) * residual * ratio(1.0, blocks.root, 0.0)[:, None]
        sigma, backend = np.sqrt(theta.sigma2), (self if theta.sigma2 else self.independent()).backend
        u = sigma * backend.system(np.nan_to_num(theta.shape), sigma * blocks.root[:, None, None]).effects(shown)[:, 0]
        taken = (blocks.c[:, -1:] @ blocks.p)[:, 0]
        return (taken * residual + (1 - taken.sum(axis=1, keepdims=True)) * u).T * self.to_data[-len(u) :]
