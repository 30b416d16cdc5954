"""The table that is published."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...methods.arrays import Bools, Floats
from ...methods.release.aggregates import published_regions, warn_of_benchmarks, warn_of_disclosure, warn_of_gaps
from ...methods.release.benchmarking import adjusted, benchmark_adjustment
from ...methods.release.checks.estimates import in_range, model_sum, zero_error
from ...methods.release.checks.verdicts import Finding, judged
from ...methods.release.regions import Regions, regions_in
from ...methods.release.suppression import Limits, discloses, flagged, from_direct, summary, suppression
from ...schemas.errors import count, warn
from ...schemas.indicators import RANKED, ceiling_of
from ...schemas.names import NAME
from ...schemas.stages.publish import ReleaseSettings
from ...schemas.tables import empty
from ..inputs import AreaInputs
from ..job import Tables


@dataclass(kw_only=True)
class Inputs(AreaInputs):
    variances: pd.DataFrame
    estimates: pd.DataFrame = field(default_factory=pd.DataFrame)  # of the published model
    bins: pd.DataFrame | None = None  # of its census, if the indicator counts persons
    expectations: pd.DataFrame = field(default_factory=pd.DataFrame)
    withheld: dict[str, pd.DataFrame] = field(default_factory=dict)  # by the checks that need no fit
    targets: pd.DataFrame | None = None  # of benchmark_to
    regional_direct: pd.DataFrame | None = None  # these are for the aggregates, and the last two are a model's
    regional: pd.DataFrame | None = None
    sizes: pd.DataFrame | None = None


def run(settings: ReleaseSettings, inputs: Inputs) -> Tables:
    spec, model, ids = settings.release, settings.model, inputs.ids
    direct = inputs.aligned(inputs.variances)
    unmodelled = pd.DataFrame(from_direct(direct, spec.level))
    fitted = inputs.aligned(inputs.estimates)[list(unmodelled)] if model else unmodelled
    design_based = not model or model.estimator == "direct"
    limits = Limits(spec.cv_percent, settings.se_limits)
    final, adjustments, factors = _benchmarked(fitted, direct, settings, inputs)
    # Benchmarking hands an area that is alone in its region its direct estimate back.
    disclosive = discloses(direct, None if design_based else fitted) | discloses(direct, final)
    reasons = suppression(final, limits, disclosive)
    verdicts, check = {}, pd.Series(np.nan, final.index)
    if settings.checked:
        findings = _findings(final, None if design_based else fitted, reasons == "", direct, settings, inputs)
        verdicts = judged(findings, ids, spec.accept)
        failed = pd.concat([*inputs.withheld.values(), verdicts["withheld"]]).drop_duplicates("area")
        check = inputs.aligned(failed)["check"]
        reasons = np.where(check.notna(), 'it fails the check "' + check + '"', reasons)
    ceiling = _ceiling(settings.statistic, final)
    release = flagged(final, limits, reasons != "", ceiling)
    hidden = suppression(unmodelled, limits, discloses(direct, None)) != ""
    before = flagged(unmodelled, limits, hidden, ceiling)
    shown, withheld = reasons == "", check.notna().to_numpy()
    marks = {"shown": shown, "withheld": withheld, "hidden": ~shown & final["estimate"].notna().to_numpy()}
    adjustment = adjustments["adjustment"].to_numpy()
    aggregates = _aggregates(adjustment, factors, marks, limits, settings, inputs)
    if len(factors) and not settings.target:
        regions = _benchmarked_regions(factors, settings, inputs)
        in_the_sum = direct["estimate"].notna().to_numpy() | (adjustment != 0)
        suppressed = (regions.aligned(aggregates)["quality"] == "suppressed").to_numpy()
        warn_of_benchmarks(regions, direct, release["estimate"].to_numpy(), marks["hidden"] & in_the_sum, suppressed)
    return verdicts | {
        "aggregates": aggregates,
        "factors": factors,
        "release": pd.concat([pd.DataFrame({"area": ids, "name": inputs.areas[NAME]}), release], axis=1),
        "adjustments": adjustments.assign(suppression=reasons),
        "summary": summary(unmodelled.assign(quality=before["quality"]), final.assign(quality=release["quality"])),
    }


def _ceiling(statistic: str, table: pd.DataFrame) -> float | None:
    """Of the intervals, which then also end at 0. A Gini passes 1 only with negative amounts."""
    is_a_share = statistic == "gini" and table["estimate"].dropna().between(0, 1).all()
    return 1.0 if is_a_share else ceiling_of(statistic)


def _benchmarked(
    fitted: pd.DataFrame, direct: pd.DataFrame, settings: ReleaseSettings, inputs: Inputs
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """With each area's region and adjustment, and each region's factor."""
    column, ids = settings.release.benchmark, inputs.ids
    if column and settings.statistic in RANKED:
        warn(f"a {settings.statistic} does not add up over the areas, so it is not benchmarked.")
    if not column or settings.statistic in RANKED:
        return fitted, pd.DataFrame({"area": ids, "region": None, "adjustment": 0.0}), empty("factors")
    region, names = regions_in(inputs.areas, column)
    if lacking := int((region < 0).sum()):
        warn(f'benchmarking leaves out {count(lacking, "area")} without a region in "{column}".')
    population = inputs.column(settings.population)
    if inputs.bins is not None:
        population = inputs.persons(inputs.bins)
    population = None if settings.statistic == "total" else population
    ceiling = ceiling_of(settings.statistic)
    given = None
    if inputs.targets is not None:
        own = inputs.targets[inputs.targets["column"] == settings.target]
        given = own.set_index("region")["value"].reindex(names).to_numpy()
    estimate = fitted["estimate"].to_numpy()
    change, factors = benchmark_adjustment(estimate, direct, region, names, population, ceiling, given)
    regions = np.array([*regions_in(inputs.areas, column, labelled=False)[1], None])[region]
    return adjusted(fitted, change), pd.DataFrame({"area": ids, "region": regions, "adjustment": change}), factors


def _benchmarked_regions(factors: pd.DataFrame, settings: ReleaseSettings, inputs: Inputs) -> Regions:
    return Regions.of(inputs.areas, [settings.release.benchmark or ""]).named(factors["region"])


def _aggregates(
    adjustment: Floats,
    factors: pd.DataFrame,
    areas: dict[str, Bools],
    limits: Limits,
    settings: ReleaseSettings,
    inputs: Inputs,
) -> pd.DataFrame:
    """They move with their areas' benchmarking. Where no model gives them, they are the direct estimates."""
    if inputs.regional_direct is None:
        return empty("aggregates")
    regions, statistic = Regions.of(inputs.areas, settings.release.aggregate), settings.statistic
    for level in settings.release.aggregate:
        if lacking := int((regions_in(inputs.areas, level)[0] < 0).sum()):
            warn(f'the aggregates by "{level}" leave out {count(lacking, "area")} without a region.')
    direct, modelled = regions.aligned(inputs.regional_direct), inputs.regional is not None
    final = pd.DataFrame(from_direct(direct, settings.release.level))
    size = np.ones(len(inputs.ids)) if inputs.sizes is None else inputs.aligned(inputs.sizes)["size"].to_numpy()
    regions = regions.among(size != 0)
    if inputs.regional is not None:
        moved = np.nan_to_num(regions.weights(size, statistic == "total") @ adjustment)
        final = adjusted(regions.aligned(inputs.regional), moved)
        if settings.target:
            given = _benchmarked_regions(factors, settings, inputs).among(size != 0)
            exact = final.assign(se=0.0, lower=final["estimate"], upper=final["estimate"])
            final = final.mask(pd.Series(regions.made_of(given.members)), exact, axis=0)
        warn_of_gaps(regions, final["estimate"].to_numpy())
    elif statistic in RANKED and (settings.model or direct["estimate"].isna().all()):
        fate = "there is no aggregate" if direct["estimate"].isna().all() else "the aggregates are the direct estimates"
        warn(
            f'the areas\' values of a {statistic} do not add up, so {fate}. estimator = "ebp" gives them from a census.'
        )
    limits = Limits(limits.cv_percent) if statistic == "total" else limits  # an area's limits say nothing of a sum
    table = published_regions(regions, final, direct, modelled, limits, _ceiling(statistic, final), areas)
    if statistic not in RANKED:
        published = (table["quality"] != "suppressed").to_numpy()
        warn_of_disclosure(regions, published, areas["hidden"], np.array(inputs.ids))
    return table


def _findings(
    final: pd.DataFrame, fitted: pd.DataFrame | None, shown: Bools, direct: pd.DataFrame, settings: ReleaseSettings,
    inputs: Inputs,
) -> list[Finding]:  # fmt: skip
    """The model's sum is that of its `fitted` values, since benchmarking would hide the gap."""
    expected, findings = inputs.aligned(inputs.expectations), []
    if settings.model and fitted is not None:
        of_units = settings.model.level == "unit"
        findings += model_sum(fitted["estimate"].to_numpy(), direct, expected, settings.statistic, of_units)
    estimate, se = final["estimate"].to_numpy(), final["se"].to_numpy()
    findings += in_range(inputs.ids, estimate, se, expected, shown)
    return findings + zero_error(inputs.ids, estimate, se, direct, expected, shown)
