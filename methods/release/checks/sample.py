"""The sample against the population: its size in each area, and the sum of its weights."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import gammainc, gammaincc

from ....schemas.errors import count, listing, warn
from ....schemas.expressions import Column
from ....schemas.indicators import Indicator
from ....schemas.inputs import Design
from ....schemas.models import Model
from ...arrays import Bools, Floats, Ints, positions, ratio
from ...columns.evaluate import column, evaluate
from ...survey.measures import persons_of, unit_values, values_of
from ...survey.weighting import count_no_units
from .verdicts import Finding

# What the published numbers take from the weights and the population, beyond the weights' proportions:
# the weights' sum; the number of units, as a multiplier; the share that was sampled; or nothing.
Reliance = Literal["weights", "units", "fraction", "nothing"]
# The factors by which the weights' sum may be off: over all areas, under a mean that is divided by the population,
# and in one area.
_LARGE, _LARGE_FOR_A_MEAN, _LARGE_IN_AN_AREA = 1.25, 1.1, 1.5
_CHANCE = 1e-3  # for all the areas together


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
    stratum, psu = (pd.factorize(records[name])[0] + 1 for name in (design.stratum or design.psu, design.psu))
    return stratum * (len(records) + 1) + psu


@dataclass(frozen=True)
class Tally:
    """The records that have a weight. Those of no area have area −1."""

    size: int  # the number of areas
    area: Ints
    psu: Ints
    weight: Floats
    y: Floats  # 0 outside `where`, and NaN without an outcome
    inside: Bools  # `where`
    complete: Bools  # it has an outcome and all the covariates

    @classmethod
    def of(
        cls,
        records: pd.DataFrame,
        area: str,
        ids: list[str],
        indicator: Indicator,
        design: Design,
        covariates: list[str],
    ) -> "Tally":
        weights = evaluate(Column(design.weight), records) if design.weight else np.ones(len(records))
        inside = values_of(indicator.where, records) if indicator.where else np.ones(len(records))
        persons = persons_of(records, indicator) ** (indicator.statistic == "total")
        y = np.where(inside == 0, 0.0, unit_values(records, indicator, weights) * persons + 0 * inside)
        kept = abs(weights) > 0
        place, psu = positions(column(records, area), ids), pd.factorize(psus_of(records, design)[kept])[0]
        complete = ~np.isnan(y) & records[records.columns.intersection(covariates)].notna().all(axis=1).to_numpy()
        return cls(len(ids), place[kept], psu, weights[kept], y[kept], inside[kept] != 0, complete[kept])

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


def _times_the_population(tally: Tally, weight: Floats, units: Floats, large: float) -> float:
    """The weights' sum over the population's, or 1 if chance or the survey's coverage can explain the gap.

    The survey may stand for all the areas or just the sampled ones, and records without an area may belong to them.
    """
    known, inside, unplaced = ~np.isnan(units), tally.by_area(weight), weight[tally.area < 0].sum()
    least = inside[known].sum() / units[known].sum()
    most = (inside[known].sum() + unplaced) / units[known & (tally.by_area(tally.weight) > 0)].sum()
    by_psu = np.bincount(tally.psu, weight)
    allowed = max(large, 1 + 3 * by_psu.std() / by_psu.mean() / np.sqrt(len(by_psu)))
    return least if least > allowed or most < 1 / allowed else 1.0


def _times_each_area(tally: Tally, weight: Floats, units: Floats) -> Floats:
    """The same for each area. By chance, its number of PSUs varies no more than a Poisson count does."""
    cells = pd.Series(weight).groupby([tally.area + 1, tally.psu]).sum()
    area, sums = cells.index.get_level_values(0).to_numpy(), cells.to_numpy()
    psus, total, squares = (np.bincount(area, values, tally.size + 1)[1:] for values in (sums > 0, sums, sums**2))
    # What one PSU stands for. A few small ones say nothing of those that the area's sample has missed.
    each = np.fmax(ratio(squares, total), (psus < 5) * squares.sum() / total.sum())
    times, drawn, expected = ratio(total, units), ratio(total, each), ratio(units, each)
    tail = np.where(times > 1, ratio(gammainc(drawn, expected), -np.expm1(-expected)), gammaincc(drawn + 1, expected))
    gross = (psus > 0) & (np.fmax(times, ratio(1.0, times)) > _LARGE_IN_AN_AREA) & (tail < _CHANCE / (psus > 0).sum())
    return np.where(gross, times, 1.0)


def weight_sum(
    ids: list[str], tally: Tally, units: Floats, reliance: Reliance, given: bool, estimator: str | None
) -> list[Finding]:
    """Whether the weights add up to the population, where that matters. They may not have been `given` at all.

    A unit-level `estimator` that rests on them loses the weight of every record that is not complete.
    """
    if reliance == "nothing" or not tally.by_area(tally.weight * tally.complete).any():
        return []
    records = tally.by_area(np.ones(len(tally.area)))
    if not (units[records > 0] > 0).any():
        return uncounted_total(tally.weight, given) if reliance == "weights" else []
    large = _LARGE_FOR_A_MEAN if estimator == "direct" else _LARGE
    whose = "the weights" if given else "no weight is set, so the weights of 1"
    if (times := _times_the_population(tally, tally.weight, units, large)) != 1:
        failure = (
            f"{whose} add up to {times:.3g} times the population. Name weights that count units, or scale them with "
            'weight_scale = "population" in [survey]; and check that the population counts the survey\'s own units.'
        )
        return _on_another_scale(failure, times, tally.weight, ratio(records, units), reliance)
    if reliance == "fraction":
        return [Finding("weights")]
    weight, remedy = tally.weight, "Check their population, and that the weights count units within each area."
    if estimator and reliance == "weights" and not tally.complete.all():
        weight, whose = tally.weight * tally.complete, "the weights of the records with an outcome and covariates"
        remedy = 'Give weights that are adjusted for the missing records, or use estimator = "pseudo_eblup".'
        if (times := _times_the_population(tally, weight, units, large)) != 1:
            return [Finding("weights", f"{whose} add up to {times:.3g} times the population. {remedy}")]
    if not (off := (each := _times_each_area(tally, weight, units)) != 1).any():
        return [Finding("weights")]
    pairs = [f"{ids[i]} ({each[i]:.3g} times)" for i in np.flatnonzero(off)]
    failure = f"{whose} do not add up to the population in {count(len(pairs), 'area')}: {listing(pairs)}. {remedy}"
    return [Finding("weights", failure, off)]


def _on_another_scale(failure: str, times: float, weight: Floats, sampled: Floats, reliance: Reliance) -> list[Finding]:
    """`sampled` is each area's records over its units."""
    # No population is off by so much, so it is not the one at fault.
    rescaled = count_no_units(weight) or abs(weight.mean() - 1) < 0.05 or not 1 / 50 < times < 5000
    if reliance == "weights" or (reliance == "units" and not rescaled):
        return [Finding("weights", failure)]
    if reliance == "units":
        warn(f"{failure} The model's totals rest on the population alone, but the direct ones are wrong.")
    elif not rescaled and (sampled / min(times, 1) > 0.1).any():
        warn(f"{failure} finite_population rests on the share of each area that was sampled.")
    return []


def uncounted_total(weight: Floats, given: bool) -> list[Finding]:
    """What can be said of a total's weights without a population."""
    if not given:
        warn("no weight is set, so each total is the sum over the sample alone. Set weight in [survey].")
    if not count_no_units(weight):
        return []
    failure = (
        f"the weights have the mean {weight.mean():,.4g}, as normalised ones do, and a total needs weights that count "
        'units. Set weight_scale in [survey] to a number, or to "population" with population in [areas].'
    )
    return [Finding("weights", failure)]
