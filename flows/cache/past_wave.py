"""A wave as one run left it in the warehouse."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ...formats.read import project_file
from ...schemas.project import Project
from ...warehouse.records import RunRecord, StepId, StepRecord
from ...warehouse.store import Warehouse
from ..plan.upstream import from_other_waves


@dataclass(frozen=True)
class PastWave:
    name: str
    run: RunRecord
    steps: list[StepRecord]
    of_the_run: list[StepRecord]

    @classmethod
    def of(cls, name: str, run: RunRecord, steps: list[StepRecord]) -> "PastWave":
        """From all the steps of the run."""
        return cls(name, run, [step for step in steps if step.id.wave in (None, name) and step.result], steps)

    @cached_property
    def project(self) -> Project:
        return project_file.parse(self.run.project_file, self.run.project_name)

    def with_earlier(self, steps: list[StepRecord]) -> list[StepRecord]:
        """Some of the wave's steps, and those of earlier waves that they rest on."""
        return [*steps, *from_other_waves(steps, self.of_the_run)]

    def in_order(self) -> list[StepRecord]:
        """Its own steps by indicator and model, as its files have them. Workers finish in any order."""
        indicators, models = [None, *self.project.indicators], [*self.project.models, None]
        own = [step for step in self.steps if step.id.wave]
        ranks = {name: rank for rank, name in enumerate(models)}
        return sorted(own, key=lambda step: (indicators.index(step.id.indicator), ranks.get(step.id.name, 0)))

    def step(self, stage: str, indicator: str | None = None, name: str | None = None) -> StepRecord | None:
        wanted = StepId(stage, None, indicator, name)
        return next((step for step in self.steps if step.id._replace(wave=None) == wanted), None)

    def output(self, table: str, stage: str, indicator: str | None = None, name: str | None = None) -> str | None:
        step = self.step(stage, indicator, name)
        return step.outputs.get(table) if step else None


def frames(warehouse: Warehouse, digests: Mapping[Any, str | None]) -> dict[Any, Any]:
    """Those of some tables that there are, in one visit."""
    tables = warehouse.tables(filter(None, digests.values()))
    return {name: tables[digest].to_pandas() for name, digest in digests.items() if digest}


def plain(row: Any) -> dict[str, Any]:
    """A row for JSON, which has no NaN."""
    values = {name: value.item() if hasattr(value, "item") else value for name, value in dict(row).items()}
    return {name: None if value != value else value for name, value in values.items()}
