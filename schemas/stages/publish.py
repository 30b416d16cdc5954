"""The settings of the stages that check, release and report."""

from pydantic import Field

from ..indicators import Indicator, Statistic
from ..inputs import Design
from ..models import Model
from ..project import Project
from ..release import Check, Release
from .base import StageSettings, UnitCounts


class CheckSettings(StageSettings):
    design: Design
    units: UnitCounts
    accept: list[Check]


class SampleCheckSettings(CheckSettings):
    function = "publish.sample_checks"
    indicator: Indicator
    model: Model | None  # the published one
    benchmarked: bool


class CovariateCheckSettings(CheckSettings):
    function = "publish.covariate_checks"
    model: Model


class ReleaseSettings(StageSettings):
    function = "publish.release"
    release: Release
    statistic: Statistic
    population: str | None
    model: Model | None  # the published one
    checked: bool = True
    se_limits: list[float] | None = None
    target: str | None = None  # the column of the figures that it is benchmarked to


class PageSettings(StageSettings):
    """The engine adds the last three, once the steps that the page reports on are done."""

    project: Project
    files: dict[str, str] = Field(default={})
    warnings: list[str] = Field(default=[])
    versions: dict[str, str] = Field(default={})


class ReportSettings(PageSettings):
    function = "publish.report"
    indicators: list[str]  # in order
    models: list[str]
    wave: str
