"""A model's parts from a stage's settings and tables. Fit, MSE and diagnostics all start here."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from ..methods.arrays import Floats
from ..methods.models.fitting import empirical_prior
from ..methods.models.outcome import outcome_of
from ..methods.models.problem import AreaPart, Problem
from ..methods.models.regions import Region, regions_of
from ..methods.space.layout import Layout
from ..methods.unit.problem import Frame, unit_parts
from ..schemas.errors import InputError
from ..schemas.estimation import Indicator, Model
from ..schemas.inputs import Design
from ..schemas.names import AREA, GEO_COLUMNS
from .frames import aligned, in_order
from .job import Settings, Tables


@dataclass(frozen=True)
class Setting:
    """A model on its map: all that does not depend on the sample."""

    spec: Model
    areas: pd.DataFrame
    ids: list[str]
    layout: Layout

    @classmethod
    def of(cls, settings: Settings, tables: Tables) -> "Setting":
        spec = Model.of(settings["model"])
        areas, ids = in_order(tables["areas"])
        for name in sorted(set(spec.columns) & set(GEO_COLUMNS)):
            areas[name] = aligned(tables["places"], ids)[name]
            if areas[name].isna().all():
                raise InputError(f"{name} needs a map with a CRS. Set geometry, and crs if the map states none.")
        if earlier := [table["sigma2_u"] for name, table in tables.items() if name.startswith("reml")]:
            spec = spec.model_copy(update={"prior": empirical_prior(pd.concat(earlier).tolist())})
        places = tables["places"] if spec.needs_points else None
        return cls(spec, areas, ids, Layout.of(ids, tables.get("weights"), settings.get("style") == "row", places))

    @cached_property
    def regions(self) -> list[Region]:
        return regions_of(self.areas, self.ids, self.spec, self.layout)

    def of_areas(
        self, direct: Mapping[Any, Any], population: Floats | None, statistic: str, smoothed: bool, seed: int
    ) -> Problem:
        outcome = outcome_of(self.ids, direct, population, self.spec, statistic, smoothed)
        return Problem(len(self.ids), [AreaPart(region, outcome, self.spec) for region in self.regions], seed)

    def of_units(self, records: pd.DataFrame, design: Design, indicator: Indicator, frame: Frame, seed: int) -> Problem:
        parts = unit_parts(records, AREA, design, indicator, frame, self.areas, self.ids, self.spec, self.layout)
        return Problem(len(self.ids), parts, seed)

    def problem(self, settings: Settings, tables: Tables) -> Problem:
        seed = settings.get("seed", 0)
        if self.spec.level == "unit":
            frame = Frame(tables["population"], AREA, **settings["frame"])
            return self.of_units(
                tables["survey"], Design.of(settings["design"]), Indicator.of(settings["indicator"]), frame, seed
            )
        population = self.areas[settings["population"]].to_numpy() if settings["population"] else None
        return self.of_areas(
            dict(aligned(tables["variances"], self.ids).items()),
            population,
            settings["statistic"],
            settings["smoothed"],
            seed,
        )
