"""The table of direct estimates with their variances, from records or from ready-made estimates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ...schemas.errors import collected_warnings, count, listing, warn
from ...schemas.indicators import RANKED, Indicator, ceiling_of
from ...schemas.inputs import Design
from ...schemas.names import REPLICATE, natural
from ...schemas.variance import Variance
from ..arrays import Bools, Floats, above_rounding, numbers, ratio
from .cascade import Cascade, Supplied, cascade
from .evidence import Evidence, as_observed, of_estimates, of_sample, tamed
from .gvf import UnitVariances
from .gvf_formula import GvfFormula
from .linearised import measured
from .sample import Sample, counted_in_full, sample_of
from .signs import without_impossible_areas
from .sizes import Sizes, missed_clusters, sizes_of
from .smoothing import smooth

_UNDEFINED = {
    "ratio": "whose denominator is zero",
    "gini": "with one record, or without a positive mean",
    "quintile_share": "without a record above the top quintile, or without income below the first",
}


@dataclass(frozen=True)
class Variances:
    columns: dict[str, Floats]
    gvf: dict[str, float]
    evidence: Evidence

    def tables(self, ids: list[str]) -> dict[str, pd.DataFrame]:
        gvf = pd.DataFrame(list(self.gvf.items()), columns=["term", "value"])
        evidence = pd.DataFrame({"area": ids} | vars(self.evidence))
        return {"variances": pd.DataFrame({"area": ids} | self.columns), "gvf": gvf, "evidence": evidence}


def _unit_variances(sample: Sample, own: Cascade, sizes: Sizes, df: Floats, ceiling: float | None) -> UnitVariances:
    # Linearisation, and BRR with it, miss the degree of freedom that the area's own mean takes.
    bias = np.where((own.method == "taylor") | (own.method == "brr"), sizes.taylor_bias, 1.0)
    unit = ratio(np.where(own.constant, 0.0, own.variance) * sizes.effective, bias * sizes.unsampled_share)
    # Heavy tails make a variance less certain than its degrees of freedom say.
    large = (sample.n >= 5) & above_rounding(sizes.spread, sample.estimate)
    kurtosis = np.average(ratio(sizes.fourth, sizes.spread**2)[large], weights=sample.n[large]) if large.any() else 3.0
    certainty = ratio(2 * df, 2 + max(kurtosis - 3, 0) * ratio(df, sizes.effective, 0.0), 0.0)
    return UnitVariances(sample.estimate, sizes.effective, unit, certainty, ceiling, sample.total, sample.n)


def _warn_of_stand_ins(ids: list[str], lacking: Bools, variance: Floats, why: str) -> None:
    if (names := np.array(ids)[lacking & ~np.isnan(variance)]).size:
        warn(f"the variance is {why} in {count(len(names), 'area')}, and the GVF's is taken: {listing(names)}.")


def _from_sample(
    sample: Sample,
    options: Variance,
    supplied: Supplied | None,
    seed: int,
    ceiling: float | None,
    units: Floats | None,
    complete: Bools,
    formula: GvfFormula | None,
) -> Variances:
    """`units` is the areas' population, if that is what the sample's weights should add up to."""
    own = cascade(sample, options, supplied, seed, complete)
    sizes = sizes_of(sample)
    sizes = replace(sizes, unsampled_share=np.where(complete, 0.0, sizes.unsampled_share))
    df = sizes.df
    if supplied:
        df = np.where(own.method == "replicates", np.minimum(sample.n, np.count_nonzero(supplied.scales)) - 1, df)
    unit = _unit_variances(sample, own, sizes, df, ceiling)
    kind, fill = options.smooth or "blend", "gvf" in (options.methods or [])
    smoothed = smooth(sample.ids, unit, own.variance, sizes.unsampled_share, kind, fill, formula)
    _warn_of_stand_ins(sample.ids, own.constant, smoothed.variance, "zero to rounding")
    deff = ratio(smoothed.variance * sample.n, np.where(above_rounding(sizes.spread, sample.estimate), sizes.spread, 0))
    columns = {
        "n": sample.n.astype(float),
        "estimate": sample.estimate,
        "variance": smoothed.variance,
        "variance_method": np.where(np.isnan(own.variance) & ~np.isnan(smoothed.variance), "gvf", own.method),
        "deff": deff,
        "n_effective": np.where(deff > 0, ratio(sample.n, deff), sizes.effective),
        "df": np.where(sample.n > 0, df, np.nan),
        "passed_over": own.passed_over,
        "weight_sum": sample.by_area(sample.weight * sample.d),
    }
    missed = np.full(len(sample.ids), np.nan) if units is None else missed_clusters(sample, sizes, units)
    if sample.total:
        evidence = of_estimates(sample.estimate, smoothed.model["model_variance"], missed * np.nan, smoothed.model)
    else:
        by_replicates = np.where(own.method == "replicates", unit.unit_variance, np.nan)
        evidence = of_sample(sample, sizes, smoothed.model, by_replicates, units)
    return Variances(columns | smoothed.model | {"model_missed": missed}, smoothed.gvf, evidence)


def _with_wild_records_tamed(sample: Sample, variances_of: Callable[[Sample], Variances]) -> Variances:
    """Only the evidence is spared them. The direct estimates and their variances are the sample's own."""
    variances = variances_of(sample)
    if sample.total or not (without := tamed(sample)):
        return variances
    with collected_warnings():
        return replace(variances, evidence=as_observed(variances_of(without).evidence, sample))


