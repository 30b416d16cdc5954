"""Averaging over the models that the candidates allow, by Gibbs sampling (George and McCulloch 1993).

A standardised coefficient is 0, or normal with a variance that the data choose. The number of candidates in the model
is beta-binomial, so each further useless one raises the bar for all (Scott and Berger 2010).
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import expit, logit

from ..arrays import Bools, Floats
from .working import ALWAYS, FLAT, Regression, Working

_SLABS = 4.0 ** -np.arange(3)  # a coefficient's prior variance, as a share of the outcome's
_USUAL_SIZE = 10  # the prior mean of a model's size, among many candidates
_DRAWS = 250  # that are kept for the areas' predictions
_KEPT = 2000  # models whose algebra is remembered


@dataclass(frozen=True)
class ModelAverage:
    working: Working
    probability: Floats  # that each candidate belongs
    draws: list[tuple[int, Regression]]  # each with its node

    @cached_property
    def beta(self) -> Floats:
        total = np.zeros(len(self.working.owner))
        for _, draw in self.draws:
            total[draw.columns] += draw.mean
        return total / len(self.draws)

    @property
    def node(self) -> int:
        return round(float(np.median([node for node, _ in self.draws])))

    def squared_error(self, estimate: Floats) -> Floats:
        """That which each area's estimate is expected to have, over all the models."""
        by_node, total = defaultdict(list), np.zeros(len(estimate))
        for node, draw in self.draws:
            by_node[node].append(draw)
        for node, draws in by_node.items():
            means, variances = self.working.predicted(node, draws)
            total += (variances + (means - estimate) ** 2).sum(axis=0)
        return total / len(self.draws)


class _Chain:
    def __init__(self, working: Working, candidates: int) -> None:
        self.working, self.rng, self.inside = working, np.random.default_rng(0), np.zeros(candidates, dtype=bool)
        widths = np.bincount(working.owner[working.owner != ALWAYS], minlength=candidates)
        first = np.array([np.argmax(working.owner == j) for j in range(candidates)])
        # Candidates of one width are worked out together.
        self.blocks = [
            (own := np.flatnonzero(widths == width), first[own, None] + np.arange(width)) for width in set(widths)
        ]
        self.node, self.slab, others = 0, 1, np.arange(candidates)
        # The log odds of a candidate, by the number of others in the model.
        self.prior_odds = np.log((others + 1) / (candidates - others - 1 + max(candidates / _USUAL_SIZE - 1, 1)))
        # The chain keeps coming back to the same few models.
        self._fitted, self._factors = lru_cache(_KEPT)(self._fit), lru_cache(_KEPT)(self._factors_of)

    def _posterior(self, node: int, slab: int) -> Regression:
        return self._fitted(self.inside.tobytes(), node, slab)

    def _log_factors(self) -> Floats:
        return self._factors(self.inside.tobytes(), self.node, self.slab)

    def _fit(self, inside: bytes, node: int, slab: int) -> Regression:
        columns = self.working.columns_of(np.frombuffer(inside, bool))
        precision = np.where(self.working.owner[columns] == ALWAYS, FLAT, 1 / _SLABS[slab])
        return Regression.of(self.working.node(node)[0], columns, precision)

    def _factors_of(self, model: bytes, node: int, at_slab: int) -> Floats:
        """Each candidate's Bayes factor, given the others as they stand.

        It is (rᵀS⁻¹r − log|τ²S|) / 2, where S is the precision of its coefficients beside the others', and S⁻¹r their
        mean. Those that are inside have both in the posterior.
        """
        gram, slab, now = self.working.node(node)[0], _SLABS[at_slab], self._fitted(model, node, at_slab)
        rows = gram[now.columns]
        pulled, residual = now.covariance @ rows, gram[-1] - now.mean @ rows
        factors, is_inside = np.empty(len(self.inside)), np.frombuffer(model, bool)
        for own, block in self.blocks:
            inside, width = is_inside[own], block.shape[1]
            r, at = residual[block], now.columns.searchsorted(block[inside])
            # For those inside, the same form holds in the covariance and the mean, with the determinant's sign turned.
            r[inside] = now.mean[at]
            if width == 1:  # the usual case, which needs no matrices
                s = (gram.diagonal() - np.einsum("kb,kb->b", rows, pulled))[block[:, 0]] + 1 / slab
                s[inside] = now.covariance.diagonal()[at[:, 0]]
                s = np.maximum(s, 1e-300)
                square, logdet = r[:, 0] ** 2 / s, np.log(s)
            else:
                s = gram[block[:, :, None], block[:, None, :]] + np.eye(width) / slab
                s -= np.einsum("kbi,kbj->bij", rows[:, block], pulled[:, block])
                s[inside] = now.covariance[at[:, :, None], at[:, None, :]]
                square, logdet = (r * np.linalg.solve(s, r[:, :, None])[:, :, 0]).sum(axis=1), np.linalg.slogdet(s)[1]
            factors[own] = (square - np.where(inside, -logdet, logdet) - width * np.log(slab)) / 2
        return factors

    def _log_odds(self) -> Floats:
        return self._log_factors() + self.prior_odds[np.count_nonzero(self.inside) - self.inside]

    def sweep(self, thresholds: Floats) -> Floats:
        """Each candidate in turn. The odds change only when one moves. Returns the last."""
        start = 0
        while True:
            odds = self._log_odds()
            moves = ((odds > thresholds) != self.inside)[start:].nonzero()[0]
            if not len(moves):
                return odds
            self.inside[start + moves[0]] ^= True
            start += moves[0] + 1

    def swap(self) -> None:
        """One candidate's place is drawn anew, which lets near-duplicates take turns."""
        if self.inside.any():
            self.inside[self.rng.choice(np.flatnonzero(self.inside))] = False
            draws = self._log_factors() + self.rng.gumbel(size=len(self.inside))
            self.inside[np.where(self.inside, -np.inf, draws).argmax()] = True

    def move_the_variances(self) -> Regression:
        now, steps = self._posterior(self.node, self.slab), self.rng.choice([-1, 1], 3)
        for of_node, of_slab in steps[:, None] * np.array([[1, 0], [2, 0], [0, 1]]):
            node, slab = self.node + of_node, self.slab + of_slab
            if 0 <= node <= self.working.last_node and 0 <= slab < len(_SLABS):
                other = self._posterior(node, slab)
                gain = other.log_evidence - now.log_evidence + self.working.node(node)[1]
                if np.log(self.rng.random()) < gain - self.working.node(self.node)[1]:
                    now, self.node, self.slab = other, node, slab
        return now

    def climb(self, start: Bools) -> None:
        """To a likely model. Walking there would cost a Gram matrix for each node on the way."""
        self.inside = start.copy()
        for _ in range(10):
            before, self.node = self.inside.copy(), self.working.best_node(self.working.columns_of(self.inside))
            self.sweep(np.zeros(len(start)))
            if (before == self.inside).all():
                break


def averaged(working: Working, start: Bools, sweeps: int) -> ModelAverage:
    """The seed is fixed, so the same data give the same result."""
    chain, probability, draws = _Chain(working, len(start)), np.zeros(len(start)), []
    chain.climb(start)
    for k in range(-sweeps // 5, sweeps):
        chain.swap()
        odds, posterior = chain.sweep(logit(chain.rng.random(len(start)))), chain.move_the_variances()
        if k >= 0:
            probability += expit(odds) / sweeps
            draws += [(chain.node, posterior)] * (k % max(sweeps // _DRAWS, 1) == 0)
    return ModelAverage(working, np.minimum(probability, 1), draws)
