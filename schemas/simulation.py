"""The [simulation] section."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from . import limits
from .effects import SimulatedEffects
from .inputs import FilePath, Reading
from .section import FormulaText, Listed, Name, Names, Positive, Section

Count = Annotated[int, Field(ge=1)]
Counts = Annotated[list[Count], Listed, Field(min_length=1)]


class Universe(Reading):
    """The file of all the units that a design-based study draws from."""

    path: FilePath
    area: Names
    stratum: Name | None = None
    cluster: Name | None = None


class Simulation(Section):
    kind: Literal["model", "design"]
    replicates: Annotated[int, Field(ge=2, le=100_000)] = 200
    baseline: Name = "direct"
    size_classes: Annotated[list[Positive], Listed] = Field(default=[2.0, 5.0, 10.0])

    effects: SimulatedEffects = "sar"
    weights: Name | None = None
    areas: Counts | None = None
    map: Literal["planar", "dense"] = "planar"
    rho: Annotated[list[float], Listed, Field(min_length=1)] = Field(default=[0.5])
    sigma2_u: Annotated[list[Positive], Listed, Field(min_length=1)] = Field(default=[1.0])
    formula: FormulaText = "1"
    coefficients: Annotated[list[float], Listed] = Field(default=[10.0])
    unit_variance: Positive = 5.0
    n: Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=2, max_length=2)] = Field(default=[2, 10])
    waves: Annotated[int, Field(ge=1, le=limits.WINDOW)] = 1
    sigma2_t: Positive = 0.25
    rho_t: Annotated[float, Field(gt=-1, lt=1)] = 0.5

    population: Universe | None = None
    design: Literal["simple", "stratified", "two_stage", "pps"] = "simple"
    sample_size: Counts | None = None
    per_cluster: Count = 4

    @model_validator(mode="after")
    def _applies(self) -> Self:
        model_keys = "effects weights areas map rho sigma2_u formula coefficients unit_variance n waves"
        self.refuse(self.kind == "model", model_keys, 'it needs kind = "model"')
        design_keys = "population design sample_size per_cluster"
        self.refuse(self.kind == "design", design_keys, 'it needs kind = "design"')
        self.refuse(self.effects != "iid", "rho", "independent effects have none")
        self.refuse(self.waves > 1, "sigma2_t rho_t", "it needs waves")
        self.refuse(self.areas, "map", "it describes a random map, so set areas")
        self.refuse(not self.areas, "weights", "a random map brings its own neighbours")
        self.refuse(self.design in ("two_stage", "pps"), "per_cluster", 'it needs design = "two_stage" or "pps"')
        if self.effects == "leroux" and not all(0 <= rho < 1 for rho in self.rho):
            raise ValueError('with effects = "leroux", keep 0 <= rho < 1.')
        if self.n[0] > self.n[1] or not self.n[1]:
            raise ValueError("n holds the smallest and then the largest sample size of an area.")
        if self.areas and min(self.areas) < 10:
            raise ValueError("a random map needs at least 10 areas.")
        if self.kind == "design":
            if not self.population or not self.sample_size:
                raise ValueError('kind = "design" needs [simulation.population] and sample_size.')
            needed = {"stratified": "stratum", "two_stage": "cluster", "pps": "cluster"}.get(self.design)
            if needed and not getattr(self.population, needed):
                raise ValueError(f'design = "{self.design}" needs {needed} in [simulation.population].')
        return self
