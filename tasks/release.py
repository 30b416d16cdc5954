"""The table that is published."""

import numpy as np
import pandas as pd

from ..methods.arrays import coded, cv_percent
from ..methods.benchmarking import adjusted, benchmark_adjustment
from ..methods.publication import FEWEST_RECORDS, flagged, from_direct, suppression
from ..schemas.errors import count, warn
from ..schemas.estimation import Release, ceiling_of
from ..schemas.names import NAME
from .frames import in_order
from .job import Settings, Tables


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
        handed_back = np.isclose(table["estimate"], direct["estimate"], rtol=1e-5, atol=0)
        disclosive = few & (settings["design_based"] | handed_back)
    adjustments = pd.DataFrame({"area": ids, "region": None, "adjustment": 0.0})
    if spec.benchmark:
        region, names = (np.zeros(len(ids), int), ["all"]) if spec.benchmark == "all" else coded(areas[spec.benchmark])
        if lacking := int((region < 0).sum()):
            warn(f'{count(lacking, "area")} without a region in "{spec.benchmark}" are not benchmarked.')
        population = None if settings["statistic"] == "total" else areas[settings["population"]].to_numpy()
        change = benchmark_adjustment(table["estimate"].to_numpy(), direct, region, names, population, ceiling)
        table = adjusted(table, change)
        adjustments = adjustments.assign(region=np.array([*names, None])[region], adjustment=change)
    release = flagged(table, spec.cv_percent, disclosive, ceiling)
    before = flagged(unmodelled, spec.cv_percent, few, ceiling)["quality"]
    return {
        "release": pd.concat([pd.DataFrame({"area": ids, "name": areas[NAME]}), release], axis=1),
        "adjustments": adjustments.assign(suppression=suppression(table, spec.cv_percent[1], disclosive)),
        "summary": _summary(unmodelled.assign(quality=before), table.assign(quality=release["quality"])),
    }


def _summary(direct: pd.DataFrame, final: pd.DataFrame) -> pd.DataFrame:
    """What the model has gained. Both tables hold their suppressed numbers too."""
    found = {"areas": len(final), "sampled": direct["estimate"].count(), "estimated": final["estimate"].count()}
    for quality in ("ok", "caution", "suppressed"):
        found[quality] = (final["quality"] == quality).sum()
        found[f"direct_{quality}"] = (direct["quality"] == quality).sum()
    sides = {"median_cv": final, "direct_median_cv": direct}
    medians = pd.DataFrame({name: cv_percent(t["se"], t["estimate"]) for name, t in sides.items()}).dropna().median()
    return pd.DataFrame([*found.items(), *medians.items()], columns=["measure", "value"])
