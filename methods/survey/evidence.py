"""What each area's sample says to a family's likelihood: a mean for each unit, how it spreads, and what it is worth."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ...schemas.errors import count, secret, warn
from ..arrays import Floats, ratio
from .sample import Sample
from .sizes import Sizes, clusters_of
from .wild import beyond_a_gap


@dataclass(frozen=True)
class Evidence:
    n: Floats  # records, or NaN if that is not known
    estimate: Floats  # with wild records drawn in
    excess: Floats  # of the direct estimate over that
    size: Floats  # effective
    spread: Floats  # the mean square of the records around the estimate
    spread_share: Floats  # of the units' variance, that the spread is expected to show
    variance: Floats  # of the estimate, smoothed, as if the population were infinite. 0 if it was counted in full.
    df: Floats  # of that variance
    population_size: Floats  # effective, or NaN if the design does not say
    lowest: Floats  # of the records
    highest: Floats

    OF_THE_OUTCOME = ("estimate", "excess", "spread", "variance", "lowest", "highest")

    @classmethod
    def of(cls, table: Mapping[Any, Any]) -> "Evidence":
        return cls(*(np.asarray(table[field.name], dtype=float) for field in fields(cls)))


def tamed(sample: Sample) -> Sample | None:
    """With each wild record at the most extreme value of the others, or None if there is none.

    Where most of an area's records are far out, it is the area that differs, and they stay.
    """
    rows = slice(None) if sample.counted.all() else sample.counted  # a large survey is not copied without need
    y, d, area = sample.y[rows], sample.d[rows], sample.area[rows]
    fitted = d * np.median(y[d != 0] / d[d != 0]) if d.any() else 0 * d
    deviation = y - fitted
    wild = beyond_a_gap(deviation)
    far = y[beyond_a_gap(deviation, len(y) // 20)]
    if not wild.any() and len(np.unique(far)) == 1:  # too many to be tamed unasked
        warn(
            f"{count(len(far), 'record has', 'records have')} the value {secret(f'{far[0]:.15g}')}, far beyond all "
            "the others. If it is a code for no answer, list it under missing."
        )
    wild &= (np.bincount(area, wild) <= np.maximum(np.bincount(area) / 2, 1))[area]
    if not wild.any():
        return None
    values, others = sample.y.copy(), deviation[~wild]
    values[np.flatnonzero(sample.counted)[wild]] = (fitted + np.clip(deviation, others.min(), others.max()))[wild]
    return replace(sample, y=values, known_estimate=None)


def _extremes(sample: Sample) -> tuple[Floats, Floats]:
    use = sample.counted & (sample.d != 0)
    area, values = sample.area[use], sample.y[use] / sample.d[use]
    lowest, highest = np.full((2, len(sample.ids)), [[np.inf], [-np.inf]])
    np.minimum.at(lowest, area, values)
    np.maximum.at(highest, area, values)
    return np.where(lowest <= highest, lowest, np.nan), np.where(lowest <= highest, highest, np.nan)


def _population_size(sample: Sample, sizes: Sizes, population: Floats) -> Floats:
    """1 / (r/K + (1 − r)/N): as many independent units as an area's N units in K clusters are worth."""
    r = sizes.correlation
    return ratio(1.0, ratio(r, clusters_of(sample, population)) + ratio(1 - r, population))


def of_sample(
    sample: Sample, sizes: Sizes, model: Mapping[str, Floats], by_replicates: Floats, population: Floats | None
) -> Evidence:
    """`model` holds the smoothed variances. `by_replicates` is each area's unit variance by supplied replicates.

    Those know of clusters that the file does not name, so they set the level of the spreads.
    """
    total = sample.by_area(abs(sample.weight))  # as in the spread
    kish_share = 1 - ratio(sample.by_area(sample.weight**2), total**2)
    spread = np.where(sample.n == 1, 0.0, sizes.spread * kish_share)
    share = np.maximum(1 - 1 / sizes.effective, (1 - sizes.correlation) * kish_share)
    use = (sizes.df > 0) & (share > 0) & ~np.isnan(by_replicates + spread)
    own, expected = sizes.df[use] @ by_replicates[use], sizes.df[use] @ (spread[use] / share[use])
    variance = np.where(model["model_variance"] == 0, 0.0, model["model_unit_variance"] / sizes.effective)
    return Evidence(
        sample.n.astype(float), sample.estimate, 0 * sample.estimate, sizes.effective,
        spread * (own / expected if own > 0 and expected > 0 else 1.0), share, variance, model["model_df"],
        np.full(len(total), np.nan) if population is None else _population_size(sample, sizes, population),
        *_extremes(sample),
    )  # fmt: skip


def as_observed(evidence: Evidence, sample: Sample) -> Evidence:
    """The evidence of a tamed sample, with what the sample itself adds to it."""
    lowest, highest = _extremes(sample)
    return replace(evidence, excess=sample.estimate - evidence.estimate, lowest=lowest, highest=highest)


def of_estimates(estimate: Floats, variance: Floats, n: Floats, model: Mapping[str, Floats]) -> Evidence:
    """From ready-made estimates, whose spread is what their variance implies. Without `n`, each counts as one unit."""
    n = np.where(n > 0, n, np.nan)
    size, unknown = np.nan_to_num(n, nan=1.0), np.full(len(n), np.nan)
    return Evidence(
        n, estimate, 0 * estimate, size, variance * size, np.ones(len(n)), model["model_variance"], model["model_df"],
        unknown, estimate, estimate,
    )  # fmt: skip
