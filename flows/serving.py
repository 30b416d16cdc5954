"""The service: a Prefect server, a runner, and a watcher that tells the server of arrivals."""

import hashlib
import json
import os
import re
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from uuid import UUID, uuid4

import httpx
from filelock import FileLock, Timeout

from ..formats import project_file
from ..schemas.errors import InputError, PassingError, SmallAreaError
from ..warehouse.store import Warehouse
from . import server, state
from .inspecting import is_up_to_date
from .processes import child
from .runner_process import EVENT
from .watching import Watcher, settle_seconds

_LOST_AFTER = 45.0  # seconds without a run, after which an event is sent again


def deployment_name(file: Path) -> str:
    """Two projects in folders of one name may share a server."""
    slug = re.sub(r"[^a-z0-9]+", "-", file.parent.name.lower()).strip("-") or "project"
    return f"{slug}-{hashlib.sha256(str(file).encode()).hexdigest()[:6]}"


class _Deployment:
    def __init__(self, client: Any, identifier: str, name: str) -> None:
        self.client, self.id, self.name = client, identifier, name

    def runs(self, **conditions: Any) -> list[dict[str, Any]]:
        body = {"deployments": {"id": {"any_": [self.id]}}, "flow_runs": conditions, "sort": "EXPECTED_START_TIME_ASC"}
        return self.client.request("POST", "/flow_runs/filter", json=body).json()

    def end_leftovers(self) -> None:
        """Runs that the last stop cut short, and the scheduled ones that were missed: one run catches up on all."""
        from prefect.states import Cancelled, Crashed

        for run in self.runs(state={"type": {"any_": ["RUNNING", "PENDING"]}}):
            self.client.set_flow_run_state(UUID(run["id"]), Crashed(message="The service was stopped."), force=True)
        before = (datetime.now(UTC) - timedelta(seconds=60)).isoformat()
        for run in self.runs(state={"type": {"any_": ["SCHEDULED"]}}, expected_start_time={"before_": before}):
            self.client.set_flow_run_state(UUID(run["id"]), Cancelled(message="The service was down."), force=True)

    def arrivals(self, since: datetime | None) -> bool:
        """Whether an arrival's run is waiting to start, or with `since`, whether one was made after that."""
        conditions = (
            {"expected_start_time": {"after_": since.isoformat()}}
            if since
            else {"state": {"type": {"any_": ["SCHEDULED"]}}}
        )
        return any(run["parameters"].get("trigger") == "arrival" for run in self.runs(**conditions))

    def announce(self) -> datetime:
        now = datetime.now(UTC)
        event = {
            "id": str(uuid4()),
            "occurred": now.isoformat(),
            "event": EVENT,
            "resource": {"prefect.resource.id": f"smallarea.project.{self.name}"},
        }
        self.client.request("POST", "/events", json=[event])
        return now


def _check_cron(cron: str) -> None:
    from prefect.schedules import Cron

    try:
        Cron(cron)
    except ValueError:
        raise InputError(f'--cron "{cron}" is not a cron expression. "0 6 * * 1" is every Monday at six.') from None


def serve(file: Path, cron: str | None, port: int | None, tell: Callable[[str], None]) -> None:
    """Until it is interrupted."""
    root, name = file.parent, deployment_name(file)
    project_file.parse(project_file.read_text(file), file.name)
    settle_seconds()
    server.quieten(verbose=False)
    if (external := server.configured()) and port is not None:
        raise InputError(
            "--port is for a server of the project's own, and PREFECT_API_URL names another. Drop one of the two."
        )
    if not 0 <= (port or 0) < 2**16:
        raise InputError("--port must be from 1 to 65535, or 0 for any that is free.")
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(state.folder(root) / "serve.lock", timeout=0))
        except Timeout:
            raise InputError(f"{root} is being served already. Stop that service first.") from None
        api = (
            server.Api()
            if external
            else stack.enter_context(server.started(root, 4200 if port is None else port, serving=True))
        )
        from .pipeline import connected_to

        if cron is not None:
            _check_cron(cron)
        client = stack.enter_context(connected_to(api))
        log = state.folder(root) / "runner.log"
        env = os.environ | api.environment | {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "INFO"}
        arguments = [str(file), name, cron or ""]
        runner = stack.enter_context(
            child("runner_process", arguments, env, stack.enter_context(log.open("wb")), log.parent)
        )
        assert runner.stdout
        if not (identifier := runner.stdout.readline().decode().strip()):
            raise SmallAreaError(f"the deployment could not be registered. See {log}.")
        deployment = _Deployment(client, identifier, name)
        deployment.end_leftovers()
        if api.url:
            server.address_file(root).write_text(json.dumps({"url": api.url, "project": str(root)}))
            stack.callback(server.address_file(root).unlink, missing_ok=True)
            tell(f"Prefect's UI is at {api.url.removesuffix('/api')}, and its password in {server.password_file(root)}")
        tell(
            f"Serving {root} as the deployment smallarea/{name}{f', on the schedule {cron}' if cron else ''}. Ctrl-C"
            " stops it."
        )
        _watch(file, deployment, [runner, *filter(None, [api.process])], tell)


def _watch(
    file: Path, deployment: _Deployment, processes: list["subprocess.Popen[bytes]"], tell: Callable[[str], None]
) -> None:
    watcher, sent, due, first = Watcher(file), None, False, True
    reported = {run for run, _ in _ended(file.parent)}
    stamp = None
    while all(process.poll() is None for process in processes):
        if watcher.poll():
            due, first = not (first and is_up_to_date(file)), False
        with suppress(httpx.HTTPError):  # a server that is away is tried again
            if sent and deployment.arrivals(sent - timedelta(seconds=1)):
                sent = None
            if (due and not sent) or (sent and (datetime.now(UTC) - sent).total_seconds() > _LOST_AFTER):
                sent = None if deployment.arrivals(None) else deployment.announce()
                due = False
                tell("The inputs have changed, and a run is on its way.")
        with suppress(OSError, PassingError):
            if (now := (file.parent / "warehouse.duckdb").stat().st_mtime_ns) != stamp and not state.is_running(
                file.parent
            ):
                for run, text in _ended(file.parent):
                    if run not in reported:
                        reported.add(run)
                        tell(text)
                stamp = now
        time.sleep(0.5)
    raise SmallAreaError(f"Prefect's server or runner has stopped. See the logs in {state.folder(file.parent)}.")


def _ended(root: Path) -> list[tuple[int, str]]:
    runs = Warehouse(root).runs() if (root / "warehouse.duckdb").exists() else []
    return [
        (r.run, f"Run {r.run} ({r.trigger}) {r.status}{': ' + r.message if r.message else '.'}")
        for r in runs
        if r.status != "running"
    ]
