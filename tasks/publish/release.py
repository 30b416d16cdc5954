"""The table that is published."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...methods.arrays import Bools, coded
from ...methods.release.benchmarking import adjusted, benchmark_adjustment
from ...methods.release.checks.estimates import in_range, model_sum, zero_error
from ...methods.release.checks.verdicts import Finding, judged
from ...methods.release.suppression import discloses, flagged, from_direct, summary, suppression
from ...schemas.errors import count, warn
from ...schemas.estimation import RANKED, ceiling_of
from ...schemas.names import NAME
from ...schemas.stages import ReleaseSettings
from ..inputs import AreaInputs
from ..job import Tables


@dataclass(kw_only=True)
class Inputs(AreaInputs):
    variances: pd.DataFrame
    estimates: pd.DataFrame = field(default_factory=pd.DataFrame)  # of the published model
    bins: pd.DataFrame | None = None  # of its census, if the indicator counts persons
    expectations: pd.DataFrame = field(default_factory=pd.DataFrame)
    withheld: dict[str, pd.DataFrame] = field(default_factory=dict)  # by the checks that need no fit


def run(settings: ReleaseSettings, inputs: Inputs) -> Tables:
    spec, model, ids, ceiling = settings.release, settings.model, inputs.ids, ceiling_of(settings.statistic)
    direct = inputs.aligned(inputs.variances)
    unmodelled = pd.DataFrame(from_direct(direct, spec.level))
    fitted = inputs.aligned(inputs.estimates)[list(unmodelled)] if model else unmodelled
    design_based = not model or model.estimator == "direct"
    final, adjustments = _benchmarked(fitted, direct, settings, inputs)
    reasons = suppression(final, spec.cv_percent[1], discloses(direct, None if design_based else fitted))
    verdicts = {}
    if settings.checked:
        findings = _findings(final, None if design_based else fitted, reasons == "", direct, settings, inputs)
        verdicts = judged(findings, ids, spec.accept)
        withheld = pd.concat([*inputs.withheld.values(), verdicts["withheld"]]).drop_duplicates("area")
        check = inputs.aligned(withheld)["check"]
        reasons = np.where(check.notna(), 'it fails the check "' + check + '"', reasons)
    release = flagged(final, spec.cv_percent, reasons != "", ceiling)
    hidden = suppression(unmodelled, spec.cv_percent[1], discloses(direct, None)) != ""
    before = flagged(unmodelled, spec.cv_percent, hidden, ceiling)
    return verdicts | {
        "release": pd.concat([pd.DataFrame({"area": ids, "name": inputs.areas[NAME]}), release], axis=1),
        "adjustments": adjustments.assign(suppression=reasons),
        "summary": summary(unmodelled.assign(quality=before["quality"]), final.assign(quality=release["quality"])),
    }


def _benchmarked(
    fitted: pd.DataFrame, direct: pd.DataFrame, settings: ReleaseSettings, inputs: Inputs
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """With each area's region and adjustment."""
    column, ids = settings.release.benchmark, inputs.ids
    if column and settings.statistic in RANKED:
        warn(f"a {settings.statistic} does not add up over the areas, so it is not benchmarked.")
    if not column or settings.statistic in RANKED:
        return fitted, pd.DataFrame({"area": ids, "region": None, "adjustment": 0.0})
    region, names = (np.zeros(len(ids), int), ["all"]) if column == "all" else coded(inputs.areas[column])
    if lacking := int((region < 0).sum()):
        warn(f'{count(lacking, "area")} without a region in "{column}" are not benchmarked.')
    population = inputs.column(settings.population)
    if inputs.bins is not None:
        population = inputs.bins.groupby("area")["persons"].sum().reindex(ids, fill_value=0).to_numpy()
    population = None if settings.statistic == "total" else population
    ceiling = ceiling_of(settings.statistic)
    change = benchmark_adjustment(fitted["estimate"].to_numpy(), direct, region, names, population, ceiling)
    regions = np.array([*names, None])[region]
    return adjusted(fitted, change), pd.DataFrame({"area": ids, "region": regions, "adjustment": change})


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
