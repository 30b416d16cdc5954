"""The pipeline as data: steps that name the tables, and the columns, that they read."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal

from ...formats.read.chunks import chunk_count
from ...formats.read.waves import of_wave
from ...schemas.derivations import WAVE, in_wave
from ...schemas.errors import InputError
from ...schemas.stages.base import StageSettings
from ...warehouse.records import StepId


@dataclass(frozen=True)
class Input:
    """With `columns`, the step reads only those, as a set of rows.

    If its step has failed, an input blocks the step that reads it, is skipped, or is remembered from a past run.
    The last kind is never computed for its reader's sake.
    """

    step: StepId
    table: str
    columns: tuple[str, ...] | None = None
    if_failed: Literal["block", "skip", "remember"] = "block"
    categories: tuple[str, ...] = ()  # columns that the step only groups by, and gets as pandas' categories


def columns_of(step: StepId, table: str, *columns: str | None) -> Input:
    return Input(step, table, tuple(sorted({name for name in columns if name})))


def batches(replicates: int, size: int) -> list[tuple[str, list[int]]]:
    """Each with its name as a part of a stage, and its start and end."""
    spans = [[start, min(start + size, replicates)] for start in range(0, replicates, size)]
    return [(f"replicates {start + 1}-{end}", [start, end]) for start, end in spans]


@dataclass(frozen=True)
class Step:
    id: StepId
    function: str
    settings: dict[str, Any]  # as a recipe stores them
    inputs: dict[str, Input] = field(default_factory=dict)
    files: tuple[str, ...] = ()
    # The steps whose files and warnings this one shows.
    reports_on: tuple[StepId, ...] = ()

    @classmethod
    def of(cls, identity: StepId, settings: StageSettings, inputs: dict[str, Input], **more: Any) -> "Step":
        return cls(identity, settings.function, settings.settings(), inputs, **more)

    @property
    def needs(self) -> list[StepId]:
        return [*(source.step for source in self.inputs.values()), *self.reports_on]


def _for_wave(value: Any, wave: str | None) -> Any:
    if isinstance(value, dict):
        return {
            k: of_wave(v, wave) if k in ("path", "geometry") and isinstance(v, str) else _for_wave(v, wave)
            for k, v in value.items()
        }
    return [_for_wave(item, wave) for item in value] if isinstance(value, list) else value


def _rows_for_wave(value: Any, wave: str, is_expression: bool = False) -> Any:
    """With the wave in every section's rows and derive."""
    if isinstance(value, dict):
        return {k: _rows_for_wave(v, wave, is_expression or k in ("rows", "derive")) for k, v in value.items()}
    if isinstance(value, list):
        return [_rows_for_wave(item, wave) for item in value]
    return in_wave(value, wave) if is_expression and isinstance(value, str) and WAVE in value else value


class Plan:
    """Steps, each after those that it needs."""

    def __init__(self, has_waves: bool, root: Path | None = None) -> None:
        """With the project's folder, a large census can be planned in chunks."""
        self.has_waves = has_waves
        self.chunks = cache(lambda path: chunk_count(root / path) if root else 1)
        self.steps = dict[StepId, Step]()
        self.positions = dict[StepId, int]()

    def add(self, step: Step) -> StepId:
        """A step that nothing ties to its wave serves them all, and is planned once."""
        identity, wave = step.id, step.id.wave
        tied = any(WAVE in path for path in step.files) or any(need.wave for need in step.needs)
        settings = _rows_for_wave(step.settings, wave or "") if step.files else step.settings
        varies = bool(step.files) and settings != step.settings
        if varies and wave is None:
            raise InputError(f"a study reads one table from {step.files[0]}. Take {WAVE} out of rows and derive.")
        if self.has_waves and not (tied or varies):
            identity = identity._replace(wave=None)
        settings = _for_wave(settings, wave) if step.files else settings
        files = tuple(dict.fromkeys(of_wave(path, wave) for path in step.files))
        self.steps.setdefault(identity, Step(identity, step.function, settings, step.inputs, files, step.reports_on))
        self.positions.setdefault(identity, len(self.positions))
        return identity

    def leading_to(self, ends: Iterable[StepId]) -> list[Step]:
        wanted, queue = set[StepId](), list(ends)
        while queue:
            if (identity := queue.pop()) not in wanted:
                wanted.add(identity)
                step = self.steps[identity]
                queue += [source.step for source in step.inputs.values() if source.if_failed != "remember"]
                queue += step.reports_on
        return [self.steps[identity] for identity in sorted(wanted, key=self.positions.__getitem__)]