def survey_variances(
    records: pd.DataFrame,
    area: str,
    ids: list[str],
    indicator: Indicator,
    design: Design,
    options: Variance,
    seed: int,
    population: Floats | None = None,
    estimate: Floats | None = None,
    areas: pd.DataFrame | None = None,
) -> Variances:
    """Of the direct estimates, which are worked out here unless `estimate` has them.

    With a population, a total goes to the models as its mean for each unit times that population. `areas` has
    the columns of a GVF's formula.
    """
    supplied = None
    if design.replicates and (replicates := [name for name in records if str(name).startswith(REPLICATE)]):
        if isinstance(design.replicates.scale, list):
            replicates = sorted(map(str, replicates), key=natural)
        supplied = Supplied(design.replicates, [numbers(records[name]) for name in replicates])
    sample, statistic = measured(records, area, ids, indicator, design), indicator.statistic
    sample = sample if estimate is None else replace(sample, known_estimate=estimate)
    if (undefined := (sample.n > 0) & np.isnan(sample.estimate)).any():
        names = np.array(ids)[undefined]
        warn(f"no {statistic} for {count(len(names), 'area')} {_UNDEFINED[statistic]}: {listing(names)}.")
    units = None if indicator.where or indicator.statistic == "ratio" else population
    complete = counted_in_full(sample, population)
    formula = GvfFormula.of(options, areas, ids)
    of_any = partial(_from_sample, options=options, supplied=supplied, seed=seed, complete=complete, formula=formula)
    if statistic in RANKED:
        return _of_ranks(of_any(sample, ceiling=None, units=units), sample, statistic)
    variances = _with_wild_records_tamed(sample, partial(of_any, ceiling=ceiling_of(statistic), units=units))
    if population is None or not sample.total:
        return variances
    with collected_warnings():  # they would repeat the total's
        sample = sample_of(records, area, ids, indicator, design, per_unit=True)
    sample = without_impossible_areas(sample, statistic)
    with collected_warnings():
        ceiling = 1.0 if np.isin(sample.y, (0, 1)).all() else None
        means = _with_wild_records_tamed(
            sample,
            partial(of_any, ceiling=ceiling, units=population, formula=formula and replace(formula, units=population)),
        )
        return _as_totals(variances, means, population)


