"""One run of a project, from taking its turn to the record of how it ended."""

import getpass
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ...formats.read import project_file
from ...schemas.errors import InputError, SmallAreaError
from ...schemas.names import natural
from ...warehouse.database import NAME
from ...warehouse.journal import Journal
from ...warehouse.records import StepId, StepRecord
from ...warehouse.store import Warehouse
from .. import workspace
from ..cache.code import versions
from ..cache.past_wave import PastWave
from ..cache.tables import TableCache
from ..plan.chunks import is_of_a_chunk
from ..plan.discovery import waves_of
from ..plan.runs import plan_waves
from ..plan.studies import plan_study
from .approved_files import restore
from .engine import Engine, Performer
from .holds import approved_wave, hold_of, with_files
from .outputs import OUTPUT, publish
from .performers import InProcess

# Hears what is going on, how many steps are done, and how many there are.
Progress = Callable[[str, int, int], None]
STUDY = "simulation"
_EARLY_CHUNKS = 3  # of a census, that may wait in memory for the flow to start


@dataclass(frozen=True)
class Request:
    file: Path
    waves: tuple[str, ...] = ()
    force: bool = False
    workers: int | None = None
    scheduler: str | None = None
    trigger: str = "manual"
    command: str = "run"
    local: bool = False
    revise: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.local and (self.workers is not None or self.scheduler is not None):
            other = "scheduler" if self.workers is None else "workers"
            raise InputError(f"--local computes in this one process, and --{other} needs Dask. Drop one of the two.")
        for wave in [wave for wave in self.revise if self.waves and wave not in self.waves]:
            raise InputError(f"--revise names wave {wave}, which --wave leaves out. Add --wave {wave}.")
        if self.workers is not None and self.workers < 1:
            raise InputError(f"--workers is {self.workers}. Give a number of workers from 1 up.")
        if self.workers is not None and self.scheduler:
            raise InputError("give either a number of workers, or a scheduler's address.")


