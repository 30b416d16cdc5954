"""The table that is published."""

import numpy as np
import pandas as pd

from ...methods.arrays import Bools, Floats, coded, cv_percent
from ...methods.release.benchmarking import adjusted, benchmark_adjustment
from ...methods.release.checks.estimates import in_range, model_sum, zero_error
from ...methods.release.checks.verdicts import Finding, judged
from ...methods.release.suppression import FEWEST_RECORDS, flagged, from_direct, suppression
from ...schemas.errors import count, warn
from ...schemas.estimation import Release, ceiling_of
from ...schemas.names import EARLY_CHECKS, NAME, input_name
from ..by_id import aligned, in_order
from ..job import Settings, Tables


def run(settings: Settings, tables: Tables) -> Tables:
    spec = Release.of(settings["release"])
    areas, ids = in_order(tables["areas"])
    direct = tables["variances"]
    ceiling = ceiling_of(settings["statistic"])
    few = (direct["n"] < FEWEST_RECORDS).to_numpy()
    unmodelled = pd.DataFrame(from_direct(direct, spec.level))
    table, disclosive = unmodelled, few
    if "estimates" in tables:
        table = tables["estimates"][list(unmodelled.columns)]
        # A model hands the direct estimate back where the sample is the whole population.
        own = direct[["estimate", "model_estimate"]].to_numpy()
        handed_back = np.isclose(table[["estimate"]].to_numpy(), own, rtol=1e-5, atol=0).any(axis=1)
        disclosive = few & (settings["design_based"] | handed_back)
    fitted = table["estimate"].to_numpy() if "estimates" in tables and not settings["design_based"] else None
    adjustments = pd.DataFrame({"area": ids, "region": None, "adjustment": 0.0})
    if spec.benchmark:
        region, names = (np.zeros(len(ids), int), ["all"]) if spec.benchmark == "all" else coded(areas[spec.benchmark])
        if lacking := int((region < 0).sum()):
            warn(f'{count(lacking, "area")} without a region in "{spec.benchmark}" are not benchmarked.')
        population = None if settings["statistic"] == "total" else areas[settings["population"]].to_numpy()
        change = benchmark_adjustment(table["estimate"].to_numpy(), direct, region, names, population, ceiling)
        table = adjusted(table, change)
        adjustments = adjustments.assign(region=np.array([*names, None])[region], adjustment=change)
    reasons, gate = suppression(table, spec.cv_percent[1], disclosive), {}
    if "expectations" in tables:  # the recipes of the first release have no gate
        gate = judged(_findings(ids, table, fitted, reasons == "", settings, tables), ids, spec.accept)
        earlier = [tables[name] for part in EARLY_CHECKS if (name := input_name("withheld", part)) in tables]
        failed = pd.concat([*earlier, gate["withheld"]]).drop_duplicates("area").set_index("area")["check"].reindex(ids)
        reasons = np.where(failed.notna(), 'it fails the check "' + failed + '"', reasons)
    release = flagged(table, spec.cv_percent[0], reasons != "", ceiling)
    before = flagged(unmodelled, spec.cv_percent[0], suppression(unmodelled, spec.cv_percent[1], few) != "", ceiling)
    return gate | {
        "release": pd.concat([pd.DataFrame({"area": ids, "name": areas[NAME]}), release], axis=1),
        "adjustments": adjustments.assign(suppression=reasons),
        "summary": _summary(unmodelled.assign(quality=before["quality"]), table.assign(quality=release["quality"])),
    }


def _findings(
    ids: list[str], final: pd.DataFrame, fitted: Floats | None, shown: Bools, settings: Settings, tables: Tables
) -> list[Finding]:
    """The model's sum is that of its `fitted` values, since benchmarking would hide the gap."""
    direct, expected = tables["variances"], aligned(tables["expectations"], ids)
    estimate, se = final["estimate"].to_numpy(), final["se"].to_numpy()
    return [
        *([] if fitted is None else model_sum(fitted, direct, expected, settings["statistic"], settings["of_units"])),
        *in_range(ids, estimate, se, expected, shown),
        *zero_error(ids, estimate, se, direct, expected, shown),
    ]


def _summary(direct: pd.DataFrame, final: pd.DataFrame) -> pd.DataFrame:
    """What the model has gained. Both tables hold their suppressed numbers too."""
    found = {"areas": len(final), "sampled": direct["estimate"].count(), "estimated": final["estimate"].count()}
    for quality in ("ok", "caution", "suppressed"):
        found[quality] = (final["quality"] == quality).sum()
        found[f"direct_{quality}"] = (direct["quality"] == quality).sum()
    sides = {"median_cv": final, "direct_median_cv": direct}
    medians = pd.DataFrame({name: cv_percent(t["se"], t["estimate"]) for name, t in sides.items()}).dropna().median()
    return pd.DataFrame([*found.items(), *medians.items()], columns=["measure", "value"])
