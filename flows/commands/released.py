"""A published wave's tables, as the public page and the notes take them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...methods.release.regions import Regions
from ...methods.release.suppression import hands_back
from ...report.released import Released, ReleasedWave
from ...schemas.names import AREA
from ...schemas.project import Project
from ...warehouse.records import StepId
from ...warehouse.store import Warehouse
from ..cache.past_wave import PastWave, frames


def _for_the_public(
    aggregates: pd.DataFrame, release: pd.DataFrame, areas: pd.DataFrame, variances: pd.DataFrame
) -> pd.DataFrame:
    """Without direct estimates. A benchmarked or direct figure of a region with one sampled area is that area's."""
    regions = Regions.of(areas, list(aggregates["level"].unique()))
    table = regions.aligned(aggregates).drop(columns=["direct", "direct_se"])
    direct, published = (own.set_index("area")["estimate"][areas[AREA]].to_numpy() for own in (variances, release))
    reveals = regions.of_one_sample(direct, published) & hands_back(table, regions.members @ np.nan_to_num(direct))
    table.loc[reveals, ["estimate", "se", "lower", "upper"]] = np.nan
    return table.assign(quality=table["quality"].mask(reveals, "suppressed"))


def _digests(wave: PastWave, name: str) -> dict[Any, str | None]:
    """By the tables' names. The checks, of which there are several, are by their steps."""
    model, release = wave.project.published_model(name), wave.step("release", name)
    own = [step for step in wave.steps if step.id.indicator == name]
    digests: dict[Any, str | None] = {step.id: step.outputs.get("checks") for step in own}
    digests |= {table: wave.output(table, "release", name) for table in ("release", "summary", "aggregates")}
    for table in ("selected", "parameters", "changes"):
        made = (step.outputs[table] for step in own if step.id.name == model and table in step.outputs)
        digests[table] = next(made, None)
    if release and wave.project.release.aggregate:
        digests |= {table: release.inputs[table] for table in ("areas", "variances")}
    return digests


def _released(project: Project, name: str, tables: dict[Any, Any]) -> Released:
    if checks := [tables.pop(key) for key in list(tables) if isinstance(key, StepId)]:
        tables["checks"] = pd.concat(checks)
    if project.release.aggregate:
        areas, variances = tables.pop("areas"), tables.pop("variances")
        tables["aggregates"] = _for_the_public(tables["aggregates"], tables["release"], areas, variances)
    return Released(project=project, name=name, **tables)


def released_waves(warehouse: Warehouse, pasts: list[PastWave]) -> Iterator[ReleasedWave]:
    approved = {(own.wave, own.run): own.approved for own in warehouse.approvals()}
    for past in pasts:
        names = past.project.indicators
        tables = frames(warehouse, {(name, key): own for name in names for key, own in _digests(past, name).items()})
        indicators = {
            name: _released(past.project, name, {key: table for (of, key), table in tables.items() if of == name})
            for name in names
        }
        yield ReleasedWave(past.name, past.project, indicators, approved.get((past.name, past.run.run)))
