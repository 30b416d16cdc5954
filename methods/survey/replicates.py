"""The replicate core: all areas at once, from PSU-by-area sums and a scheme's factors."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy import sparse

from ..arrays import Floats, ratio
from .sample import Sample
from .taylor import lonely_variance

# For some replicates, blocks of (first PSU, factors − 1 of shape (PSUs, replicates)).
Scheme = Callable[[range], Iterator[tuple[int, Floats]]]
BLOCK = 256  # PSUs; a block of factors then stays in the processor's cache
_BATCH = 512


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


def replicate_variance(sample: Sample, scheme: Scheme, replicates: int, scale: float) -> Floats:
    """scale times the mean squared deviation from the full-sample estimate."""
    cells, m = sample.cells, len(sample.ids)
    starts = np.searchsorted(cells.psu, np.arange(len(sample.stratum) + 1))

    def batch(which: range) -> Floats:
        sums = np.zeros((2, m, len(which)))
        for first, change in scheme(which):
            pointers = starts[first : first + len(change) + 1]
            part = slice(pointers[0], pointers[-1])
            areas, local = np.unique(cells.area[part], return_inverse=True)
            for k, values in enumerate([cells.residual] if sample.total else [cells.residual, cells.base]):
                matrix = sparse.csc_array((values[part], local, pointers - pointers[0]), (len(areas), len(change)))
                sums[k, areas] += matrix @ change
        return deviations(sample, slice(None), sums[0], sums[1])

    batches = (batch(range(start, min(start + _BATCH, replicates))) for start in range(0, replicates, _BATCH))
    return scale * _mean_square(batches) + lonely_variance(sample)


def jackknife_variance(sample: Sample) -> Floats:
    """Deleting any PSU in which an area has no records moves it alike, so no replicate need be formed."""
    cells, (group, stratum, area) = sample.cells, sample.groups
    n = sample.sizes[stratum]
    root = np.sqrt(sample.unsampled_share[stratum])
    gained = ratio(root, n - 1, 0.0)
    others = [gained * np.bincount(group, values) for values in (cells.residual, cells.base)]
    own = [
        moved[group] - (gained * n)[group] * values
        for moved, values in zip(others, (cells.residual, cells.base), strict=True)
    ]
    squares = np.bincount(group, np.nan_to_num(deviations(sample, cells.area, *own)) ** 2)
    squares += (n - np.bincount(group)) * np.nan_to_num(deviations(sample, area, *others)) ** 2
    return np.bincount(area, (n - 1) / n * squares, len(sample.ids)) + lonely_variance(sample)


def supplied_variance(sample: Sample, columns: Iterable[Floats], scale: float) -> Floats:
    """From weights that came with the file. As in R's survey, the scale stands when an area vanishes."""
    inside, m = sample.area >= 0, len(sample.ids)
    area = sample.area[inside]
    rows = sample.rows[inside]
    weight = sample.weight[inside]
    residual = sample.residual[inside]
    d = sample.d[inside]
    total = np.zeros(m)
    for replicate in columns:
        change = replicate[rows] - weight
        moved = np.bincount(area, change * residual, m), np.bincount(area, change * d, m)
        total += np.nan_to_num(deviations(sample, slice(None), *moved)) ** 2
    return scale * total
