"""Regions as sums of areas."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from ...schemas.names import ALL
from ..arrays import Bools, Floats, Ints, Sparse, coded, ratio
from ..columns.labels import labels_of


def regions_in(areas: pd.DataFrame, level: str, labelled: bool = True) -> tuple[Ints, list[str]]:
    """Each area's region, or −1, and their names: the codes, or their labels if each has its own."""
    if level == ALL:
        return np.zeros(len(areas), int), [ALL]
    (region, codes), labels = coded(areas[level]), labels_of(areas, level)
    names = labels[region >= 0].groupby(region[region >= 0]).first() if labelled and labels is not None else pd.Series()
    return region, names.tolist() if names.nunique() == len(codes) else codes


@dataclass(frozen=True)
class Regions:
    """Of all the levels in turn."""

    labels: pd.DataFrame  # level and region
    members: Sparse  # 1 where a region has an area

    @classmethod
    def of(cls, areas: pd.DataFrame, levels: list[str]) -> Self:
        labels, blocks = [], []
        for level in levels:
            region, names = regions_in(areas, level)
            inside = np.flatnonzero(region >= 0)
            labels += [(level, name) for name in names]
            blocks.append(sparse.csr_array((np.ones(len(inside)), (region[inside], inside)), (len(names), len(areas))))
        return cls(pd.DataFrame(labels, columns=["level", "region"]), sparse.csr_array(sparse.vstack(blocks)))

    def weights(self, size: Floats, total: bool) -> Sparse:
        """Of each area in its region's total or mean. One of size 0 has none, and an unknown size spoils a mean."""
        weights = self.members @ sparse.diags_array(1.0 * (size != 0) if total else size)
        weights.eliminate_zeros()
        return sparse.csr_array(weights if total else sparse.diags_array(ratio(1.0, weights.sum(axis=1))) @ weights)

    def named(self, names: pd.Series) -> Self:
        rows = np.flatnonzero(self.labels["region"].isin(names))
        return replace(self, labels=self.labels.iloc[rows].reset_index(drop=True), members=self.members[rows])

    def among(self, areas: Bools) -> Self:
        return replace(self, members=sparse.csr_array(self.members @ sparse.diags_array(1.0 * areas)))

    def made_of(self, parts: Sparse) -> Bools:
        """The regions that some others, which do not overlap, fill exactly. `parts` has a row for each of those."""
        overlap, sizes = (self.members @ parts.T).toarray(), self.members.sum(axis=1)
        return ((overlap * (overlap == parts.sum(axis=1))).sum(axis=1) == sizes) & (sizes > 0)

    def aligned(self, table: pd.DataFrame) -> pd.DataFrame:
        return self.labels.merge(table, "left", on=["level", "region"])

    def of_one_sample(self, direct: Floats, published: Floats) -> Bools:
        """The regions with one sampled area, whose direct estimate is not what is `published` for it."""
        sampled, unpublished = ~np.isnan(direct), ~np.isclose(direct, published, rtol=1e-9, atol=0)
        return (self.members @ sampled == 1) & (self.members @ (sampled & unpublished) == 1)

    def given_away(self, published: Bools, hidden: Bools) -> Bools:
        """The hidden areas that follow from the published regions and the other areas, by adding and subtracting."""
        a = self.members[np.flatnonzero(published)][:, np.flatnonzero(hidden)]
        a, leverage = a[np.flatnonzero(a.sum(axis=1))], np.zeros(len(hidden))
        if a.shape[0]:
            leverage[hidden] = a.multiply(np.linalg.pinv((a @ a.T).toarray(), 1e-10, True) @ a).sum(axis=0)
        return leverage > 1 - 1e-6


def summed(weights: Sparse, values: Floats) -> Floats:
    """NaN for a region without an area that counts."""
    return np.where(np.diff(weights.indptr) > 0, weights @ values, np.nan)
