"""Looking at a project without changing anything: `status`, `check` and `history`."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..formats import project_file
from ..formats.waves import waves_of
from ..schemas.errors import InputError, SmallAreaError, collected_warnings, located
from ..schemas.names import natural
from ..warehouse.database import NAME
from ..warehouse.store import Warehouse
from . import state
from .engine import Engine
from .performers import Local
from .planning import plan_waves
from .shelf import Shelf
from .steps import Step, place_of
from .studies import plan_study


def _walked(file: Path, stages: set[str], cached: bool, studies: bool = False) -> tuple[list[Step], Engine]:
    root, project = file.parent, project_file.parse(project_file.read_text(file), file.name)
    steps = plan_study(project) if studies and project.simulation else []
    if project.survey or project.direct or not steps:
        waves = waves_of(root, project)
        steps = list({step.id: step for step in steps + plan_waves(project, waves, waves)}.values())
    shelf = Shelf(root, Warehouse(root) if cached and (root / NAME).exists() else None)
    return steps, Engine(shelf, Local(stages)).walk(steps)


def is_up_to_date(file: Path) -> bool:
    try:
        engine = _walked(file, set(), cached=True)[1]
    except SmallAreaError:
        return False
    pages = [identity for identity in engine.records if identity.stage == "report"]
    return all(r.action == "reused" for r in engine.records.values()) and all(
        (file.parent / "output" / str(p.wave) / "report.html").exists() for p in pages
    )


def status(file: Path) -> dict[str, Any]:
    """Changed files are read, so that the reasons can name columns. A stage that follows another may turn out reused."""
    engine = _walked(file, {"ingest"} if (file.parent / NAME).exists() else set(), cached=True)[1]
    if failure := engine.failure():
        raise failure
    records = [record for record in engine.records.values() if not record.id.part]
    stages = [
        r.id.fields | {"action": "reused" if r.action == "reused" else "computed", "reason": r.reason} for r in records
    ]
    return {"up_to_date": all(stage["action"] == "reused" for stage in stages), "stages": stages}


def check(file: Path) -> dict[str, Any]:
    """All but the fits is computed, so that whatever a run would refuse is found."""
    try:
        steps, engine = _walked(file, {"ingest", "direct", "variance", "weights"}, cached=False, studies=True)
    except InputError as error:
        return {
            "ok": False,
            "problems": [str(InputError(problem)) for problem in error.args],
            "warnings": [],
            "files": [],
        }
    if (failure := engine.failure()) and not isinstance(failure, InputError):
        raise failure
    from ..methods.diagnostics.waves import suspect_changes
    from ..tasks.modelling import Setting

    problems, series = list(failure.args if failure else []), dict[str, dict[str, Any]]()
    with collected_warnings() as notes:
        for step in steps:
            record = engine.records[step.id]
            if step.id.stage == "direct" and record.result:
                series.setdefault(step.id.indicator or "", {})[step.id.wave or ""] = engine.shelf.table(
                    record.outputs["direct"]
                ).to_pandas()
            if step.id.stage == "fit" and record.action == "stale" and set(record.inputs) == set(step.inputs):
                tables = engine.shelf.frames(
                    {name: (digest, step.inputs[name].columns) for name, digest in record.inputs.items()}
                )
                try:
                    with located(place_of(step.id)):
                        Setting.of(step.settings, tables).problem(step.settings, tables)
                except InputError as error:
                    problems += error.args
        for indicator, waves in series.items():
            with located(f"indicator {indicator}"):
                suspect_changes(waves)
    readings = [
        engine.shelf.table(r.outputs["reading"]).to_pylist() for r in engine.records.values() if "reading" in r.outputs
    ]
    files = list({(row["path"], row["how"]): row for rows in readings for row in rows}.values())
    texts = [str(InputError(problem)) for problem in dict.fromkeys(problems)]
    return {"ok": not texts, "problems": texts, "warnings": [*engine.warnings, *notes], "files": files}


def history(root: Path) -> dict[str, Any]:
    if not (root / NAME).exists():
        project_file.read_text(project_file.locate(root))
        return {"runs": []}
    warehouse, runs = Warehouse(root), []
    tallies, records = warehouse.tallies(), warehouse.runs()
    for record in records:
        tally = tallies.get(record.run, {"computed": 0, "reused": 0, "waves": []})
        row = {key: value for key, value in asdict(record).items() if not key.startswith("project")} | tally
        if record.status == "running" and not (record is records[-1] and state.is_running(root)):
            row["status"] = "interrupted"
        runs.append(row | {"waves": sorted(tally["waves"], key=natural)})
    return {"runs": runs}


def prune(root: Path, runs: list[int]) -> dict[str, Any]:
    from ..warehouse.pruning import prune

    warehouse = Warehouse(root)
    with state.turn(root):
        before, known = warehouse.file.stat().st_size, [warehouse.run(number).run for number in runs]
        prune(warehouse.file, known)
    return {"pruned": known, "freed_bytes": max(before - warehouse.file.stat().st_size, 0)}
