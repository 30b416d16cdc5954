"""Doing a step's work in this process, outside Prefect: for `--local`, `check`, `status`, and while a server starts."""

import math
from collections.abc import Callable, Container
from typing import Any

from ..plan.chunks import is_of_a_chunk
from ..plan.steps import Step


class Finished:
    """Work that is done, or has failed."""

    def __init__(self, work: Callable[[], Any]) -> None:
        self.value, self.error = None, None
        try:
            self.value = work()
        except Exception as error:
            self.error = error

    def done(self) -> bool:
        return True

    def result(self) -> Any:
        if self.error:
            raise self.error
        return self.value


def _performed(job: Callable[[], Any]) -> Finished:
    from ...tasks.job import perform_job

    return Finished(lambda: perform_job(job()))


class Local:
    """Takes every step and keeps nothing, so that a census need not fit in memory."""

    capacity = 1

    def takes(self, step: Step) -> bool:
        return True

    def start(self, step: Step, key: str, job: Callable[[], Any]) -> Finished:
        return _performed(job)


class InProcess:
    """Takes the steps of some stages or functions, and keeps what they gave by key."""

    capacity = 1

    def __init__(self, stages: Container[str], chunks: float = math.inf) -> None:
        """It reads only so many `chunks` of a census."""
        self.stages, self.chunks, self.kept = stages, chunks, dict[str, Finished]()

    def takes(self, step: Step) -> bool:
        if is_of_a_chunk(step.id):
            return step.id.stage in self.stages and step.settings.get("chunk", [0])[0] < self.chunks
        return step.id.stage in self.stages or step.function in self.stages

    def start(self, step: Step, key: str, job: Callable[[], Any]) -> Finished:
        if key not in self.kept:
            self.kept[key] = _performed(job)
        return self.kept[key]
