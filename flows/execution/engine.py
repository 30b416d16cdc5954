"""Walking a plan: reusing what the warehouse has, and handing the rest to a performer."""

import json
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from ...formats.read.waves import of_wave
from ...schemas.errors import InputError, SmallAreaError, raise_hidden_interrupt
from ...warehouse.records import Result, StepId, StepRecord
from ..cache.code import code_of, versions
from ..cache.reasons import why_computed
from ..cache.recipes import Recipe, key_of, text_of, widened
from ..cache.tables import TableCache, stored_forms
from ..plan.messages import merged_problems, warnings_of, with_place
from ..plan.steps import Input, Step
from ..plan.upstream import files_of, from_other_waves
from .departures import departures

_T = TypeVar("_T")


class Pending(Protocol):
    def done(self) -> bool: ...
    def result(self) -> Any: ...


class Performer(Protocol):
    capacity: int

    def takes(self, step: Step) -> bool: ...
    def start(self, step: Step, key: str, job: Callable[[], Any]) -> Pending: ...


@dataclass(frozen=True)
class _Started:
    step: Step
    recipe: Recipe
    key: str
    inputs: dict[str, str]


def _sorted(by_step: dict[StepId, _T], order: dict[StepId, int]) -> dict[StepId, _T]:
    return dict(sorted(by_step.items(), key=lambda item: order.get(item[0], -1)))


