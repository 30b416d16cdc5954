"""Talking to a Prefect server, and leaving it with all that a run had to tell."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from prefect import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, get_current_settings, temporary_settings

from ...schemas.errors import TransientError
from .proxies import unproxied
from .server import PrefectApi


@contextmanager
def connected_to(api: PrefectApi) -> Iterator[Any]:
    api.wait()
    with (
        temporary_settings({PREFECT_API_URL: api.url, PREFECT_API_AUTH_STRING: api.auth} if api.url else {}),
        unproxied(get_current_settings().api.url or ""),
        get_client(sync_client=True) as client,
    ):
        try:
            client.read_flows(limit=1)
        except Exception as error:
            raise TransientError(
                f"the Prefect server at {get_current_settings().api.url} does not answer ({type(error).__name__}). "
                "Start it and check its password, or unset PREFECT_API_URL to use an embedded one."
            ) from None
        yield client


def settings_as_environment() -> dict[str, str]:
    """For a process in another folder, which would not find a prefect.toml, a pyproject.toml or a .env of this one."""
    settings = get_current_settings().to_environment_variables(exclude_unset=True)
    paths = ("PREFECT_HOME", "PREFECT_PROFILES_PATH", "PREFECT_API_SSL_CERT_FILE", "PREFECT_LOGGING_CONFIG_PATH")
    return settings | {name: str(Path(settings[name]).expanduser().absolute()) for name in paths if settings.get(name)}


def drain() -> None:
    """Send what Prefect has queued, or at exit it would keep trying a server that is gone."""
    with ThreadPoolExecutor(1) as thread:  # these block only outside an event loop, and a notebook has one
        thread.submit(lambda: [worker.drain_all(timeout=60) for worker in (APILogWorker, EventsWorker)]).result()


def await_task_runs(client: Any, flow_run: Any, expected: int, patience: float) -> None:
    """Task runs reach the server's database some time after they end, and it must not be stopped before."""
    ended = {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}}
    body = {"flow_runs": {"id": {"any_": [str(flow_run)]}}, "task_runs": ended}
    recorded, deadline = 0, time.monotonic() + patience
    while recorded < expected and time.monotonic() < deadline:
        if (count := client.request("POST", "/task_runs/count", json=body).json()) > recorded:
            recorded, deadline = count, time.monotonic() + patience
        time.sleep(0.05)
