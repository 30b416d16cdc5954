"""The regions' figures as they are published."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...schemas.errors import count, listing, warn
from ..arrays import Bools, Floats
from .regions import Regions
from .suppression import FEWEST_RECORDS, Limits, flagged, hands_back, suppression


def _named(regions: Regions, rows: Bools) -> str:
    return listing([f"{level} {name}" for level, name in regions.labels[rows].itertuples(index=False)])


def published_regions(
    regions: Regions, final: pd.DataFrame, direct: pd.DataFrame, modelled: bool, limits: Limits,
    ceiling: float | None, areas: Mapping[str, Bools],
) -> pd.DataFrame:  # fmt: skip
    """`areas` marks those that are `shown`, `withheld` by a check, or `hidden` though they have an estimate."""
    few, members = (direct["n"] < FEWEST_RECORDS).to_numpy(), regions.members
    only_a_hidden_area = (members @ areas["hidden"] == 1) & (members @ (areas["hidden"] | areas["shown"]) == 1)
    failed = members @ areas["withheld"] > 0
    if failed.any():
        warn(f"no aggregate is published where an area fails a check: {_named(regions, failed)}.")
    disclosive = few & hands_back(final, direct["estimate"].to_numpy(float)) if modelled else few  # by benchmarking
    suppressed = (suppression(final, limits, disclosive) != "") | failed | only_a_hidden_area
    table = flagged(final, limits, suppressed, ceiling)
    beside = pd.DataFrame({"direct": direct["estimate"], "direct_se": np.sqrt(direct["variance"])})
    beside = beside.mask(pd.Series(few | suppressed), axis=0)
    return pd.concat([regions.labels, table.drop(columns=["cv_percent", "quality"]), beside, table["quality"]], axis=1)


def warn_of_disclosure(regions: Regions, published: Bools, hidden: Bools, ids: Floats) -> None:
    if len(names := ids[regions.given_away(published, hidden)]):
        warn(
            f"the aggregates give away {count(len(names), 'suppressed area')}, whose estimates follow by subtraction: "
            f"{listing(names)}. If those are confidential, take that level out of aggregate."
        )


def warn_of_benchmarks(
    regions: Regions, direct: pd.DataFrame, published: Floats, hidden: Bools, withheld: Bools
) -> None:
    """`regions` add up to their direct estimates, which anyone can work out unless one of their areas is `hidden`."""
    y, n = direct["estimate"].to_numpy(), direct["n"].to_numpy()
    few = regions.members @ np.where(np.isnan(y), 0, n) < FEWEST_RECORDS
    if (told := (withheld | few | regions.of_one_sample(y, published)) & (regions.members @ hidden == 0)).any():
        warn(
            f"the benchmarked areas add up to the direct estimate of {_named(regions, told)}, which is suppressed, or "
            f"is that of one area or of fewer than {FEWEST_RECORDS} records. If it is confidential, benchmark to "
            "larger regions."
        )


def warn_of_gaps(regions: Regions, estimate: Floats) -> None:
    if (lacking := np.isnan(estimate)).any():
        warn(f"no aggregate where an area lacks its estimate or its population: {_named(regions, lacking)}.")
