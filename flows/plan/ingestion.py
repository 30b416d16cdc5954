"""The steps that bring a wave's files in, and its matrices W."""

from functools import cached_property

from ...formats.read.waves import of_wave
from ...schemas.expressions import Column, Kind, Scale, merged, of_kind, parse_expression
from ...schemas.indicators import SHARES, Statistic
from ...schemas.inputs import Design, GivenDesign, Neighbours, Population, Reading, names_in
from ...schemas.models import Model
from ...schemas.names import AREA, EVERY, GEO_COLUMNS, PLACE_COLUMNS, UNITS, input_name
from ...schemas.project import Project
from ...schemas.simulation import Universe
from ...schemas.stages.base import StageSettings, Style, UnitCounts
from ...schemas.stages.estimate import WeightsSettings
from ...schemas.stages.ingest import (
    AreasSettings,
    CommonSettings,
    GivenSettings,
    LinksSettings,
    MapSettings,
    PopulationSettings,
    SurveySettings,
    TargetsSettings,
    ThinnedSettings,
)
from ...warehouse.records import StepId
from .chunks import chunk_part
from .steps import Input, Plan, Step, columns_of

_DESIGN: dict[str, Kind] = {"weight": "number", "stratum": "label", "psu": "label", "fpc": "number", "half": "label"}


def design_columns(design: Design | GivenDesign) -> dict[str, Kind]:
    return merged(*(of_kind(kind, *names_in(getattr(design, key))) for key, kind in _DESIGN.items()))


