"""One stage's work as a value that can travel to a worker, and how it is carried out."""

import time
import traceback
from functools import reduce
from importlib import import_module
from pathlib import Path
from typing import Any, get_type_hints

import pandas as pd

from ..methods.threads import one_thread
from ..schemas.errors import collected_warnings
from ..schemas.names import input_path
from ..schemas.tables import validated

Tables = dict[str, pd.DataFrame]


# Not dataclasses: Prefect searches those, field by field, for its own objects.
class Job:
    """`function` names a module of this package, whose `run` takes its typed settings and its named inputs."""

    def __init__(self, function: str, settings: dict[str, Any], tables: Tables, root: Path | None = None) -> None:
        self.function = function
        self.settings = settings
        self.tables = tables
        self.root = root


class JobResult:
    def __init__(self, tables: Tables, warnings: list[str], seconds: float) -> None:
        self.tables, self.warnings, self.seconds = tables, warnings, seconds
        self.stored: dict[str, tuple[str, Any]] = {}  # the cache's form of the tables, once it has taken them


class HelperTraceback(Exception):
    """The cause of an error from a helper process, since its own traceback cannot travel."""

    def __init__(self, text: str, place: str) -> None:
        super().__init__(text, place)
        self.text, self.place = text, place

    def __str__(self) -> str:
        return f"\n{self.text}"


def origin_of(error: BaseException) -> str:
    """The function and the line that raised it, with a leading space, or nothing."""
    if isinstance(error.__cause__, HelperTraceback):
        return error.__cause__.place
    return "".join(f" in {frame.name}, line {frame.lineno}" for frame in traceback.extract_tb(error.__traceback__)[-1:])


def _run_of(job: Job) -> Any:
    return import_module(f".{job.function}", __package__).run


def arguments_of(job: Job) -> tuple[Any, Any]:
    """In the types that the stage's `run` declares. Several inputs of a kind come as a dict by their owners."""
    fields: dict[str, Any] = {}
    for name in sorted(job.tables):
        *outer, last = input_path(name)
        reduce(lambda level, key: level.setdefault(key, {}), outer, fields)[last] = job.tables[name]
    types = get_type_hints(_run_of(job))
    return types["settings"].model_validate(job.settings), types["inputs"](**fields)


def perform_job(job: Job) -> JobResult:
    """Only ingestion is given the project's folder."""
    run, start = _run_of(job), time.perf_counter()
    with one_thread(), collected_warnings() as notes:
        tables = run(*arguments_of(job), *([job.root] if job.root else []))
    valid = {kind: validated(kind, table) for kind, table in tables.items()}
    return JobResult(valid, notes, time.perf_counter() - start)
