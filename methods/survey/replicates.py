"""The replicate core: all areas at once, from PSU-by-area sums and a scheme's factors."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from ..arrays import Floats, Ints, ratio
from .sample import Sample
from .taylor import lonely_variance

# For some replicates, blocks of (first PSU, factors − 1 of shape (PSUs, replicates)).
Scheme = Callable[[range], Iterator[tuple[int, Floats]]]
BLOCK = 256  # PSUs; a block of factors then stays in the processor's cache
_BATCH, _MOST_WEIGHTS = 512, 2**21


def deviations(sample: Sample, area: Floats | slice, residual: Floats, base_change: Floats) -> Floats:
    """θᵣ − θ from the changes in an area's sums, and NaN where the area vanishes from the replicate."""
    if sample.total:
        return residual
    base = sample.base[area].reshape(-1, *[1] * (residual.ndim - 1))
    moved = base + base_change
    return ratio(residual, np.where(abs(moved) > 1e-9 * abs(base), moved, 0))


def _mean_square(batches: Iterable[Floats]) -> Floats:
    """Over the replicates in which each area remains."""
    sums = [[np.nansum(batch**2, axis=1), (~np.isnan(batch)).sum(axis=1)] for batch in batches]
    return ratio(*np.sum(sums, axis=0))


def _recomputed(sample: Sample, factors: Floats) -> Floats:
    """θᵣ − θ of a statistic that is no ratio of sums, from each record's factors."""
    assert sample.measure
    weights = np.zeros((len(sample.measure.y), factors.shape[1]))
    weights[sample.rows] = sample.weight[:, None] * factors
    return sample.measure.estimates(weights) - sample.estimate[:, None]


def replicate_variance(sample: Sample, scheme: Scheme, replicates: int, scale: float) -> Floats:
    """scale times the mean squared deviation from the full-sample estimate."""
    cells, m = sample.cells, len(sample.ids)
    starts = np.searchsorted(cells.psu, np.arange(len(sample.stratum) + 1))

    def anew(which: range) -> Floats:
        factors = np.ones((len(sample.stratum), len(which)))
        for first, change in scheme(which):
            factors[first : first + len(change)] += change
        return _recomputed(sample, factors[sample.psu])

    def from_sums(which: range) -> Floats:
        sums, values = np.zeros((2, m, len(which))), np.column_stack([cells.residual, cells.base])
        for first, change in scheme(which):
            pointers = starts[first : first + len(change) + 1]
            part = slice(pointers[0], pointers[-1])
            areas, local = np.unique(cells.area[part], return_inverse=True)
            # One product gives both sums: the areas' residuals are its first rows, and their bases the others.
            rows = np.column_stack([local, local + len(areas)]).ravel()
            entries = values[part].ravel(), rows, 2 * (pointers - pointers[0])
            matrix = sparse.csc_array(entries, (2 * len(areas), len(change)))
            sums[:, areas] += (matrix @ change).reshape(2, len(areas), len(which))
        return deviations(sample, slice(None), sums[0], sums[1])

    batch, size = (anew, max(_MOST_WEIGHTS // len(sample.psu), 1)) if sample.measure else (from_sums, _BATCH)
    batches = (batch(range(start, min(start + size, replicates))) for start in range(0, replicates, size))
    return scale * _mean_square(batches) + lonely_variance(sample)


def _each_in_turn(sample: Sample, area: Ints, of_record: Ints, factors: Callable[[Ints], Floats]) -> Floats:
    """θᵣ − θ for some parts of the areas. The first part of every area is moved at once, then the second, and so on.

    `factors` gives those of the counted records, from the part of their area that is being moved, or −1.
    """
    turns, moved = pd.Series(area).groupby(area).cumcount().to_numpy(), np.zeros(len(area))
    for turn in range(turns.max() + 1):
        parts, part_of, whole = np.flatnonzero(turns == turn), np.full(len(sample.ids), -1), np.ones(len(sample.psu))
        part_of[area[parts]] = parts
        whole[sample.counted] = factors(part_of[area[of_record]])
        moved[parts] = _recomputed(sample, whole[:, None])[area[parts], 0]
    return moved


def jackknife_variance(sample: Sample) -> Floats:
    """Deleting any PSU in which an area has no records moves it alike, so no replicate need be formed."""
    cells, (group, stratum, area) = sample.cells, sample.groups
    n = sample.sizes[stratum]
    root = np.sqrt(sample.unsampled_share[stratum])
    gained = ratio(root, n - 1, 0.0)
    if sample.measure:
        cell, within = cells.of_record, group[cells.of_record]

        def without(part: Ints) -> Floats:
            return 1 + gained[within] * ((part >= 0) & (group[part] == within)) - (gained * n)[within] * (part == cell)

        inside = _each_in_turn(sample, cells.area, cell, without)
        outside = _each_in_turn(sample, area, within, lambda part: 1 + gained[within] * (part == within))
    else:
        others = [gained * np.bincount(group, values) for values in (cells.residual, cells.base)]
        own = [
            moved[group] - (gained * n)[group] * values
            for moved, values in zip(others, (cells.residual, cells.base), strict=True)
        ]
        inside, outside = deviations(sample, cells.area, *own), deviations(sample, area, *others)
    squares = np.bincount(group, np.nan_to_num(inside) ** 2) + (n - np.bincount(group)) * np.nan_to_num(outside) ** 2
    return np.bincount(area, (n - 1) / n * squares, len(sample.ids)) + lonely_variance(sample)


def supplied_variance(sample: Sample, columns: Iterable[Floats], scales: Floats) -> Floats:
    """From weights that came with the file. As in R's survey, the scale stands when an area vanishes."""
    inside, m = sample.area >= 0, len(sample.ids)
    scale = scales.max()  # taken out of the sum, so that equal scales round as one does
    relative = scales / scale
    if measure := sample.measure:
        moved = (measure.estimates(np.nan_to_num(weights)[:, None])[:, 0] - sample.estimate for weights in columns)
        return scale * sum((own * np.nan_to_num(d) ** 2 for own, d in zip(relative, moved, strict=True)), np.zeros(m))
    area = sample.area[inside]
    rows = sample.rows[inside]
    weight = sample.weight[inside]
    residual = sample.residual[inside]
    d = sample.d[inside]
    total = np.zeros(m)
    for own, replicate in zip(relative, columns, strict=True):
        change = replicate[rows] - weight
        moved = np.bincount(area, change * residual, m), np.bincount(area, change * d, m)
        total += own * np.nan_to_num(deviations(sample, slice(None), *moved)) ** 2
    return scale * total
