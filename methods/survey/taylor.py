"""Taylor linearisation."""

import numpy as np

from ..arrays import Floats, ratio, sums_by
from .sample import Sample


def lonely_variance(sample: Sample) -> Floats:
    """What the strata of one PSU add, each centred on the mean of all the PSUs."""
    cells, m = sample.cells, len(sample.ids)
    share = sample.unsampled_share * (sample.sizes == 1)
    mean = np.bincount(cells.area, cells.residual, m) / len(sample.stratum)
    own = share[sample.stratum[cells.psu]]
    inside = np.bincount(cells.area, own * (cells.residual - mean[cells.area]) ** 2, m)
    return ratio(inside + (share.sum() - np.bincount(cells.area, own, m)) * mean**2, sample.base**2)


def stratum_factors(sample: Sample) -> Floats:
    return sample.unsampled_share * ratio(sample.sizes, sample.sizes - 1, 0.0)


def centred_totals(sample: Sample, scores: Floats) -> tuple[Floats, Floats]:
    """Each column's total in each PSU less its stratum's mean, and the factor of that PSU's square in a variance."""
    totals = sums_by(sample.psu, scores, len(sample.stratum))
    means = sums_by(sample.stratum, totals, len(sample.strata)) / sample.sizes[:, None]
    lonely = (sample.sizes == 1)[sample.stratum]
    factor = np.where(lonely, sample.unsampled_share[sample.stratum], stratum_factors(sample)[sample.stratum])
    return totals - means[sample.stratum] * ~lonely[:, None], factor


def taylor_variance(sample: Sample) -> Floats:
    """The PSUs in which an area has no records add zero to it, and still count in their stratum."""
    cells, (group, stratum, area) = sample.cells, sample.groups
    mean = np.bincount(group, cells.residual) / sample.sizes[stratum]
    squares = np.bincount(group, (cells.residual - mean[group]) ** 2)
    squares += (sample.sizes[stratum] - np.bincount(group)) * mean**2
    total = np.bincount(area, stratum_factors(sample)[stratum] * squares, len(sample.ids))
    return ratio(total, sample.base**2) + lonely_variance(sample)
