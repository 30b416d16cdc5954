"""The settings of a study's stages."""

from typing import Literal

from ..indicators import Indicator
from ..variance import Variance
from .base import StageSettings
from .estimate import NamedModel
from .publish import PageSettings


class StudyBatch(StageSettings):
    models: list[NamedModel]
    level: float
    seed: int
    replicates: list[int]


class ModelStudySettings(StudyBatch):
    function = "study.model_based"
    areas: int | None  # of a random map
    map: Literal["planar", "dense"]
    map_seed: int
    sigma2_u: float
    coefficients: list[float]
    unit_variance: float
    n: list[int]
    waves: int = 1
    sigma2_t: float = 0.0
    rho_t: float = 0.0


class DesignStudySettings(StudyBatch):
    function = "study.design_based"
    indicator: Indicator
    variance: Variance
    population: str | None
    design: Literal["simple", "stratified", "two_stage", "pps"]
    sample_size: int
    per_cluster: int
    stratum: str | None = None
    cluster: str | None = None


class StudySummarySettings(StageSettings):
    function = "study.summary"
    indicator: str | None
    cell: str
    level: float
    baseline: str
    size_classes: list[float]


class StudyPageSettings(PageSettings):
    function = "study.page"
