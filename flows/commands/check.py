"""`check`: all but the fits is computed, outside the warehouse, so that whatever a run would refuse is found."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...formats.read import project_file
from ...methods.diagnostics.waves import suspect_changes
from ...schemas.errors import InputError, collected_warnings, located
from ...tasks.estimate.modelling import regional_model
from ...tasks.job import Job, arguments_of
from ...warehouse.records import StepId, StepRecord
from ..cache.tables import TableCache
from ..execution.engine import Engine
from ..execution.performers import InProcess
from ..execution.verdicts import checks_of
from ..plan.discovery import waves_of
from ..plan.messages import merged_problems, place_of, with_place
from ..plan.runs import plan_waves
from ..plan.steps import Step
from ..plan.studies import plan_study

_BEFORE_A_FIT = ("estimate.margins", "estimate.learner", "estimate.learned")


def _steps(file: Path) -> list[Step]:
    project = project_file.parse(project_file.read_text(file), file.name)
    steps = plan_study(project) if project.simulation else []
    if project.survey or project.direct:
        waves = waves_of(file.parent, project)
        steps += plan_waves(project, waves, waves, file.parent)
    return list({step.id: step for step in steps}.values())


def _behind_the_areas(steps: list[Step], engine: Engine) -> Engine:
    """A fault in the list of areas must not hide those of the other files, so they are read against its ids alone."""
    blocked = [step for step in steps if step.files and engine.records[step.id].action == "blocked"]
    lists = [replace(step, function="ingest.ids", files=()) for step in steps if step.function == "ingest.areas"]
    lists = [replace(step, settings={"areas": step.settings["areas"]}) for step in lists]
    return Engine(engine.cache, InProcess({"ingest"}, chunks=1)).walk(lists + blocked if blocked else [])


def _of_models(steps: list[Step], engine: Engine) -> Iterator[tuple[StepId, str]]:
    for step in steps:
        record = engine.records[step.id]
        if (
            step.function in ("estimate.fit", "estimate.prior_fit")
            and record.action == "stale"
            and set(record.inputs) == set(step.inputs)
        ):
            wanted = {name: (digest, step.inputs[name].columns) for name, digest in record.inputs.items()}
            with located(place_of(step.id)):
                try:
                    job = Job(step.function, step.settings, engine.cache.frames(wanted))
                    regional_model(*arguments_of(job)).check_predictable()
                except InputError as error:
                    yield from ((step.id, text) for text in error.args)


def _across_waves(engine: Engine) -> None:
    series: dict[str | None, dict[str, Any]] = {}
    for record in engine.records.values():
        if digest := record.outputs.get("direct"):
            series.setdefault(record.id.indicator, {})[record.id.wave or ""] = engine.cache.frame(digest)
    for indicator, waves in series.items():
        with located(f"indicator {indicator}"):
            suspect_changes(waves)


def _computed(steps: list[Step], root: Path) -> Engine:
    performer = InProcess({"ingest", "direct", "variance", "weights", "selection", "release", *_BEFORE_A_FIT})
    engine = Engine(TableCache(root, None), performer)

    def forget_a_chunk(record: StepRecord, _: object) -> None:
        if record.result and (digest := record.outputs.get("chunk")):
            engine.cache.tables = {key: table for key, table in engine.cache.tables.items() if key[0] != digest}
            performer.kept.pop(record.result.key, None)

    engine.on_record = forget_a_chunk
    return engine.walk(steps)


def check(file: Path) -> dict[str, Any]:
    try:
        steps = _steps(file)
    except InputError as error:
        return {"ok": False, "problems": error.problems, "warnings": [], "checks": [], "files": []}
    engine = _computed(steps, file.parent)
    if (failure := engine.failure()) and not isinstance(failure, InputError):
        raise failure
    second = _behind_the_areas(steps, engine)
    errors = [(step, error) for step, error in (second.errors | engine.errors).items() if isinstance(error, InputError)]
    refusals = [(step, text) for step, error in errors for text in error.args]
    checks = checks_of(engine.cache.rows, engine.records.values())
    failed = [(StepId("release", c["wave"], c["indicator"]), c["message"]) for c in checks if c["verdict"] == "failed"]
    with collected_warnings() as notes:
        problems = merged_problems([*refusals, *_of_models(steps, engine), *failed])
        _across_waves(engine)
    records = [*engine.records.values(), *second.records.values()]
    readings = [record.outputs["reading"] for record in records if "reading" in record.outputs]
    files = {(row["path"], row["how"]): row for digest in readings for row in engine.cache.table(digest).to_pylist()}
    return {
        "ok": not problems,
        "problems": InputError(*problems).problems,
        "warnings": [text for text in [*engine.warnings, *notes] if text not in {with_place(*pair) for pair in failed}],
        "checks": checks,
        "files": list(files.values()),
    }
