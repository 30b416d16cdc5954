"""What the warehouse knows of runs and their steps."""

import json
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class StepId(NamedTuple):
    """A step without a wave serves them all. A `part` is a piece of a stage, such as a bootstrap's batch."""

    stage: str
    wave: str | None = None
    indicator: str | None = None
    name: str | None = None
    part: str | None = None

    def __str__(self) -> str:
        return "/".join(filter(None, self))

    @property
    def fields(self) -> dict[str, str | None]:
        return {"stage": self.stage, "wave": self.wave, "indicator": self.indicator, "name": self.name}


@dataclass(frozen=True)
class Result:
    key: str
    computed_in: int
    recipe: str
    outputs: dict[str, str]
    warnings: list[str]
    seconds: float

    @property
    def ingredients(self) -> dict[str, Any]:
        return json.loads(self.recipe)


@dataclass(frozen=True)
class StepRecord:
    id: StepId
    action: str  # computed, reused or failed; and in memory only, blocked or stale
    reason: str
    result: Result | None = None
    inputs: dict[str, str] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)

    @property
    def outputs(self) -> dict[str, str]:
        return self.result.outputs if self.result else {}


@dataclass(frozen=True)
class RunRecord:
    run: int
    command: str
    started: str  # UTC
    finished: str | None
    status: str  # running, completed, failed or interrupted
    message: str | None
    user: str
    trigger: str
    prefect_run: str | None
    project_name: str
    project_file: str
    versions: dict[str, str]
    local: bool


@dataclass(frozen=True)
class Publication:
    folder: str
    key: str
    files: dict[str, str]


@dataclass(frozen=True)
class Approval:
    """Of a wave as `run` published it. It stands until the run `revised_in` replaces the wave."""

    wave: str
    run: int
    user: str
    approved: str  # UTC
    note: str | None
    files: dict[str, str]  # their SHA-256, by name
    revised_in: int | None = None


@dataclass(frozen=True)
class CacheIndex:
    """What a run starts from: every result by its key, and what each step last gave."""

    results: dict[str, Result] = field(default_factory=dict)
    latest: dict[StepId, StepRecord] = field(default_factory=dict)
    cuts: dict[tuple[str, str], str] = field(default_factory=dict)
    publications: dict[str, Publication] = field(default_factory=dict)
    approvals: dict[str, Approval] = field(default_factory=dict)  # those that stand, by wave
    approved_steps: dict[StepId, StepRecord] = field(default_factory=dict)