class Session:
    def __init__(self, request: Request, text: str, warehouse: Warehouse, journal: Journal, progress: Progress) -> None:
        self.request = request
        self.root = request.file.parent
        self.text = text
        self.warehouse = warehouse
        self.journal = journal
        self.progress = progress
        self.project = project_file.parse(text, request.file.name)
        if request.command == "simulate":
            self.steps = plan_study(self.project)
        else:
            waves = waves_of(self.root, self.project, [*request.waves, *request.revise])
            self.steps = plan_waves(self.project, waves, list(request.waves) or waves, self.root)
        self.pages = {step.id: step for step in self.steps if step.reports_on}
        self.cache = TableCache(self.root, warehouse, journal)
        self.early = InProcess({"ingest"}, _EARLY_CHUNKS)
        self.engine = Engine(self.cache, None)
        self.published = dict[str, Path]()
        self.held = dict[str, PastWave]()  # the approved waves that stayed, as they were approved
        self.holds = list[dict[str, Any]]()
        for wave in [wave for wave in request.revise if wave not in self.cache.memory.approvals]:
            raise InputError(f"wave {wave} is not approved, so any run replaces it. Leave out --revise {wave}.")

    def _preview(self, performer: Performer | None) -> Engine:
        engine = Engine(self.cache, performer, force=self.request.force)
        engine.approved -= set(self.request.revise)
        return engine

    @cached_property
    def stale(self) -> dict[StepId, StepRecord]:
        """The steps that may have to be computed."""
        return {
            key: step for key, step in self._preview(None).walk(self.steps).records.items() if step.action == "stale"
        }

    def is_blocked(self) -> bool:
        """Whether faults in the files leave no wave anything to compute."""
        engine = self._preview(self.early).walk(self.steps)
        return bool(engine.errors) and not any(engine.records[page].action == "stale" for page in self.pages)

    def ingest_while(self, waiting: Callable[[], bool]) -> bool:
        """Read the files ahead. True if all were read."""
        engine = self._preview(self.early)
        for step in self.steps:
            if step.id.stage == "ingest":
                if not waiting():
                    return False
                self.progress(f"reading {', '.join(step.files)}", 0, len(self.steps))
                engine.walk([step])
        return True

    def execute(self, performer: Performer) -> None:
        self.cache.expected = list(dict.fromkeys(read for step in self.stale.values() for read in step.inputs.values()))
        self.engine = engine = Engine(self.cache, performer, self.journal.run, self.request.force)
        engine.on_start = lambda identity: self.progress(str(identity), len(engine.records), len(self.steps))
        engine.on_record = self._recorded
        for position, step in enumerate(self.steps):
            if step.id in self.pages and step.id.wave in self.request.revise:
                engine.walk(self.steps[: position + 1])  # later waves start from a revision only once it is published
        engine.walk(self.steps)
        if self.request.command == "run":
            for wave in sorted(engine.approved & set(self.request.waves or engine.approved), key=natural):
                self._hold(wave)

    def _hold(self, wave: str) -> None:
        self.journal.flush()  # the comparison reads the warehouse
        approval, restored = self.cache.memory.approvals[wave], []
        try:
            restored = restore(self.root, approval)
        except SmallAreaError as error:
            self.engine.errors[StepId("report", wave, part="restoring")] = error
        old = approved_wave(self.warehouse, approval)
        if StepId("report", wave) in self.pages:
            self.held[wave] = old
        hold = hold_of(self.warehouse, old, approval, list(self.engine.records.values()), self.text)
        self.holds.append(hold := with_files(hold, restored, "Restored from the warehouse."))
        self.journal.held(wave, hold["message"])

    @property
    def revised(self) -> list[str]:
        return [wave for wave in self.published if wave in self.request.revise]

    @property
    def warnings(self) -> list[str]:
        notes, revised = [], self.revised
        if revised and self.request.waves:
            others = set(self.cache.memory.publications) - {*self.request.waves, f"/{STUDY}"}
            if later := [wave for wave in others if natural(wave) > min(map(natural, revised))]:
                notes.append(
                    f"the changes and series of {', '.join(sorted(later, key=natural))} still start from the figures"
                    " before the revision. Run the project without --wave."
                )
        return [*self.engine.warnings, *notes, *(hold["message"] for hold in self.holds if hold["message"])]

    def standing(self) -> dict[str, list[StepRecord]]:
        """The steps behind the output folders of the run's waves, in the order of their files."""
        records = [self.engine.records[step.id] for step in self.steps if step.id in self.engine.records]
        waves = {wave: [record for record in records if record.id.wave == wave] for wave in self.published}
        waves |= {wave: past.in_order() for wave, past in self.held.items()}
        return {wave: waves[wave] for wave in sorted(waves, key=natural)}

    def _is_frozen(self, wave: str | None) -> bool:
        return self.request.command == "run" and wave in self.engine.approved and wave not in self.request.revise

    def _recorded(self, record: StepRecord, tables: dict[str, tuple[str, Any]]) -> None:
        self.journal.step(record, tables)
        if (record.id.stage == "ingest" or is_of_a_chunk(record.id)) and record.action == "computed":
            self.cache.tidy()
        if record.id in self.pages and record.result and not self._is_frozen(record.id.wave):
            records = [*(self.engine.records[identity] for identity in self.pages[record.id].reports_on), record]
            study = self.request.command == "simulate"
            wave = record.id.wave or ""
            name, folder = (f"/{STUDY}", self.root / STUDY) if study else (wave, self.root / OUTPUT / wave)
            try:
                self.journal.published(publish(self.cache, folder, name, records, study))
                self.published[name] = folder
                self.engine.approved.discard(name)
            except SmallAreaError as error:
                self.engine.errors[record.id] = error
            self.cache.tidy()


def current_user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's nameless user
        return "unknown"


@contextmanager
def opened(request: Request, progress: Progress) -> Iterator[Session]:
    root, text = request.file.parent, project_file.read_text(request.file)
    if not (root / NAME).exists():
        project_file.parse(text, request.file.name)  # a mistake in it should leave no warehouse behind
    with workspace.turn(root, lambda: progress("waiting for another run of this project", 0, 0)):
        text = project_file.read_text(request.file)
        warehouse = Warehouse(root, create=True)
        run = {"command": request.command, "user": current_user(), "trigger": request.trigger, "versions": versions()}
        journal = Journal(warehouse.file, **run, local=request.local, project_name=request.file.name, project_file=text)
        try:
            yield (session := Session(request, text, warehouse, journal, progress))
        except BaseException as error:
            journal.close("failed" if isinstance(error, Exception) else "interrupted", str(error) or None)
            raise
        failure = session.engine.failure()
        journal.close("failed" if failure else "completed", str(failure) if failure else None)
