"""The steps that make or read one chunk of a census. Their part says so, which holds for a stored step too."""

import itertools
from collections.abc import Iterator

from ...warehouse.records import StepId

_CHUNK = "chunk "


def chunk_part(number: int, chunks: int) -> str:
    """How a step's part ends. `number` counts from 0."""
    return f"{_CHUNK}{number + 1}" if chunks > 1 else "the population"


def is_of_a_chunk(step: StepId) -> bool:
    """Whether it makes or reads one, which should not stay in memory."""
    return _CHUNK in (step.part or "")


def of_every_chunk(step: StepId) -> Iterator[StepId]:
    """The same step for the first chunk, the second, and so on without end."""
    stem = (step.part or "").partition(_CHUNK)[0]
    return (step._replace(part=f"{stem}{_CHUNK}{k}") for k in itertools.count(1))
