"""The settings of the stages that read files."""

from pydantic import Field

from ..expressions import Kind, Scale
from ..indicators import Indicator, Statistic
from ..inputs import Areas, Covariates, Direct, Population, Reading, Survey
from ..release import BenchmarkTo
from ..simulation import Universe
from .base import StageSettings, UnitCounts


class AreaIdsSettings(StageSettings):
    function = "ingest.ids"
    areas: Areas


class AreasSettings(AreaIdsSettings):
    function = "ingest.areas"
    covariates: list[Covariates]
    columns: dict[str, Kind]  # which some file must have
    context: dict[str, Kind]  # which some file may have, for unit-level models
    regions: list[str] = Field(default=[])
    written: list[str] = Field(default=[])  # whose spelling counts too
    of_the_map: list[str] = Field(default=[])  # which the map gives if no table has them


class MatchedFile(StageSettings):
    """One whose ids are matched to the areas'."""

    areas_path: str


class MapSettings(MatchedFile):
    function = "ingest.map"
    areas: Areas
    path: str | None


class GivenSettings(MatchedFile):
    function = "ingest.given"
    direct: Direct
    indicators: list[Indicator]


class LinksSettings(MatchedFile):
    function = "ingest.links"
    path: str
    reading: Reading


class TargetsSettings(StageSettings):
    function = "ingest.targets"
    benchmark_to: BenchmarkTo
    benchmark: str
    statistics: dict[str, Statistic]  # by column


class RecordsFile(MatchedFile):
    columns: dict[str, Kind]
    covariates: dict[str, Kind]  # which may be the areas' own instead
    written: list[str] = Field(default=[])  # whose spelling counts too


class SurveySettings(RecordsFile):
    function = "ingest.survey"
    survey: Survey
    shares: dict[str, list[Scale]] = Field(default={})
    units: UnitCounts = Field(default_factory=UnitCounts)


class PopulationSettings(RecordsFile):
    function = "ingest.population"
    population: Population | Universe
    outcomes: list[str]  # of a study; unlike covariates, they may be missing
    chunk: list[int] = Field(default=[])  # its number from 0, and how many there are
    candidates: list[str] = Field(default=[])  # they too may be missing, and selection then leaves them out


class CommonSettings(StageSettings):
    function = "ingest.common"
    survey: Survey
    population: Population
    chunk: list[int] = Field(default=[])  # of the population, which is enough for its header


class ThinnedSettings(MatchedFile):
    function = "ingest.thinned"
    path: str
