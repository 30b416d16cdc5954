"""The pipeline: what is stale, and running it under Prefect."""

from ..schemas.errors import InputError, SmallAreaError
from .running import RunResult, run

__all__ = ["InputError", "RunResult", "SmallAreaError", "run"]
