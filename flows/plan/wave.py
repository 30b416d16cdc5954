"""What the steps of one wave share while they are planned."""

from dataclasses import replace

from ...schemas.indicators import Indicator
from ...schemas.inputs import Design
from ...schemas.names import AREA, EVERY, derived_seed, input_name
from ...schemas.project import Project
from ...schemas.stages.base import StageSettings
from ...warehouse.records import StepId
from .ingestion import IngestionSteps, design_columns
from .steps import Input, Plan, Step, columns_of


class WavePlan:
    def __init__(self, plan: Plan, project: Project, name: str, earlier: list["WavePlan"]) -> None:
        self.plan, self.project, self.name, self.earlier = plan, project, name, earlier
        self.files = IngestionSteps(plan, project, name)
        self.files.areas()
        self.files.map()
        self.sample = self.files.sample()
        self.design = project.survey.prepared if project.survey else Design()
        self.population = project.areas.population if project.areas else None
        self.own = [self.files.weights(matrix) for matrix in project.weights]
        self.planned = dict[StepId, StepId]()  # by their ids without a wave, for the later waves to find
        self.histograms = dict[tuple[str, str], Input]()  # of a census, by indicator and model
        self.selected = dict[tuple[str, str], dict[str, Input]]()  # the formula, likewise
        self.regional = dict[str, dict[str, Input]]()  # what makes an indicator's aggregates
        self.shown = dict[str, Input]()  # in the report

    def add(self, identity: StepId, settings: StageSettings, inputs: dict[str, Input]) -> StepId:
        self.planned[identity] = self.plan.add(Step.of(identity._replace(wave=self.name), settings, inputs))
        self.own.append(self.planned[identity])
        return self.planned[identity]

    def show(self, step: StepId, *tables: str, part: str | None = None) -> None:
        owners = [name for name in (step.indicator, step.name, part) if name]
        self.shown |= {input_name(table, *owners): Input(step, table) for table in tables}

    def seed(self, stage: str, *names: str) -> int:
        return derived_seed(self.project.seed, stage, self.name, *names)

    def bootstrap_seed(self, indicator: str, *part: str) -> int:
        """0 without a bootstrap, so that the project's seed is then no reason to recompute."""
        if "bootstrap" not in (self.project.variance_of(indicator).methods or []):
            return 0
        return self.seed("variance", *(() if self.project.shared_replicates else (indicator, *part)))

    def measured(self, indicator: str) -> Indicator:
        return self.project.indicators[indicator].measured

    def design_for(self, indicator: str) -> Design:
        """Without what its variance methods leave unused."""
        methods = self.project.variance_of(indicator).methods or []
        return self.design.without(
            *(key for key, by in (("half", "brr"), ("replicates", "replicates")) if by not in methods)
        )

    def records(self, indicator: str, design: Design, *more: str) -> Input:
        own, labels = [*self.project.indicators[indicator].columns, *more], [design.stratum, design.psu, design.half]
        source = columns_of(
            self.sample, "survey" if self.project.survey else "given", AREA, *design_columns(design), *own
        )
        if not self.project.survey or EVERY in own:
            return source
        return replace(source, categories=tuple(name for name in (AREA, *labels) if name and name not in own))
