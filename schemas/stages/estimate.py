"""The settings of the stages that estimate."""

from pydantic import Field

from ..indicators import Indicator, Statistic
from ..inputs import Design, Neighbours
from ..models import Model
from ..section import Section
from ..variance import Variance
from .base import StageSettings, Style, UnitCounts


class WeightsSettings(StageSettings):
    function = "estimate.weights"
    weights: Neighbours
    optional: bool  # it only serves the diagnostics, and a map of points leaves it empty


class GivenDirectSettings(StageSettings):
    function = "estimate.given_direct"
    indicator: Indicator


class DirectSettings(StageSettings):
    function = "estimate.direct"
    indicator: Indicator
    design: Design


class GivenVarianceSettings(StageSettings):
    function = "estimate.given_variance"
    variance: Variance
    statistic: Statistic
    population: str | None


class VarianceSettings(DirectSettings):
    function = "estimate.variance"
    variance: Variance
    population: str | None
    seed: int = 0


class RecurrenceSettings(DirectSettings):
    function = "estimate.recurrence"
    estimated: bool  # the models take its correlation. Otherwise it only warns.


class AreaData(Section):
    population: str | None
    statistic: Statistic
    smoothed: bool
    waves: list[str] = Field(default=[])  # the window of a model with time, which ends with its own
    wave_correlation: float = 0.0  # unless the PSUs give it


class UnitData(Section):
    indicator: Indicator
    design: Design
    stratum: str | None = None  # these two are columns of [population]
    count: str | None = None


class ModelSettings(StageSettings):
    model: Model
    data: AreaData | UnitData
    style: Style = "row"  # of W


class NamedMatrix(Section):
    name: str
    style: Style = "row"


class SelectionSettings(ModelSettings):
    function = "estimate.selection"
    roles: list[str] = Field(default=[])  # the columns that "." leaves out
    matrices: list[NamedMatrix] = Field(default=[])  # if there is a choice


class LearnerSettings(StageSettings):
    function = "estimate.learner"
    model: Model
    data: UnitData


class LearnedSettings(LearnerSettings):
    function = "estimate.learned"


class MarginsSettings(StageSettings):
    function = "estimate.margins"
    model: Model
    survey_stratum: str | None = None
    stratum: str | None = None
    count: str | None = None


class ReductionSettings(MarginsSettings):
    function = "estimate.reduction"
    size: str | None = None


class SumsSettings(StageSettings):
    function = "estimate.sums"


class PriorFitSettings(StageSettings):
    function = "estimate.prior_fit"
    model: Model
    data: AreaData
    style: Style = "row"


class FitSettings(ModelSettings):
    function = "estimate.fit"
    seed: int = 0
    earlier_waves: list[str] = Field(default=[])  # that an empirical prior should rest on


class BootstrapSettings(ModelSettings):
    function = "estimate.bootstrap"
    seed: int
    replicates: list[int]  # the first, and the one after the last


class MseSettings(ModelSettings):
    function = "estimate.mse"
    level: float


class DiagnosticsSettings(ModelSettings):
    function = "estimate.diagnostics"


class RegionsSettings(ModelSettings):
    function = "estimate.regions"
    level: float
    aggregate: list[str]
    units: UnitCounts


class RegionsDirectSettings(DirectSettings):
    function = "estimate.regions_direct"
    variance: Variance
    aggregate: list[str]
    seed: int = 0


class RegionsGivenSettings(StageSettings):
    function = "estimate.regions_given"
    statistic: Statistic
    aggregate: list[str]
    units: UnitCounts


class ChangeSettings(StageSettings):
    function = "estimate.change"
    previous: str
    level: float
    wave_correlation: float = 0.0  # unless the PSUs give it


class NamedModel(Section):
    """For lists, since stored settings do not keep the order of a table's keys."""

    name: str
    model: Model
    style: Style = "row"


class ComparisonSettings(StageSettings):
    function = "estimate.comparison"
    models: list[NamedModel]
    cv_percent: list[float]
    se_limits: list[float] | None = None
