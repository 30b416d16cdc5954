"""Signing a wave off."""

import hashlib
import json
import shlex
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...formats.read import project_file
from ...schemas.errors import InputError, TransientError
from ...schemas.names import DEFAULT_WAVE
from ...schemas.project import Project
from ...warehouse import approvals
from ...warehouse.journal import now
from ...warehouse.records import Approval, Publication
from ...warehouse.store import Warehouse
from .. import workspace
from ..cache.past_wave import PastWave
from ..cache.tables import TableCache
from ..execution.approved_files import restore, stamped
from ..execution.engine import Engine
from ..execution.holds import revise_command
from ..execution.outputs import OUTPUT
from ..execution.session import current_user
from ..execution.verdicts import checks_of
from ..plan.discovery import waves_of
from ..plan.runs import plan_waves
from .past import chosen, published_by


def _rerun(wave: str) -> str:
    option = "" if wave == DEFAULT_WAVE else f" --wave {shlex.quote(wave)}"
    return f"Run `smallarea run{option}`, look the results over, and then approve them."


def _require_fresh(cache: TableCache, project: Project, waves: list[str], past: PastWave) -> None:
    """What is signed must be what today's files and settings give."""
    engine = Engine(cache, None).walk(plan_waves(project, waves, [past.name], cache.root))
    if failure := engine.failure():
        raise failure
    published = {step.id: step.outputs for step in past.steps}
    for record in engine.records.values():
        if record.action == "stale":
            raise InputError(f"wave {past.name} is out of date ({record.id}: {record.reason}). {_rerun(past.name)}")
        if record.id.wave == past.name and record.outputs != published.get(record.id):
            raise InputError(
                f"wave {past.name} was last published from other data or settings than today's. {_rerun(past.name)}"
            )


def _require_checks(warehouse: Warehouse, past: PastWave) -> None:
    if failed := [check for check in checks_of(warehouse.small_tables, past.steps) if check["verdict"] == "failed"]:
        names = dict.fromkeys([*past.project.release.accept, *(check["check"] for check in failed)])
        which = ", ".join(dict.fromkeys(f'"{check["check"]}" of {check["indicator"]}' for check in failed))
        raise InputError(
            f"wave {past.name} has a failed check: {which}. Its report gives the cause. Mend that, or if the figures"
            f" are right write accept = {json.dumps(list(names))} in [release]. {_rerun(past.name)}"
        )


def _published_files(root: Path, publication: Publication) -> dict[str, bytes]:
    files = {}
    for name, digest in publication.files.items():
        path = root / OUTPUT / publication.folder / name
        if not path.is_file() or hashlib.sha256(files.setdefault(name, path.read_bytes())).hexdigest() != digest:
            raise InputError(f"{path} is missing, or not as the run wrote it. {_rerun(publication.folder)}")
    return files


def approve(file: Path, wave: str | None, note: str | None, waiting: Callable[[], None]) -> dict[str, Any]:
    root, project = file.parent, project_file.parse(project_file.read_text(file), file.name)
    waves, warehouse = waves_of(root, project), Warehouse(root)
    if wave is None and waves != [DEFAULT_WAVE]:
        raise InputError(f"name the wave to approve with --wave. The waves are {', '.join(waves)}.")
    wave = DEFAULT_WAVE if wave is None else wave
    seen = warehouse.memory().publications.get(wave)
    with workspace.turn(root, waiting):
        cache = TableCache(root, warehouse)
        if given := cache.memory.approvals.get(wave):
            raise InputError(
                f"wave {wave} is approved already, by {given.user} on {given.approved[:10]}. To approve it anew, first"
                f" replace it with {revise_command(wave)}."
            )
        if seen and wave not in waves:
            raise InputError(f"the file of wave {wave} is gone, so its figures cannot be checked. Put it back first.")
        if not (publication := cache.memory.publications.get(chosen("wave", wave, waves))):
            raise InputError(f"wave {wave} has not been published. {_rerun(wave)}")
        if publication != seen:
            raise InputError(f"a run has just replaced wave {wave}. Look the new results over, and then approve them.")
        past = published_by(warehouse, None)[wave]
        _require_fresh(cache, project, waves, past)
        _require_checks(warehouse, past)
        files, user, time = _published_files(root, publication), current_user(), now()
        note = (note or "").encode(errors="replace").decode().strip() or None  # a shell can pass bytes that are no text
        files["report.html"] = stamped(files["report.html"], user, time, note)
        hashes = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        approvals.record(warehouse.file, approval := Approval(wave, past.run.run, user, time, note, hashes), files)
        try:
            restore(root, approval)
        except TransientError as error:
            raise TransientError(f"wave {wave} is approved, but its report does not say so yet: {error}") from None
    return asdict(approval)