class IngestionSteps:
    """Each method plans its step on first use, and returns what names it."""

    def __init__(self, plan: Plan, project: Project, wave: str | None) -> None:
        self.plan, self.project, self.wave = plan, project, wave
        self.area_columns, self.unit_columns = (self._model_columns(level) for level in ("area", "unit"))
        self._of_units = [model for model in project.models.values() if model.level == "unit"]
        self.areas_path = project.areas.path if project.areas else ""
        self.planned: dict[str, StepId] = {}

    def _model_columns(self, level: str) -> dict[str, Kind]:
        columns = merged(*(model.columns for model in self.project.models.values() if model.level == level))
        return {name: kind for name, kind in columns.items() if name not in GEO_COLUMNS}

    def _ingest(
        self, name: str, settings: StageSettings, inputs: dict[str, Input], *files: str | None, part: str | None = None
    ) -> StepId:
        if (key := part or name) not in self.planned:
            identity, paths = StepId("ingest", self.wave, None, name, part), tuple(filter(None, files))
            self.planned[key] = self.plan.add(Step.of(identity, settings, inputs, files=paths))
        return self.planned[key]

    def _areas(self) -> StepId:
        project, areas = self.project, self.project.areas
        assert areas
        regions = [*project.release.regions, *(model.by for model in project.models.values())]
        numbers = of_kind("number", areas.population, *(areas.coordinates or []))
        of_the_gvf = project.variance.columns
        has_codes = any(section.missing for section in (areas, *project.covariates))
        of_the_map = sorted(set(filter(None, [areas.name, *regions]))) if areas.geometry else []
        columns = merged(self.area_columns, numbers, of_kind("label", *regions), project.study_columns, of_the_gvf)
        settings = AreasSettings(
            areas=areas,
            covariates=project.covariates,
            columns=columns,
            context=self.unit_columns,
            regions=sorted(set(filter(None, regions))) if has_codes else [],
            written=self._written(columns),
            of_the_map=of_the_map,
        )
        tables = [section.path for section in (areas, *project.covariates)]
        return self._ingest("areas", settings, {}, *tables, areas.geometry if of_the_map else None)

    def _written(self, columns: dict[str, Kind]) -> list[str]:
        """Those that are needed both as numbers and as they are written."""
        kinds = merged(columns, self.unit_columns)
        return [name for name in self.project.written_columns if kinds.get(name, "label") != "label"]

    def areas(self, *columns: str | None) -> Input:
        return columns_of(self.planned.get("areas") or self._areas(), "areas", AREA, *columns)

    def _of_records(self) -> dict[str, Input]:
        inputs = {"areas": self.areas(), "context": Input(self.areas().step, "context")}
        survey, population = self.project.survey, self.project.population
        if EVERY in self.unit_columns and survey and population:
            chunk = [0, self._chunks] if self._chunks > 1 else []
            settings = CommonSettings(survey=survey, population=population, chunk=chunk)
            inputs["common"] = Input(self._ingest("common", settings, {}, survey.path, population.path), "common")
        return inputs

    def map(self) -> StepId | None:
        areas, path = self.project.areas, self.project.map_path
        if not areas or not (path or areas.coordinates):
            return None
        section = areas.without("name", "population").model_copy(update={"path": path or areas.path})
        settings = MapSettings(areas_path=self.areas_path, areas=section, path=path)
        return self._ingest("map", settings, {"areas": self.areas(*(areas.coordinates or []))}, path)

    def places(self, *columns: str) -> Input:
        step = self.map()
        assert step
        return columns_of(step, "places", "area", *columns)

    def sample(self) -> StepId:
        """The survey, or the table of ready-made estimates."""
        survey, direct, indicators = self.project.survey, self.project.direct, self.project.indicators.values()
        if direct:
            measured = [indicator.measured for indicator in indicators]
            given = GivenSettings(areas_path=self.areas_path, direct=direct, indicators=measured)
            return self._ingest("direct", given, {"areas": self.areas()}, direct.path)
        assert survey
        units, more = self.units() if survey.weight_scale == "population" else (UnitCounts(), {})
        columns = merged(design_columns(survey), *(indicator.columns for indicator in indicators))
        settings = SurveySettings(
            areas_path=self.areas_path,
            survey=survey,
            columns=columns,
            written=self._written(columns),
            covariates=self.unit_columns,
            shares=self._shares(),
            units=units,
        )
        return self._ingest("survey", settings, self._of_records() | more, survey.path)

    def _shares(self) -> dict[str, list[Scale]]:
        """The columns that are themselves the variable of a share, so that their 12% is 0.12, and all their uses."""
        uses: dict[str, set[Scale]] = {name: {"plain"} for name in self.unit_columns}
        for indicator in self.project.indicators.values():
            share = parse_expression(indicator.variable or "1") if indicator.statistic in SHARES else None
            for name in indicator.columns:
                uses.setdefault(name, set()).add("fraction" if share == Column(name) else "plain")
        return {name: sorted(scales) for name, scales in uses.items() if "fraction" in scales}

    def population(
        self, section: Population | Universe, columns: dict[str, Kind], outcomes: dict[str, Kind] | None = None,
        chunk: list[int] | None = None,
    ) -> StepId:  # fmt: skip
        """A study's population also holds `outcomes`."""
        settings = PopulationSettings(
            areas_path=self.areas_path,
            population=section,
            columns=merged(columns, outcomes or {}),
            written=self._written(merged(columns, outcomes or {})),
            covariates=self.unit_columns,
            outcomes=sorted(set(outcomes or {}) - set(self.unit_columns) - set(columns)),
            chunk=chunk or [],
            candidates=sorted(set(self.unit_columns) - {*columns, EVERY, *self._required_of_units}),
        )
        name, part = "universe" if outcomes else "population", chunk_part(*chunk) if chunk else None
        return self._ingest(name, settings, self._of_records(), section.path, part=part)

    @cached_property
    def _required_of_units(self) -> set[str]:
        return {name for model in self._of_units for name in model.required_columns}

    @cached_property
    def _chunks(self) -> int:
        """The linear estimators take the population whole."""
        section, whole = self.project.population, not all(model.of_a_census for model in self._of_units)
        return 1 if whole or not section else self.plan.chunks(of_wave(section.path, self.wave))

    @cached_property
    def _census_steps(self) -> list[StepId]:
        project, section = self.project, self.project.population
        assert section
        of_units = (
            name for name in project.indicators if any(m.level == "unit" for m in project.models_of(name).values())
        )
        numbers = of_kind("number", section.count, *(project.indicators[name].size for name in of_units))
        columns, count = merged(of_kind("label", *names_in(section.stratum)), numbers), self._chunks
        return [self.population(section, columns, chunk=[k, count] if count > 1 else None) for k in range(count)]

    def chunks(self, *columns: str | None) -> list[Input]:
        """All of [population]. A small one is one chunk, of some columns."""
        return [Input(step, "chunk") for step in self._census_steps] if self._chunks > 1 else [self.census(*columns)]

    def census(self, *columns: str | None) -> Input:
        """Some columns of [population], or of a thinned one if it comes in chunks."""
        section, steps = self.project.population, self._census_steps
        assert section
        if len(steps) > 1 and "population" not in self.planned:
            inputs = {input_name("thinned", f"{k:05}"): Input(step, "thinned") for k, step in enumerate(steps)}
            self._ingest(
                "population", ThinnedSettings(areas_path=self.areas_path, path=of_wave(section.path, self.wave)), inputs
            )
        return columns_of(self.planned["population"], "population", AREA, *columns)

    def units(self, sources: tuple[str, ...] = ("areas", "census")) -> tuple[UnitCounts, dict[str, Input]]:
        """What gives each area's number of units: the first of some sources that the project has."""
        areas, census = self.project.areas, self.project.population
        if "areas" in sources and areas and areas.population:
            return UnitCounts(source="areas", column=areas.population), {"areas": self.areas(areas.population)}
        if "census" in sources and census:
            count = UNITS if self._chunks > 1 else census.count
            return UnitCounts(source="census", column=count), {"population": self.census(count)}
        return UnitCounts(), {}

    def targets(self) -> StepId:
        release, indicators = self.project.release, self.project.indicators
        assert release.benchmark_to and release.benchmark
        statistics: dict[str, Statistic] = {
            column: own.statistic for name, own in indicators.items() if (column := release.target_of(name))
        }
        settings = TargetsSettings(
            benchmark_to=release.benchmark_to, benchmark=release.benchmark, statistics=statistics
        )
        return self._ingest(
            "benchmark_to", settings, {"areas": self.areas(release.benchmark)}, release.benchmark_to.path
        )

    def weights(self, named: str | None, optional: bool = False) -> StepId:
        name, spec = self.project.weights_of(named)
        inputs, shapes = {"areas": self.areas()}, self.map()
        if spec.needs_polygons and shapes:
            inputs |= {"shapes": Input(shapes, "shapes"), "crs": Input(shapes, "crs")}
        if spec.needs_points:
            inputs["places"] = self.places(*PLACE_COLUMNS[2:])
        if spec.path:
            reading = Reading.of(spec.settings(*Reading.model_fields))
            links = LinksSettings(areas_path=self.areas_path, path=spec.path, reading=reading)
            inputs["links"] = Input(self._ingest(f"weights.{name}", links, {"areas": self.areas()}, spec.path), "links")
        settings = WeightsSettings(weights=Neighbours.of(spec.settings(*Neighbours.model_fields)), optional=optional)
        return self.plan.add(Step.of(StepId("weights", self.wave, None, name), settings, inputs))

    def model_inputs(self, model: Model, population: str | None) -> tuple[Style, dict[str, Input]]:
        """What a model reads of the areas and the map, and the style of its W."""
        geo = [column for column in model.columns if column in GEO_COLUMNS]
        inputs = {"areas": self.areas(*(set(model.columns) - set(geo)), model.by, population)}
        if geo or model.needs_points:
            inputs["places"] = self.places(*geo, *(PLACE_COLUMNS if model.needs_points else ()))
        if len(model.matrices) != 1:  # the selection gives one of several
            return "row", inputs
        inputs["weights"] = Input(self.weights(model.matrices[0]), "weights")
        return self.project.weights_of(model.matrices[0])[1].style, inputs
