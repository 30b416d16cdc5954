"""Drawing samples from a population, without replacement."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ...schemas.errors import InputError
from ...schemas.inputs import Design
from ..arrays import Bools, Floats, Ints, coded


def _some_of_each(groups: Ints, taken: Ints, rng: np.random.Generator) -> Ints:
    """The rows of a simple random sample of each group."""
    order = np.lexsort([rng.random(len(groups)), groups])
    sizes = np.bincount(groups)
    rank = np.arange(len(groups)) - (np.cumsum(sizes) - sizes)[groups[order]]
    return order[rank < taken[groups[order]]]


def _in_proportion(sizes: Ints, taken: Ints, wanted: int) -> Floats:
    """Each cluster's chance. The largest are certain, and one smaller than the take counts as that large."""
    measure = np.maximum(sizes, taken.max())
    if wanted >= taken.sum():
        return np.ones(len(sizes))
    return np.minimum(measure * brentq(lambda c: np.minimum(c * measure, 1) @ taken - wanted, 0, 1, xtol=1e-300), 1)


class Sampler:
    """Strata get their share of the sample, and two units at least. In two stages, clusters are drawn with equal
    probability, or in proportion to their size, as many as give the sample size on average, and then up to
    `per_cluster` units of each."""

    def __init__(
        self, population: pd.DataFrame, kind: str, size: int, stratum: str | None, cluster: str | None, per_cluster: int
    ) -> None:
        if not 2 <= size <= len(population):
            raise InputError(f"sample_size = {size} must be from 2 to the population's {len(population):,} units.")
        column = {"simple": None, "stratified": stratum}.get(kind, cluster)
        self.population, self.kind = population, kind
        self.groups = coded(population[column])[0] if column else np.zeros(len(population), int)
        self.sizes = np.bincount(self.groups)
        self.taken = np.minimum(np.maximum(np.rint(size * self.sizes / len(population)), 2), self.sizes)
        self.design, self.chance = Design(weight="_weight", stratum=column, fpc="_fpc"), np.ones(len(self.sizes))
        if kind in ("two_stage", "pps"):
            self.taken = np.minimum(per_cluster, self.sizes)
            self.clusters = max(round(size / self.taken.mean()), 2)
            # No fpc: the first stage's would also take away the variance of the second.
            self.design = Design(weight="_weight", psu=column)
            if self.clusters > len(self.sizes):
                raise InputError(f"sample_size = {size} needs more than all the clusters. Raise per_cluster.")
            equal = self.chance * (self.clusters / len(self.sizes))
            self.chance = _in_proportion(self.sizes, self.taken, size) if kind == "pps" else equal

    @property
    def probabilities(self) -> Floats:
        return (self.taken / self.sizes * self.chance)[self.groups]

    def _chosen(self, rng: np.random.Generator) -> Bools:
        """In proportion to size, by a systematic sample from the clusters in a random order."""
        if not self.design.psu:
            return np.ones(len(self.sizes), dtype=bool)
        order = rng.permutation(len(self.sizes))
        if self.kind == "two_stage":
            return order < self.clusters
        passed = np.diff(np.floor(np.cumsum(np.append(rng.random(), self.chance[order])))) > 0
        return passed[np.argsort(order)]

    def draw(self, rng: np.random.Generator) -> pd.DataFrame:
        rows = _some_of_each(self.groups, self.taken * self._chosen(rng), rng)
        return self.population.iloc[rows].assign(
            _weight=1 / self.probabilities[rows], _fpc=1.0 * self.sizes[self.groups[rows]]
        )
