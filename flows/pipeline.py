"""The Prefect flow. A deployment's entry point is smallarea.flows.pipeline.pipeline."""

import time
from contextvars import ContextVar
from pathlib import Path

from prefect import flow
from prefect.artifacts import create_markdown_artifact
from prefect.context import FlowRunContext

from ..formats.read.project_file import locate
from ..schemas.errors import TransientError
from ..tasks.prefect_task import StageFailed, withheld
from .execution.prefect_tasks import PrefectTasks, performer_for
from .execution.session import Request, Session, opened
from .execution.settling import wait_until_settled
from .orchestration.connection import await_task_runs, connected_to, drain
from .orchestration.server import PrefectApi
from .plan.messages import warnings_of

__all__ = ["pipeline"]

RETRY_SECONDS = (5, 30, 120)
_prepared: ContextVar[tuple[Session, list[PrefectTasks]] | None] = ContextVar("session", default=None)


def _execute(session: Session, used: list[PrefectTasks]) -> BaseException | None:
    context = FlowRunContext.get()
    session.journal.note(prefect_run=str(context.flow_run.id) if context and context.flow_run else None)
    with performer_for(session) as performer:
        used.append(performer)
        session.execute(performer)
    failure = session.engine.failure()
    description = f"Run {session.journal.run} of {session.root.name}"
    create_markdown_artifact(_summary(session, failure), key="smallarea-summary", description=description)
    return failure


def _summary(session: Session, failure: BaseException | None) -> str:
    """Counts only: a warning's text names areas."""
    records = [r for r in session.engine.records.values() if not r.id.part]
    rows: list[list[object]] = [["Wave", "Computed", "Reused", "Failed", "Warnings", "Published"], ["---"] * 6]
    for wave in dict.fromkeys(record.id.wave for record in records):
        own = [record for record in records if record.id.wave == wave]
        counts = [sum(record.action == action for record in own) for action in ("computed", "reused", "failed")]
        published = "yes" if wave in session.published else "as approved" if wave in session.held else ""
        rows.append([wave or "(all)", *counts, len(warnings_of(own)), published])
    table = "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)
    return f"# {session.project.title}: run {session.journal.run}\n\n{table}\n\n{withheld(failure) if failure else ''}"


def _unattended(request: Request) -> BaseException | None:
    """A passing fault gets more tries, and bad data does not."""
    for pause in (*RETRY_SECONDS, None):
        try:
            wait_until_settled(request.file)
            with opened(request, lambda *_: None) as session:
                failure = _execute(session, [])
        except Exception as error:
            failure = error
        if pause is None or not isinstance(failure, TransientError | OSError | MemoryError):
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
    """Bring a smallarea project up to date.

    Args:
        project: The project's folder or file.
        waves: Only these waves. By default all.
        force: Compute every stage again.
        workers: Of a local Dask cluster.
        scheduler: The address of a running Dask scheduler.
        trigger: What `history` shows as the run's cause.
    """
    failure = _work(Request(locate(Path(project)), tuple(waves or ()), force, workers, scheduler, trigger))
    if failure:
        raise withheld(failure)


def run_in_flow(session: Session, api: PrefectApi) -> None:
    """For a session that a command has opened already."""
    request, used, failure, patience = session.request, list[PrefectTasks](), None, 30
    name = f"{session.root.name} {request.command} {session.journal.run}"
    named = pipeline.with_options(flow_run_name=name.replace("{", "(").replace("}", ")"))
    with connected_to(api) as client:
        token = _prepared.set((session, used))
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
        except KeyboardInterrupt:
            patience = 3  # a cluster may never end some of its tasks
            raise
        finally:
            _prepared.reset(token)
            drain()
            if used and api.process and api.process.poll() is None:
                await_task_runs(client, used[0].flow_run, len(used[0].started), patience)
    if failure and not session.engine.errors:
        raise failure