def _of_ranks(variances: Variances, sample: Sample, statistic: str) -> Variances:
    """Influence values have no range. Models take a Gini without its bias, of 1/n (Deltas 2003)."""
    persons, own = abs(sample.weight) * sample.d, variances.evidence
    kish = ratio(sample.by_area(persons**2), sample.by_area(persons) ** 2, 0.0)
    factor = ratio(1.0, 1 - kish) if statistic == "gini" else np.ones(len(kish))
    powers = {"model_estimate": 1} | dict.fromkeys(("model_variance", "model_unit_variance", "model_gvf_variance"), 2)
    columns = {name: variances.columns[name] * factor**power for name, power in powers.items()}
    ends = dict.fromkeys(("estimate", "lowest", "highest"), own.estimate * factor)
    evidence = replace(own, spread=own.spread * factor**2, variance=own.variance * factor**2, **ends)
    return Variances(variances.columns | columns, variances.gvf, evidence)


def _as_totals(totals: Variances, means: Variances, population: Floats) -> Variances:
    powers = {"model_estimate": 1, "model_variance": 2, "model_gvf_variance": 2}
    model = {
        name: values * population ** powers.get(name, 0)
        for name, values in means.columns.items()
        if name.startswith("model_")
    }
    return Variances(totals.columns | model, means.gvf, means.evidence)


def ready_variances(
    ids: list[str], estimate: Floats, variance: Floats, n: Floats, statistic: str, kind: str, population: Floats | None,
    formula: GvfFormula | None = None, exact: Bools | bool = False,
) -> Variances:  # fmt: skip
    """For estimates that someone has made. `n` is NaN where it is not given.

    A variance of 0 is valid only where the estimate is declared `exact`, and is then treated as that of a full count.
    """
    if statistic == "total" and population is not None:
        size = np.where(population > 0, population, np.nan)
        means = ready_variances(
            ids,
            estimate / size,
            variance / size**2,
            n,
            "mean",
            kind,
            None,
            formula and replace(formula, units=size),
            exact,
        )
        own = np.where(means.columns["variance_method"] == "given", variance, means.columns["variance"] * size**2)
        return _as_totals(replace(means, columns=means.columns | {"estimate": estimate, "variance": own}), means, size)
    exact = exact & ~np.isnan(estimate)
    valid = above_rounding(variance, estimate) | exact
    ceiling = ceiling_of(statistic)
    own = np.where(valid, variance, np.nan)
    size = np.where(n > 0, n, np.nan)
    df = np.nan_to_num(np.maximum(size - 1, 0))
    constant = (variance == 0) & bool(ceiling) & ((estimate == 0) | (estimate == ceiling))
    unit_variance = np.select([exact, constant], [np.nan, 0.0], own) * size
    unit = UnitVariances(estimate, size, unit_variance, df, ceiling, statistic == "total", n)
    smoothed = smooth(ids, unit, own, np.where(exact, 0.0, 1.0), kind, fill=True, formula=formula)
    _warn_of_stand_ins(ids, ~valid & ~np.isnan(estimate), smoothed.variance, "missing, or zero to rounding,")
    effective = ratio(estimate * (ceiling - estimate), smoothed.variance) if ceiling else size * np.nan
    columns = {
        "n": n,
        "estimate": estimate,
        "variance": smoothed.variance,
        "variance_method": np.where(valid, "given", np.where(np.isnan(smoothed.variance), "", "gvf")),
        "deff": ratio(size, effective),
        "n_effective": np.where(effective > 0, effective, size),
        "df": size - 1,
        "passed_over": np.where(valid | np.isnan(estimate), "", "given: the variance is zero or missing"),
        "weight_sum": size * np.nan,
    }
    evidence = of_estimates(estimate, own, n, smoothed.model)
    return Variances(columns | smoothed.model | {"model_missed": size * np.nan}, smoothed.gvf, evidence)
