"""What stood published after a run, from the warehouse alone."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ...formats.read import project_file
from ...schemas.errors import InputError, nearest
from ...schemas.names import natural
from ...schemas.project import Project
from ...warehouse.records import RunRecord, StepId, StepRecord
from ...warehouse.store import Warehouse
from ..plan.steps import from_other_waves


@dataclass(frozen=True)
class PastWave:
    name: str
    run: RunRecord
    steps: list[StepRecord]
    of_the_run: list[StepRecord]

    @cached_property
    def project(self) -> Project:
        return project_file.parse(self.run.project_file, self.run.project_name)

    def with_earlier(self, steps: list[StepRecord]) -> list[StepRecord]:
        """Some of the wave's steps, and those of earlier waves that they rest on."""
        return [*steps, *from_other_waves(steps, self.of_the_run)]

    def step(self, stage: str, indicator: str | None = None, name: str | None = None) -> StepRecord | None:
        wanted = StepId(stage, None, indicator, name)
        return next((step for step in self.steps if step.id._replace(wave=None) == wanted), None)

    def output(self, table: str, stage: str, indicator: str | None = None, name: str | None = None) -> str | None:
        step = self.step(stage, indicator, name)
        return step.outputs.get(table) if step else None


def chosen(noun: str, name: str | None, known: Iterable[str], default: int = 0) -> str:
    known = list(known)
    if name is not None and name not in known:
        raise InputError(f'there is no {noun} "{name}".{nearest(name, known)} There are: {", ".join(known) or "none"}.')
    return known[default] if name is None else name


def published_by(warehouse: Warehouse, number: int | None) -> dict[str, PastWave]:
    """Each wave from the last run that published it, up to the given one."""
    last = warehouse.run(number).run
    runs = {record.run: record for record in warehouse.runs()}
    sources = {wave: run for run, waves in warehouse.publishing_runs().items() if run <= last for wave in waves}
    if not sources:
        raise InputError(f"nothing had been published by run {last}. `smallarea history` lists the runs.")
    steps = {run: warehouse.steps(run) for run in set(sources.values())}
    published = {}
    for wave in sorted(sources, key=natural):
        own = [step for step in steps[sources[wave]] if step.id.wave in (None, wave) and step.result]
        published[wave] = PastWave(wave, runs[sources[wave]], own, steps[sources[wave]])
    return published


def frames(warehouse: Warehouse, digests: Mapping[Any, str | None]) -> dict[Any, Any]:
    """Those of some tables that there are, in one visit."""
    tables = warehouse.tables(filter(None, digests.values()))
    return {name: tables[digest].to_pandas() for name, digest in digests.items() if digest}


def plain(row: Any) -> dict[str, Any]:
    """A row for JSON, which has no NaN."""
    values = {name: value.item() if hasattr(value, "item") else value for name, value in dict(row).items()}
    return {name: None if value != value else value for name, value in values.items()}
