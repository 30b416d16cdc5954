"""The areas in which negative weights leave no estimate that could be true."""

from dataclasses import replace

import numpy as np

from ...schemas.errors import InputError, count, listing, warn
from ...schemas.indicators import RANKED, ceiling_of
from ..arrays import Bools
from .sample import Sample

_ROUNDING = 1e-9
REMEDY = "Calibrate the weights with a lower bound of 0, or merge those areas with others."


def cancelled(sample: Sample) -> Bools:
    """Where the weights do not add up to more than 0, by themselves or times a denominator that is never negative."""
    w = sample.weight
    masses = [w, w * sample.d] if (sample.d >= 0).all() else [w]
    return np.any([sample.by_area(mass) < _ROUNDING * sample.by_area(abs(mass)) for mass in masses], axis=0)


def _out_of_bounds(sample: Sample, statistic: str) -> Bools:
    """Below 0 though no record is, or above the ceiling of a share."""
    y, d, top = sample.y, sample.d, ceiling_of(statistic) or 1.0
    if statistic == "gini" and (measure := sample.measure):
        gini = measure.estimates(measure.weight[:, None])[:, 0]
        return (gini < -_ROUNDING) | ((gini > 1) & (y >= 0).all())
    if statistic in RANKED or (y < 0).any() or (d < 0).any():
        return np.zeros(len(sample.ids), dtype=bool)
    is_share = not sample.total and (y <= top * d).all()
    return (sample.estimate < 0) | ((sample.estimate > top + _ROUNDING) & is_share)


def without_areas(sample: Sample, lost: Bools) -> Sample:
    """Their records still count in the design, and in a line that comes from the whole survey."""
    kept = np.append(np.where(lost, -1, np.arange(len(lost))), -1)
    measure = sample.measure and replace(sample.measure, area=kept[sample.measure.area])
    return replace(sample, area=kept[sample.area], measure=measure)


def without_impossible_areas(sample: Sample, statistic: str) -> Sample:
    if not (negative := sample.by_area(1.0 * (sample.weight < 0)) > 0).any():
        return sample
    if not (lost := negative & (cancelled(sample) | _out_of_bounds(sample, statistic))).any():
        return sample
    fault = (
        f"negative weights cancel the others, or give a {statistic} that cannot be, in "
        f"{count(int(lost.sum()), 'area')}: {listing(np.array(sample.ids)[lost])}"
    )
    if not sample.n[~lost].any():
        raise InputError(f"{fault}. No other area has a record. {REMEDY}")
    warn(f"taken as unsampled, since {fault}. {REMEDY}")
    return without_areas(sample, lost)
