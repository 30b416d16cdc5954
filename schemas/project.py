"""A whole project file, and the defaults that one section takes from another."""

import re

from pydantic import Field

from .about import About
from .derivations import sources
from .expressions import Kind, as_written, parse_expression
from .formulas import parse_formula
from .indicators import Indicator
from .inputs import Areas, Covariates, Design, Direct, Population, Survey, Weights, crossed_name, names_in
from .models import Model
from .names import GEO_COLUMNS
from .release import BenchmarkTo, Release
from .section import Section
from .simulation import Simulation
from .variance import Variance

MAP_SUFFIXES = (".geojson", ".json", ".gpkg", ".shp", ".geoparquet")
# Whether one of these holds a map shows on reading it.
_MAY_HOLD_MAPS = tuple(".parquet .rds .rda .rdata .zip .tar .tgz".split())
_COMPRESSED = re.compile(r"\.(gz|bz2|xz|zst)$")
DEFAULT_WEIGHTS = "queen"


class Project(Section):
    title: str = "Small area estimates"
    seed: int = 2004
    shared_replicates: bool = False
    areas: Areas | None = None
    covariates: list[Covariates] = Field(default=[])
    survey: Survey | None = None
    direct: Direct | None = None
    population: Population | None = None
    indicators: dict[str, Indicator] = Field(default={})
    variance: Variance = Field(default_factory=Variance)
    weights: dict[str, Weights] = Field(default={})
    models: dict[str, Model] = Field(default={})
    release: Release = Field(default_factory=Release)
    about: About = Field(default_factory=About)
    simulation: Simulation | None = None

    @property
    def map_path(self) -> str | None:
        """The file that may hold the polygons."""
        if not self.areas:
            return None
        own = _COMPRESSED.sub("", self.areas.path.lower()).endswith((*MAP_SUFFIXES, *_MAY_HOLD_MAPS))
        return self.areas.geometry or (self.areas.path if own else None)

    @property
    def has_population(self) -> bool:
        return bool((self.areas and self.areas.population) or self.population)

    @property
    def has_waves(self) -> bool:
        return any(source.defines_waves for source in (self.survey, self.direct) if source)

    @property
    def file_sections(self) -> list[Covariates | Direct | Population | Weights | BenchmarkTo]:
        sections = [self.areas, *self.covariates, self.survey, self.direct, self.population, *self.weights.values()]
        return [section for section in (*sections, self.release.benchmark_to) if section and section.path]

    @property
    def paths(self) -> list[str]:
        """Every file that a run reads, as written."""
        return list(dict.fromkeys(filter(None, [*(section.path for section in self.file_sections), self.map_path])))

    @property
    def written_columns(self) -> list[str]:
        """Those whose spelling an indicator, a formula or a condition reads."""
        models = self.models.values()
        texts = [text for own in self.indicators.values() for text in (own.variable, own.denominator, own.where)]
        texts += [model.exclude for model in models]
        formulas = [*(model.formula for model in models), self.variance.gvf_formula]
        formulas += [self.simulation.formula] if self.simulation else []
        factors = [factor for text in formulas if text for factor in parse_formula(text).factors]
        return as_written(*factors, *(parse_expression(text) for text in texts if text))

    @property
    def study_columns(self) -> dict[str, Kind]:
        """What a model-based study's own formula reads of the areas."""
        columns = parse_formula(self.simulation.formula).columns if self.simulation else {}
        return {name: kind for name, kind in columns.items() if name not in GEO_COLUMNS}

    def roles(self, model: Model) -> list[str]:
        """The columns that a model's "." leaves out, since the project uses them for something else."""
        areas, direct, indicators = self.areas, self.direct, self.indicators.values()
        names = [model.by, model.scale, model.error_by]
        names += [name for section in self.covariates for name in section.id]
        if areas:
            names += [*areas.id, areas.name, areas.population, *(areas.coordinates or []), *(areas.geometry_id or [])]
        if direct:
            given = [name for indicator in indicators for name in indicator.columns]
            names += [*direct.area, *given, *(own for name in given for own in sources(name, direct.derive))]
        if model.level == "unit" and self.survey and self.population:
            names += [*self.survey.area, *self.survey.columns_named]
            names += [*self.population.area, *names_in(self.population.stratum), self.population.count]
            names += map(crossed_name, (self.survey.stratum, self.survey.psu, self.population.stratum))
            outcomes = [name for own in indicators for name in own.outcome_columns]
            names += [*outcomes, *(own for name in outcomes for own in sources(name, self.survey.derive))]
        return sorted({name for name in names if isinstance(name, str)})

    def models_of(self, indicator: str) -> dict[str, Model]:
        return {name: m for name, m in self.models.items() if indicator in (m.indicators or [indicator])}

    def published_model(self, indicator: str) -> str | None:
        models = self.models_of(indicator)
        named = self.indicators[indicator].model or self.release.model
        return named if named in models else next(iter(models), None)

    def has_its_own_base(self, indicator: str) -> bool:
        """Whether its aggregates weigh the areas by the survey, since it is no mean over their units.

        Benchmarking weighs them by their population, and the aggregates then do the same.
        """
        own, model = self.indicators[indicator], self.models.get(self.published_model(indicator) or "")
        other = own.where or own.denominator or (own.size and not (model and model.of_a_census))
        return bool(other) and own.statistic != "total" and not self.release.benchmark

    def weights_of(self, name: str | None) -> tuple[str, Weights]:
        """A matrix by its name; queen contiguity for none, under a name that no other matrix has."""
        if name:
            return name, self.weights[name]
        name = DEFAULT_WEIGHTS
        while self.weights.get(name, Weights()).settings():
            name += " (default)"
        return name, Weights()

    def variance_of(self, indicator: str) -> Variance:
        """[variance] as it holds for an indicator, with the defaults filled in."""
        default = (self.survey or Design()).default_methods
        methods = self.indicators[indicator].variance_methods or self.variance.methods or default
        used = {"bootstrap_replicates": "bootstrap" in methods, "fay": "brr" in methods}
        settings = self.variance.settings(without=[key for key in used if not used[key]])
        smooth = self.variance.smooth or ("none" if self.direct else "blend")
        return Variance.of(settings | {"methods": None if self.direct else methods, "smooth": smooth})

    def model_for(self, name: str, indicator: str) -> Model:
        """A model with finite_population decided for an indicator."""
        model, of = self.models[name], self.indicators[indicator]
        if model.level == "unit" or model.finite_population is not None:
            return model
        plain = not of.where and of.statistic not in ("total", "ratio")
        counts_all = plain or (model.has_family and of.statistic == "total")
        default = bool(of.variable and counts_all and self.areas and self.areas.population)
        return model.model_copy(update={"finite_population": default})
