"""One stage's work as a value that can travel to a worker, and how it is carried out."""

import time
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from ..methods.threads import one_thread
from ..schemas.errors import collected_warnings
from ..schemas.tables import validated

Settings = dict[str, Any]
Tables = dict[str, pd.DataFrame]


# Not dataclasses: Prefect searches those, field by field, for its own objects.
class Job:
    """`function` names a module of this package, whose `run` takes the settings and the tables."""

    def __init__(self, function: str, settings: Settings, tables: Tables, root: Path | None = None) -> None:
        self.function = function
        self.settings = settings
        self.tables = tables
        self.root = root


class JobResult:
    def __init__(self, tables: Tables, warnings: list[str], seconds: float) -> None:
        self.tables, self.warnings, self.seconds = tables, warnings, seconds


def perform_job(job: Job) -> JobResult:
    """Only ingestion is given the project's folder."""
    run = import_module(f".{job.function}", __package__).run
    start = time.perf_counter()
    with one_thread(), collected_warnings() as notes:
        tables = run(job.settings, job.tables, *([job.root] if job.root else []))
    return JobResult(
        {kind: validated(kind, table) for kind, table in tables.items()}, notes, time.perf_counter() - start
    )
