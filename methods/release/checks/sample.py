"""The sample against the population: its size in each area, and the sum of its weights."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ....schemas.errors import count, listing, warn
from ....schemas.estimation import Indicator, Model
from ....schemas.expressions import Column
from ....schemas.inputs import Design
from ...arrays import Bools, Floats, Ints, positions, ratio
from ...columns.evaluate import column, evaluate
from ...survey.sample import values_of
from .verdicts import Finding

# What the published numbers take from the weights and the population, beyond the weights' proportions:
# the weights' sum; the number of units, as a multiplier; the share that was sampled; or nothing.
Reliance = Literal["weights", "units", "fraction", "nothing"]
_LARGE = 4 / 3


def reliance_of(statistic: str, model: Model | None, has_population: bool, benchmarked: bool) -> Reliance:
    if model and model.estimator in ("direct", "regression", "dampened"):
        return "weights"
    if statistic == "total":
        multiplied = model and (model.level == "unit" or has_population) and not benchmarked
        return "units" if multiplied else "weights"
    return "fraction" if model and model.finite_population else "nothing"


def psus_of(records: pd.DataFrame, design: Design) -> Ints:
    if not design.psu:
        return np.arange(len(records))
    return records.groupby(sorted({design.stratum or design.psu, design.psu}), dropna=False).ngroup().to_numpy()


@dataclass(frozen=True)
class Tally:
    """The records that have a weight. Those of no area have area −1."""

    size: int  # the number of areas
    area: Ints
    psu: Ints
    weight: Floats
    y: Floats  # 0 outside `where`, and NaN without an outcome
    inside: Bools  # `where`

    @classmethod
    def of(cls, records: pd.DataFrame, area: str, ids: list[str], indicator: Indicator, design: Design) -> "Tally":
        weights = evaluate(Column(design.weight), records) if design.weight else np.ones(len(records))
        inside = values_of(indicator.where, records) if indicator.where else np.ones(len(records))
        y = np.where(inside == 0, 0.0, values_of(indicator.variable or "", records) + 0 * inside)
        kept = weights > 0
        place, psu = positions(column(records, area), ids), pd.factorize(psus_of(records, design)[kept])[0]
        return cls(len(ids), place[kept], psu, weights[kept], y[kept], inside[kept] != 0)

    def by_area(self, values: Floats) -> Floats:
        return np.bincount(self.area + 1, values, self.size + 1)[1:]


def sample_size(ids: list[str], records: Floats, units: Floats, matters: bool) -> list[Finding]:
    """No area can have more records than units. That fails only a release which the population `matters` to."""
    if np.isnan(records + units).all():
        return []
    if not (over := records > units).any():
        return [Finding("sample_size")]
    pairs = [f"{ids[i]} ({records[i]:,.0f} of {units[i]:,.6g})" for i in np.flatnonzero(over)]
    failure = (
        f"there are more records than the population has units in {count(len(pairs), 'area')}: {listing(pairs)}. "
        "Correct the population, which must count the survey's own units, or the records' areas."
    )
    if matters:
        return [Finding("sample_size", failure, over)]
    warn(failure)
    return []


def _normalised(weight: Floats) -> bool:
    """To a mean of 1, a mean of a million as in the DHS, or a sum of 1."""
    return bool(min(abs(weight.mean() - 1), abs(weight.mean() / 1e6 - 1), abs(weight.sum() - 1)) < 0.05)


def _times_the_population(tally: Tally, units: Floats, counted: Bools) -> float:
    """The weights' sum over the population's, or 1 if chance or the survey's coverage can explain the gap.

    The survey may stand for all the areas or just the sampled ones, and records without an area may belong to them.
    """
    weight, known = tally.weight * counted, ~np.isnan(units)
    inside, unplaced = tally.by_area(weight), weight[tally.area < 0].sum()
    least = inside[known].sum() / units[known].sum()
    most = (inside[known].sum() + unplaced) / units[known & (inside > 0)].sum()
    by_psu = np.bincount(tally.psu, weight)
    chance = 1 + 3 * by_psu.std() / by_psu.mean() / np.sqrt(len(by_psu))
    return least if least > max(_LARGE, chance) or most < 1 / max(_LARGE, chance) else 1.0


def weight_sum(tally: Tally, units: Floats, reliance: Reliance, given: bool, answered_only: bool) -> list[Finding]:
    """Whether the weights add up to the population, where that matters. They may not have been `given` at all.

    An estimator that divides by the population loses the weight of every record without an outcome: `answered_only`.
    """
    if reliance == "nothing" or not tally.by_area(tally.weight * ~np.isnan(tally.y)).any():
        return []
    records = tally.by_area(np.ones(len(tally.area)))
    if not (units[records > 0] > 0).any():
        return _without_a_population(tally.weight, given) if reliance == "weights" else []
    answered = ~np.isnan(tally.y) if answered_only else np.ones(len(tally.y), bool)
    if (times := _times_the_population(tally, units, answered)) == 1:
        return [Finding("weights")]
    whose = "the weights" if given else "no weight is set, so the weights of 1"
    whose += "" if answered.all() else " of the records with an outcome"
    failure = (
        f"{whose} add up to {times:.3g} times the population. Name weights that count units, or scale them with "
        'weight_scale = "population" in [survey]; and check that the population counts the survey\'s own units.'
    )
    # No population is off by so much, so the weights are on a scale of their own.
    rescaled = _normalised(tally.weight) or not 1 / 50 < times < 5000
    if reliance == "weights" or (reliance == "units" and not rescaled):
        return [Finding("weights", failure)]
    if reliance == "units":
        warn(f"{failure} The model's totals rest on the population alone, but the direct ones are wrong.")
    elif not rescaled and (ratio(records, units * min(times, 1)) > 0.1).any():
        warn(f"{failure} finite_population rests on the share of each area that was sampled.")
    return []


def _without_a_population(weight: Floats, given: bool) -> list[Finding]:
    if not given:
        warn("no weight is set, so each total is the sum over the sample alone. Set weight in [survey].")
    if not (_normalised(weight) and np.ptp(weight)) or 1 <= weight.min() <= weight.mean() < 2:
        return []
    failure = (
        f"the weights have the mean {weight.mean():,.4g}, as normalised ones do, and a total needs weights that count "
        'units. Set weight_scale in [survey] to a number, or to "population" with population in [areas].'
    )
    return [Finding("weights", failure)]
