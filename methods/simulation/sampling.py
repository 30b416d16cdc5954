"""Drawing samples from a population, without replacement."""

import numpy as np
import pandas as pd

from ...schemas.errors import InputError
from ...schemas.inputs import Design
from ..arrays import Floats, Ints, coded


def _some_of_each(groups: Ints, taken: Ints, rng: np.random.Generator) -> Ints:
    """The rows of a simple random sample of each group."""
    order = np.lexsort([rng.random(len(groups)), groups])
    sizes = np.bincount(groups)
    rank = np.arange(len(groups)) - (np.cumsum(sizes) - sizes)[groups[order]]
    return order[rank < taken[groups[order]]]


class Sampler:
    """Strata get their share of the sample, and two units at least. In two stages, clusters are drawn with equal
    probability, as many as give the sample size on average, and then up to `per_cluster` units of each."""

    def __init__(
        self, population: pd.DataFrame, kind: str, size: int, stratum: str | None, cluster: str | None, per_cluster: int
    ) -> None:
        if not 2 <= size <= len(population):
            raise InputError(f"sample_size = {size} must be from 2 to the population's {len(population):,} units.")
        column = {"stratified": stratum, "two_stage": cluster}.get(kind)
        self.population = population
        self.groups = coded(population[column])[0] if column else np.zeros(len(population), int)
        self.sizes, self.clusters = np.bincount(self.groups), None
        self.taken = np.minimum(np.maximum(np.rint(size * self.sizes / len(population)), 2), self.sizes)
        self.design = Design(weight="_weight", stratum=column, fpc="_fpc")
        if kind == "two_stage":
            self.taken = np.minimum(per_cluster, self.sizes)
            self.clusters = max(round(size / self.taken.mean()), 2)
            # No fpc: the first stage's would also take away the variance of the second.
            self.design = Design(weight="_weight", psu=column)
            if self.clusters > len(self.sizes):
                raise InputError(f"sample_size = {size} needs more than all the clusters. Raise per_cluster.")

    @property
    def probabilities(self) -> Floats:
        return (self.taken / self.sizes)[self.groups] * (self.clusters / len(self.sizes) if self.clusters else 1)

    def draw(self, rng: np.random.Generator) -> pd.DataFrame:
        taken = self.taken * (rng.permutation(len(self.sizes)) < self.clusters) if self.clusters else self.taken
        rows = _some_of_each(self.groups, taken, rng)
        return self.population.iloc[rows].assign(
            _weight=1 / self.probabilities[rows], _fpc=1.0 * self.sizes[self.groups[rows]]
        )
