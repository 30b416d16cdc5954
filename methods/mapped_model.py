"""A model on its map, ready for any sample."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from ..schemas.estimation import Indicator, Model
from ..schemas.inputs import Design
from .area.regions import Region, regions_of
from .arrays import Floats
from .families.gaussian import outcome_of
from .mixed.regional import AreaPart, Problem
from .space.layout import Layout
from .unit.regions import PopulationFrame, unit_parts


@dataclass(frozen=True)
class MappedModel:
    """`areas` has its rows in the order of the sorted `ids`."""

    spec: Model
    areas: pd.DataFrame
    ids: list[str]
    layout: Layout

    @cached_property
    def regions(self) -> list[Region]:
        return regions_of(self.areas, self.ids, self.spec, self.layout)

    def of_areas(
        self, direct: Mapping[Any, Any], population: Floats | None, statistic: str, smoothed: bool, seed: int
    ) -> Problem:
        outcome = outcome_of(self.ids, direct, population, self.spec, statistic, smoothed)
        return Problem(len(self.ids), [AreaPart(region, outcome, self.spec) for region in self.regions], seed)

    def of_units(
        self, records: pd.DataFrame, area: str, design: Design, indicator: Indicator, frame: PopulationFrame, seed: int
    ) -> Problem:
        parts = unit_parts(records, area, design, indicator, frame, self.areas, self.ids, self.spec, self.layout)
        return Problem(len(self.ids), parts, seed)