class Engine:
    """A step that the performer does not take is marked "stale", and so is what follows it."""

    def __init__(self, cache: TableCache, performer: Performer | None, run: int = 0, force: bool = False) -> None:
        self.cache = cache
        self.performer = performer
        self.run = run
        self.force = force
        self.records: dict[StepId, StepRecord] = {}
        self.errors: dict[StepId, BaseException] = {}
        self.fresh: dict[str, Result] = {}
        self.approved = set(cache.memory.approvals)  # the waves whose published figures later ones start from
        self.departures: dict[StepId, list[str]] = {}
        self.on_start: Callable[[StepId], None] = lambda _: None
        self.on_record: Callable[[StepRecord, dict[str, tuple[str, Any]]], None] = lambda *_: None

    def walk(self, steps: list[Step]) -> "Engine":
        waiting = {step.id: step for step in steps if step.id not in self.records}
        running = dict[StepId, tuple[_Started, Pending]]()
        while waiting or running:
            capacity = self.performer.capacity if self.performer else 1
            for identity in [identity for identity, (_, pending) in running.items() if pending.done()]:
                self._finish(*running.pop(identity))
            busy = {started.key for started, _ in running.values()}
            for step in waiting.values() if len(running) < capacity else []:
                ready = not any(need in waiting or need in running for need in step.needs)
                if ready and self._begin(step, busy, running):
                    del waiting[step.id]
                    break
            else:
                time.sleep(0.01 * bool(running))
        order = {step.id: place for place, step in enumerate(steps)}  # the plan's, whichever ended first
        self.records, self.errors = _sorted(self.records, order), _sorted(self.errors, order)
        return self

    def _digest(self, source: Input) -> str | None:
        record = self.records.get(source.step)
        if source.if_failed == "remember" and source.step.wave in self.approved:
            record = self.cache.memory.approved_steps.get(source.step)
        elif source.if_failed == "remember" and (record is None or record.action in ("failed", "blocked")):
            record = self.cache.memory.latest.get(source.step)
        return record.outputs.get(source.table) if record else None

    def _departed(self, steps: Iterable[StepId], one_wave: bool = False) -> list[str]:
        notes = [(step, note) for step in steps for note in self.departures.get(step, [])]
        return list(dict.fromkeys(with_place(s._replace(wave=None) if one_wave else s, note) for s, note in notes))

    def _recipe(self, step: Step, inputs: dict[str, str | None]) -> Recipe:
        settings = step.settings
        code, libraries = code_of("tasks", *step.function.split("."))
        if step.reports_on:
            records = [self.records[identity] for identity in step.reports_on]
            shown = {
                "files": files_of([*records, *from_other_waves(records, self.records.values())]),
                "warnings": warnings_of(records, one_wave=True) + self._departed(step.reports_on, one_wave=True),
                "versions": versions(),
            }
            settings = settings | shown
        prints = {
            name: digest and self.cache.fingerprint(digest, step.inputs[name].columns)
            for name, digest in inputs.items()
        }
        return {
            "function": step.function,
            "code": code,
            "libraries": libraries,
            "settings": settings,
            "files": self.cache.files(step.files),
            "inputs": prints,
        }

    def _last(self, step: Step) -> Result | None:
        record = self.cache.memory.latest.get(step.id)
        return record.result if record else None

    def _begin(self, step: Step, busy: set[str], running: dict[StepId, tuple[_Started, Pending]]) -> bool:
        """False if the same work is under way for another step."""
        required = [*(source.step for source in step.inputs.values() if source.if_failed == "block"), *step.reports_on]
        if any(self.records[need].action in ("failed", "blocked") for need in required):
            self.records[step.id] = StepRecord(step.id, "blocked", "a stage before it failed")
            return True
        known = [need for need in dict.fromkeys(step.needs) if need in self.records]
        stale = [need for need in known if self.records[need].action == "stale"]
        digests = {name: self._digest(source) for name, source in step.inputs.items()}
        try:
            recipe = self._recipe(step, {name: digest for name, digest in digests.items() if digest or stale})
        except SmallAreaError as error:
            self._fail(step, error, {})
            return True
        last = self._last(step)
        if step.id.stage == "ingest" and last and not (stale or self.force):
            recipe = widened(recipe, last.ingredients)
        key = "" if stale else key_of(recipe)
        inputs = {name: digest for name, digest in digests.items() if digest}
        if key in busy:
            return False
        if not step.reports_on:
            self.departures[step.id] = list(departures(self.cache, self.approved, self.records, step, inputs))
        if result := self.fresh.get(key) or (None if self.force else self.cache.memory.results.get(key)):
            reason = f"the same was computed in run {result.computed_in}" if result.computed_in else "it repeats a step"
            if last and last.key == key:
                reason = "nothing that it reads has changed"
            self._record(StepRecord(step.id, "reused", reason, result, inputs, recipe["files"]), {})
        elif stale or not (self.performer and self.performer.takes(step)):
            reason = why_computed(last, recipe, stale)
            self.records[step.id] = StepRecord(step.id, "stale", reason, None, inputs, recipe["files"])
        else:
            self.on_start(step.id)
            pending = self.performer.start(step, key, lambda: self._job(step, recipe, inputs))
            running[step.id] = _Started(step, recipe, key, inputs), pending
        return True

    def _job(self, step: Step, recipe: Recipe, inputs: dict[str, str]) -> Any:
        from ...tasks.job import Job

        wanted = {name: (digest, step.inputs[name].columns) for name, digest in inputs.items()}
        tables = self.cache.frames(wanted, {name: source.categories for name, source in step.inputs.items()})
        settings = json.loads(text_of(recipe["settings"]))  # as `verify` will find them
        if "areas_path" in settings and step.id.wave:
            settings["areas_path"] = of_wave(settings["areas_path"], step.id.wave)
        return Job(step.function, settings, tables, self.cache.root if step.id.stage == "ingest" else None)

    def _finish(self, started: _Started, pending: Pending) -> None:
        step, recipe = started.step, started.recipe
        try:
            try:
                done = pending.result()
            finally:
                self.cache.confirm(recipe["files"])
        except Exception as error:
            raise_hidden_interrupt(error)
            return self._fail(step, error, recipe["files"])
        tables = done.stored = done.stored or stored_forms(done.tables)
        self.cache.put(tables)
        outputs = {kind: digest for kind, (digest, _) in tables.items()}
        result = Result(started.key, self.run, text_of(recipe), outputs, done.warnings, done.seconds)
        self.fresh[started.key] = result
        reason = why_computed(self._last(step), recipe, [])
        record = StepRecord(step.id, "computed", reason, result, started.inputs, recipe["files"])
        self._record(record, {digest: (kind, table) for kind, (digest, table) in tables.items()})

    def _fail(self, step: Step, error: BaseException, files: dict[str, str]) -> None:
        if not isinstance(error, SmallAreaError):
            error.add_note(f"This happened in the stage {step.id}.")
        self.errors[step.id] = error
        self._record(StepRecord(step.id, "failed", str(error) or type(error).__name__, None, {}, files), {})

    def _record(self, record: StepRecord, tables: dict[str, tuple[str, Any]]) -> None:
        self.records[record.id] = record
        self.on_record(record, tables)

    @property
    def warnings(self) -> list[str]:
        return warnings_of(self.records.values()) + self._departed(self.records)

    def failure(self) -> BaseException | None:
        """All that is wrong with the input as one error, unless something else went wrong too."""
        other = next((error for error in self.errors.values() if not isinstance(error, InputError)), None)
        if other or not self.errors:
            return other
        return InputError(*merged_problems((step, text) for step, error in self.errors.items() for text in error.args))
