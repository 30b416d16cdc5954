"""The steps that bring a wave's files in, and its matrices W."""

from typing import Any

from ...schemas.estimation import Model, ceiling_of
from ...schemas.expressions import Column, Kind, Scale, merged, of_kind, parse_expression
from ...schemas.inputs import Design, Reading
from ...schemas.names import AREA, GEO_COLUMNS, PLACE_COLUMNS
from ...schemas.project import Project
from ...schemas.section import Section
from ...warehouse.records import StepId
from .steps import Input, Plan, Step, columns_of

_DESIGN: dict[str, Kind] = {"weight": "number", "stratum": "label", "psu": "label", "fpc": "number", "half": "label"}


def design_columns(design: Design) -> dict[str, Kind]:
    return merged(*(of_kind(kind, getattr(design, key)) for key, kind in _DESIGN.items()))


class IngestionSteps:
    """Each method plans its step on first use, and returns what names it."""

    def __init__(self, plan: Plan, project: Project, wave: str | None) -> None:
        self.plan, self.project, self.wave = plan, project, wave
        self.area_columns, self.unit_columns = (self._model_columns(level) for level in ("area", "unit"))
        self.planned: dict[str, StepId] = {}

    def _model_columns(self, level: str) -> dict[str, Kind]:
        found = merged(*(model.columns for model in self.project.models.values() if model.level == level))
        return {name: kind for name, kind in found.items() if name not in GEO_COLUMNS}

    def _ingest(
        self, name: str, function: str, settings: dict[str, Any], inputs: dict[str, Input], *files: str | None
    ) -> StepId:
        if name not in self.planned:
            identity, paths = StepId("ingest", self.wave, None, name), tuple(filter(None, files))
            self.planned[name] = self.plan.add(Step(identity, f"ingest.{function}", settings, inputs, paths))
        return self.planned[name]

    def _areas(self) -> StepId:
        project, areas = self.project, self.project.areas
        assert areas
        regions = [model.by for model in project.models.values()]
        if project.release.benchmark != "all":
            regions.insert(0, project.release.benchmark)
        numbers = of_kind("number", areas.population, *(areas.coordinates or []))
        columns = merged(self.area_columns, numbers, of_kind("label", *regions), project.study_columns)
        settings = {
            "areas": areas.settings(),
            "covariates": [c.settings() for c in project.covariates],
            "columns": columns,
            "context": self.unit_columns,
        }
        if any(section.missing for section in (areas, *project.covariates)):
            settings["regions"] = sorted(set(filter(None, regions)))
        return self._ingest(
            "areas", "areas", settings, {}, areas.path, *(section.path for section in project.covariates)
        )

    def areas(self, *columns: str | None) -> Input:
        return columns_of(self.planned.get("areas") or self._areas(), "areas", AREA, *columns)

    def _matched(
        self,
        name: str,
        function: str,
        settings: dict[str, Any],
        path: str | None,
        *columns: str,
        context: bool = False,
        more: dict[str, Input] | None = None,
    ) -> StepId:
        """A file whose ids are matched to the areas'."""
        assert self.project.areas
        inputs = {"areas": self.areas(*columns)} | ({"context": Input(self.areas().step, "context")} if context else {})
        settings = settings | {"areas_path": self.project.areas.path}
        return self._ingest(name, function, settings, inputs | (more or {}), path)

    def map(self) -> StepId | None:
        areas, path = self.project.areas, self.project.map_path
        if not areas or not (path or areas.coordinates):
            return None
        settings = {
            "areas": areas.settings(without=["name", "population"]) | {"path": path or areas.path},
            "path": path,
        }
        return self._matched("map", "map", settings, path, *(areas.coordinates or []))

    def places(self, *columns: str) -> Input:
        step = self.map()
        assert step
        return columns_of(step, "places", "area", *columns)

    def sample(self) -> StepId:
        """The survey, or the table of ready-made estimates."""
        survey = self.project.survey
        direct = self.project.direct
        indicators = self.project.indicators.values()
        if direct:
            settings = {
                "direct": direct.settings(),
                "indicators": [i.settings(without=["label", "unit", "model"]) for i in indicators],
            }
            return self._matched("direct", "given", settings, direct.path)
        assert survey
        columns = merged(design_columns(survey), *(indicator.columns for indicator in indicators))
        settings = {"survey": survey.settings(), "columns": columns, "covariates": self.unit_columns}
        settings |= self._shares()
        if survey.weight_scale != "population":
            return self._matched("survey", "survey", settings, survey.path, context=True)
        counted, more = self.units()
        return self._matched("survey", "survey", settings | counted, survey.path, context=True, more=more)

    def census(self, *columns: str | None) -> Input:
        """Some columns of [population]."""
        section = self.project.population
        assert section
        step = self.population(section, merged(of_kind("label", section.stratum), of_kind("number", section.count)))
        return columns_of(step, "population", AREA, *columns)

    def units(self, of_census: bool = False) -> tuple[dict[str, Any], dict[str, Input]]:
        """What gives each area's number of units: the areas' own column if there is one, or else [population]."""
        areas, census = self.project.areas, self.project.population
        if areas and areas.population and not of_census:
            return {"population": areas.population}, {"areas": self.areas(areas.population)}
        return (census.settings("count"), {"population": self.census(census.count)}) if census else ({}, {})

    def _shares(self) -> dict[str, Any]:
        """The columns that are themselves the variable of a share, so that their 12% is 0.12, and all their uses."""
        uses: dict[str, set[Scale]] = {name: {"plain"} for name in self.unit_columns}
        for indicator in self.project.indicators.values():
            share = parse_expression(indicator.variable or "1") if ceiling_of(indicator.statistic) else None
            for name in indicator.columns:
                uses.setdefault(name, set()).add("fraction" if share == Column(name) else "plain")
        shares = {name: sorted(scales) for name, scales in uses.items() if "fraction" in scales}
        return {"shares": shares} if shares else {}

    def population(self, section: Section, columns: dict[str, Kind], outcomes: dict[str, Kind] | None = None) -> StepId:
        """A study's population also holds `outcomes`, which unlike covariates may be missing."""
        settings = {
            "population": section.settings(),
            "columns": merged(columns, outcomes or {}),
            "covariates": self.unit_columns,
            "outcomes": sorted(set(outcomes or {}) - set(self.unit_columns) - set(columns)),
        }
        name = "universe" if outcomes else "population"
        return self._matched(name, "population", settings, settings["population"]["path"], context=True)

    def weights(self, named: str | None, optional: bool = False) -> StepId:
        name, spec = self.project.weights_of(named)
        inputs, shapes = {"areas": self.areas()}, self.map()
        if spec.needs_polygons and shapes:
            inputs |= {"shapes": Input(shapes, "shapes"), "crs": Input(shapes, "crs")}
        if spec.needs_points:
            inputs["places"] = self.places(*PLACE_COLUMNS[2:])
        if spec.path:
            reading = {"path": spec.path, "reading": spec.settings(*Reading.model_fields)}
            inputs["links"] = Input(self._matched(f"weights.{name}", "links", reading, spec.path), "links")
        snap = {"snap": spec.snap} if spec.needs_polygons else {}
        settings = {"weights": spec.settings(without=["path", *Reading.model_fields]) | snap, "optional": optional}
        return self.plan.add(Step(StepId("weights", self.wave, None, name), "estimate.weights", settings, inputs))

    def model_inputs(self, model: Model, population: str | None) -> tuple[dict[str, Any], dict[str, Input]]:
        """What a model reads of the areas and the map."""
        geo = [column for column in model.columns if column in GEO_COLUMNS]
        inputs = {"areas": self.areas(*(set(model.columns) - set(geo)), model.by, population)}
        if geo or model.needs_points:
            inputs["places"] = self.places(*geo, *(PLACE_COLUMNS if model.needs_points else ()))
        if not model.needs_weights:
            return {}, inputs
        inputs["weights"] = Input(self.weights(model.weights), "weights")
        return {"style": self.project.weights_of(model.weights)[1].style}, inputs
