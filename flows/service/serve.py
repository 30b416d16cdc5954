"""The service: a Prefect server, a runner, and a watcher that tells the server of arrivals."""

import json
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import httpx
from filelock import FileLock, Timeout

from ...formats.read import project_file
from ...schemas.errors import InputError, SmallAreaError, TransientError
from ...warehouse.database import NAME
from ...warehouse.records import RunRecord
from ...warehouse.store import Warehouse
from .. import workspace
from ..commands.status import is_up_to_date
from ..execution.session import Request
from ..execution.settling import Watcher, settle_seconds
from ..orchestration import server
from ..orchestration.children import child
from .deployment import Deployment, check_cron, deployment_name

_LOST_AFTER = timedelta(seconds=45)  # without a run, after which an event is sent again


def serve(file: Path, cron: str | None, port: int | None, workers: int | None, tell: Callable[[str], None]) -> None:
    """Until it is interrupted."""
    root = file.parent
    project_file.parse(project_file.read_text(file), file.name)
    settle_seconds()
    Request(file, workers=workers)  # refuses what each run would
    server.quieten(verbose=False)
    if (external := server.configured()) and port is not None:
        raise InputError(
            "--port is for a server of the project's own, and PREFECT_API_URL or a file of Prefect's settings names"
            " another. Drop one of the two."
        )
    if not 0 <= (port or 0) < 2**16:
        raise InputError("--port must be from 1 to 65535, or 0 for any that is free.")
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(workspace.folder(root) / "serve.lock", timeout=0))
        except Timeout:
            raise InputError(f"{root} is being served already. Stop that service first.") from None
        api = server.PrefectApi()
        if not external:
            api = stack.enter_context(server.started(root, 4200 if port is None else port, serving=True))
        from ..orchestration.connection import connected_to

        if cron is not None:
            check_cron(cron)
        client = stack.enter_context(connected_to(api))
        runner = stack.enter_context(ExitStack())
        if not (running := runner.enter_context(_runner(file, cron, workers, client))):
            raise SmallAreaError(f"the deployment could not be registered. See {_log(root)}.")
        if api.url:
            server.address_file(root).write_text(json.dumps({"url": api.url, "project": str(root)}))
            stack.callback(server.address_file(root).unlink, missing_ok=True)
            tell(f"Prefect's UI is at {api.url.removesuffix('/api')}, and its password in {server.password_file(root)}")
        schedule = f", on the schedule {cron}" if cron else ""
        tell(f"Serving {root} as the deployment smallarea/{deployment_name(file)}{schedule}. Ctrl-C stops it.")
        endings = _Endings(root)
        while not api.process or api.process.poll() is None:
            if running and running.process.poll() is not None:  # as it does after three failed polls
                tell("Prefect's runner has stopped. It starts again once the server answers.")
                running = None
            if not running and client.api_healthcheck() is None:
                runner.close()
                if running := runner.enter_context(_runner(file, cron, workers, client)):
                    tell("Serving again.")
                else:
                    tell(f"The deployment could not be registered, and is tried again in a minute. See {_log(root)}.")
                    time.sleep(60)
            for news in (*(running.arrivals.news() if running else ()), *endings.news()):
                tell(news)
            time.sleep(0.5 if running else 2)
        raise SmallAreaError(f"Prefect's server has stopped. See the logs in {workspace.folder(root)}.")


def _log(root: Path) -> Path:
    return workspace.folder(root) / "runner.log"


@dataclass(frozen=True)
class _Running:
    process: "subprocess.Popen[bytes]"
    arrivals: "_Arrivals"


@contextmanager
def _runner(file: Path, cron: str | None, workers: int | None, client: Any) -> Iterator[_Running | None]:
    """None if it could not register the deployment. Each start catches up on what has arrived meanwhile."""
    from ..orchestration.connection import settings_as_environment

    name, log, running = deployment_name(file), _log(file.parent), None
    env = os.environ | settings_as_environment() | {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "INFO"}
    arguments = [str(file), name, cron or "", str(workers or "")]
    if log.exists():  # it says why the last runner stopped
        with suppress(OSError):
            log.replace(log.with_suffix(".previous.log"))
    with (
        log.open("wb") as stream,
        child(f"{__package__}.runner_process", arguments, env, stream, log.parent) as process,
    ):
        assert process.stdout
        if identifier := process.stdout.readline().decode().strip():
            with suppress(httpx.HTTPError):
                (deployment := Deployment(client, identifier, name)).end_leftovers()
                running = _Running(process, _Arrivals(file, deployment))
        yield running


class _Arrivals:
    """Tells the server of each change in the files, and again if no run follows."""

    def __init__(self, file: Path, deployment: Deployment) -> None:
        self.file = file
        self.deployment = deployment
        self.watcher = Watcher(file)
        self.first, self.due = True, False
        self.sent: datetime | None = None

    def news(self) -> Iterator[str]:
        if self.watcher.poll():
            self.due, self.first = not (self.first and is_up_to_date(self.file)), False
        with suppress(httpx.HTTPError):  # a server that is away is tried again
            if self.sent and self.deployment.arrivals(self.sent - timedelta(seconds=1)):
                self.sent = None
            if datetime.now(UTC) - self.sent > _LOST_AFTER if self.sent else self.due:
                self.sent = None if self.deployment.arrivals(None) else self.deployment.announce()
                self.due = False
                yield "The inputs have changed, and a run is on its way."


class _Endings:
    """Reads how each run ended from the warehouse, when that has changed."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.stamp: int | None = None
        self.told = {run.run for run in self._ended()}

    def _ended(self) -> list[RunRecord]:
        runs = Warehouse(self.root).runs() if (self.root / NAME).exists() else []
        return [run for run in runs if run.status != "running"]

    def news(self) -> Iterator[str]:
        with suppress(OSError, TransientError):
            stamp = (self.root / NAME).stat().st_mtime_ns
            if stamp != self.stamp and not workspace.is_running(self.root):
                holds = Warehouse(self.root).holds()
                for run in [run for run in self._ended() if run.run not in self.told]:
                    self.told.add(run.run)
                    yield f"Run {run.run} ({run.trigger}) {run.status}" + (f": {run.message}" if run.message else ".")
                    yield from filter(None, holds.get(run.run, {}).values())
                self.stamp = stamp
