"""Steps as Prefect tasks: performed here, by helper processes, or by Dask's workers."""

import logging
import math
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, cast
from uuid import UUID

from prefect.client.schemas.objects import State, StateDetails
from prefect.context import FlowRunContext
from prefect.states import Completed

from ...schemas.errors import TransientError
from ...tasks.job import Job, JobResult
from ...tasks.prefect_task import StageFailed, task_of
from ..orchestration.helpers import Helpers, helper_count, helpers
from ..plan.steps import Step
from .engine import Pending
from .performers import Finished
from .session import Session

_LOCAL_CLUSTER = {
    "threads_per_worker": 1,
    "memory_limit": 0,
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    "silence_logs": logging.CRITICAL,
}
WORTH_HELPERS = 4.0  # seconds of work ahead, which is about twice what they take to start
_OF_THE_READING = 0.2
_MOST_CELLS = 20_000_000  # in a helper's job. Larger ones take turns here, so that memory holds only one.


def _cells(job: Job) -> int:
    return sum(table.size for table in job.tables.values())


def _unwrapped(work: Callable[[], JobResult]) -> JobResult:
    try:
        return work()
    except StageFailed as failed:
        error = failed.error or failed
    raise error


class _Remote:
    def __init__(self, future: Any) -> None:
        self.future = future

    def done(self) -> bool:
        return self.future.wrapped_future.done()

    def result(self) -> JobResult:
        if self.future.wrapped_future.status != "finished":
            raise TransientError(
                "the cluster lost this stage's worker several times, or its scheduler. It may be short of memory."
            )
        return _unwrapped(self.future.result)


class PrefectTasks:
    """Ingestion reads files, so it always stays in the flow's own process."""

    def __init__(self, session: Session, runner: Any = None, capacity: int = 1, stack: ExitStack | None = None) -> None:
        """With a `stack` to end them, it starts helpers once the work ahead repays that."""
        context = FlowRunContext.get()
        self.flow_run: Any = context.flow_run.id if context and context.flow_run else None
        self.session = session
        self.early = session.early.kept
        self.task_runs = dict[str, UUID | None]()  # by the key of what they compute
        self.ancestors = dict[str, set[str]]()  # likewise
        self.runner = runner
        self.capacity = capacity
        self.started = list[str]()
        self.too_large = set[str]()
        self.stack, self.helpers = stack, cast(Helpers | None, None)

    def takes(self, step: Step) -> bool:
        return True

    def _seconds_ahead(self) -> dict[str, float]:
        """By kind of step. Each takes what the quickest of its kind has taken, since the first ones include imports.

        Before any has run, one that reads the survey takes a share of the time that its file took.
        """
        engine, least, ahead = self.session.engine, dict[str, float](), defaultdict[str, float](float)
        for step in self.session.steps:
            record = engine.records.get(step.id) or engine.cache.memory.latest.get(step.id)
            if record and record.result:
                least[step.function] = min(least.get(step.function, math.inf), record.result.seconds)
        for step in self.session.steps:
            if step.id in self.session.stale and step.id not in engine.records and step.id.stage != "ingest":
                guess = _OF_THE_READING * least.get("ingest.survey", 0.0) * ("survey" in step.inputs)
                ahead[step.function] += least.get(step.function, guess)
        return ahead

    def _helpers(self) -> Helpers | None:
        """Their memory is not spent on what is a small part beside the jobs that stay here."""
        if self.stack:
            ahead = self._seconds_ahead()
            kept = sum(ahead.pop(function, 0.0) for function in self.too_large)
            if sum(ahead.values()) < max(WORTH_HELPERS, kept):
                return None
            if (count := helper_count()) > 1:
                with suppress(OSError):  # if the system allows no more processes, the run goes on alone
                    self.helpers, self.capacity = self.stack.enter_context(helpers(count, self.session.root)), count + 1
            self.stack = None
        return self.helpers

    def _upstream(self, step: Step, key: str) -> list[State[bool]]:
        """The task runs whose results a step reads. A result from an earlier run has none.

        One that another of them waits for is left out, since the UI hides all the edges of a graph that has many.
        The states stand for them without their tables, which would stay in memory and travel to each worker.
        """
        engine = self.session.engine
        read = [s.step for s in step.inputs.values() if s.if_failed != "remember" or s.step.wave not in engine.approved]
        records = (engine.records.get(need) for need in (*read, *step.reports_on))
        direct = {record.result.key for record in records if record and record.result} & self.ancestors.keys()
        implied = set[str]().union(*(self.ancestors[own] for own in direct))
        self.ancestors[key] = direct | implied
        runs = [self.task_runs[own] for own in direct - implied]
        return [Completed(data=True, state_details=StateDetails(task_run_id=run)) for run in runs]

    def start(self, step: Step, key: str, job: Callable[[], Any]) -> Pending:
        early, task = self.early.pop(key, None), task_of(step.id.stage)
        parameters = {"job": job(), "label": " ".join(filter(None, step.id)), "ready": early.value if early else None}
        upstream = self._upstream(step, key)
        if large := _cells(parameters["job"]) > _MOST_CELLS:
            self.too_large.add(step.function)
        helpers = None if large or step.id.stage == "ingest" else self._helpers()
        parameters |= {"by": helpers.perform} if helpers else {}
        if self.runner and step.id.stage != "ingest":
            with warnings.catch_warnings():  # tables travel with their task on purpose: workers share no disk
                warnings.filterwarnings("ignore", "Sending large graph")
                future = self.runner.submit(task, parameters, wait_for=upstream)
            self.started.append(key)
            self.task_runs[key] = future.task_run_id
            return _Remote(future)

        def here() -> JobResult:
            self.started.append(key)
            state = task(**parameters, wait_for=upstream, return_state=True)
            self.task_runs[key] = state.state_details.task_run_id
            return state.result()

        return (helpers.submit if helpers else Finished)(lambda: _unwrapped(here))


@contextmanager
def performer_for(session: Session) -> Iterator[PrefectTasks]:
    workers, address = session.request.workers, session.request.scheduler
    if not address and (workers or 1) == 1:
        with ExitStack() as stack:
            yield PrefectTasks(session, stack=None if workers else stack)
        return
    import dask.config
    from prefect_dask.task_runners import DaskTaskRunner

    if address:
        runner = DaskTaskRunner(address=address, client_kwargs={"timeout": 15})
    else:
        runner = DaskTaskRunner(cluster_kwargs=_LOCAL_CLUSTER | {"n_workers": workers})
    with ExitStack() as stack:
        # Dask would have workers hand all freed memory back at once, and each factorisation would fetch it again.
        stack.enter_context(dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}))
        try:
            client: Any = stack.enter_context(runner).client
            deadline = time.monotonic() + 60
            while not (threads := sum(client.nthreads().values())):
                if time.monotonic() > deadline:
                    raise TimeoutError
                time.sleep(0.2)
        except (OSError, ValueError) as error:
            raise TransientError(
                f"no Dask scheduler with workers answers at {address or 'this machine'} ({type(error).__name__}). Check"
                " the address, and start them."
            ) from None
        yield PrefectTasks(session, runner, 2 * threads + 1)
