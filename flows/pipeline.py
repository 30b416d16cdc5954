"""The Prefect flow. A deployment's entry point is smallarea.flows.pipeline.pipeline."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from prefect import flow, get_client
from prefect.artifacts import create_markdown_artifact
from prefect.client.schemas.filters import (
    FlowRunFilter,
    FlowRunFilterId,
    TaskRunFilter,
    TaskRunFilterState,
    TaskRunFilterStateType,
)
from prefect.client.schemas.objects import StateType
from prefect.context import FlowRunContext
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, get_current_settings, temporary_settings

from ..formats.project_file import locate
from ..schemas.errors import PassingError
from ..tasks.prefect_task import StageFailed, withheld
from .distribution import Tasks, performer_for
from .server import Api
from .session import Request, Session, opened
from .watching import wait_until_settled

__all__ = ["pipeline"]

RETRY_SECONDS = (5, 30, 120)
_prepared: ContextVar[tuple[Session, list[Tasks]] | None] = ContextVar("session", default=None)


def _execute(session: Session, used: list[Tasks]) -> BaseException | None:
    context = FlowRunContext.get()
    session.journal.note(prefect_run=str(context.flow_run.id) if context and context.flow_run else None)
    with performer_for(session) as performer:
        used.append(performer)
        session.execute(performer)
    failure = session.engine.failure()
    create_markdown_artifact(
        _summary(session, failure),
        key="smallarea-summary",
        description=f"Run {session.journal.run} of {session.root.name}",
    )
    return failure


def _summary(session: Session, failure: BaseException | None) -> str:
    """Counts only: a warning's text names areas."""
    records = [r for r in session.engine.records.values() if not r.id.part]
    rows = []
    for wave in dict.fromkeys(record.id.wave for record in records):
        own = [record for record in records if record.id.wave == wave]
        counts = [sum(record.action == action for record in own) for action in ("computed", "reused", "failed")]
        notes = sum(len(record.result.warnings) for record in own if record.result)
        rows.append(
            f"| {wave or '(all)'} | {' | '.join(map(str, [*counts, notes]))} |"
            f" {'yes' if wave in session.published else ''} |"
        )
    header = [
        f"# {session.project.title}: run {session.journal.run}",
        "",
        "| Wave | Computed | Reused | Failed | Warnings | Published |",
        "|---" * 6 + "|",
    ]
    return "\n".join([*header, *rows, "", str(withheld(failure)) if failure else ""])


def _unattended(request: Request) -> BaseException | None:
    """A passing fault gets more tries, and bad data does not."""
    for pause in (*RETRY_SECONDS, None):
        try:
            wait_until_settled(request.file)
            with opened(request, lambda *_: None) as session:
                failure = _execute(session, [])
        except Exception as error:
            failure = error
        if pause is None or not isinstance(failure, PassingError | OSError | MemoryError):
            return failure
        time.sleep(pause)
    return None


def _work(request: Request) -> BaseException | None:
    """Apart from the flow's function, which Dask pickles with all the globals that it names."""
    if not (prepared := _prepared.get()):
        return _unattended(request)
    try:
        return _execute(*prepared)
    except Exception as error:
        return error


@flow(name="smallarea", persist_result=False)
def pipeline(
    project: str,
    waves: list[str] | None = None,
    force: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    trigger: str = "deployment",
) -> None:
    """Bring a smallarea project up to date."""
    failure = _work(Request(locate(Path(project)), tuple(waves or ()), force, workers, scheduler, trigger))
    if failure:
        raise withheld(failure)


@contextmanager
def connected_to(api: Api) -> Iterator[Any]:
    api.wait()
    with (
        temporary_settings({PREFECT_API_URL: api.url, PREFECT_API_AUTH_STRING: api.auth} if api.url else {}),
        get_client(sync_client=True) as client,
    ):
        try:
            client.read_flows(limit=1)
        except Exception as error:
            raise PassingError(
                f"the Prefect server at {get_current_settings().api.url} does not answer ({type(error).__name__}). "
                "Start it and check its password, or unset PREFECT_API_URL to use an embedded one."
            ) from None
        yield client


def drain() -> None:
    """Send what Prefect has queued, or at exit it would keep trying a server that is gone."""
    with ThreadPoolExecutor(1) as thread:  # these block only outside an event loop, and a notebook has one
        thread.submit(lambda: [worker.drain_all(timeout=60) for worker in (APILogWorker, EventsWorker)]).result()


def _await_records(client: Any, tasks: Tasks) -> None:
    """Task runs reach the server's database some time after they end, and it must not be stopped before."""
    ended = TaskRunFilter(
        state=TaskRunFilterState(
            type=TaskRunFilterStateType(any_=[StateType.COMPLETED, StateType.FAILED, StateType.CRASHED])
        )
    )
    own = FlowRunFilter(id=FlowRunFilterId(any_=[tasks.flow_run]))
    found = 0
    deadline = time.monotonic() + 30
    body = {"flow_runs": own.model_dump(mode="json"), "task_runs": ended.model_dump(mode="json")}
    while found < tasks.started and time.monotonic() < deadline:
        if (count := client.request("POST", "/task_runs/count", json=body).json()) > found:
            found, deadline = count, time.monotonic() + 30
        time.sleep(0.05)


def run_in_flow(session: Session, api: Api) -> None:
    """For a session that a command has opened already."""
    request, used = session.request, list[Tasks]()
    token = _prepared.set((session, used))
    try:
        with connected_to(api) as client:
            named = pipeline.with_options(
                flow_run_name=f"{session.root.name} {request.command} {session.journal.run}".replace("{", "(").replace(
                    "}", ")"
                )
            )
            failure = None
            try:
                named(
                    str(request.file),
                    list(request.waves),
                    request.force,
                    request.workers,
                    request.scheduler,
                    request.trigger,
                )
            except StageFailed as failed:
                failure = failed.error
            finally:
                drain()
            if used and api.process:
                _await_records(client, used[0])
            if failure and not session.engine.errors:
                raise failure
    finally:
        _prepared.reset(token)
