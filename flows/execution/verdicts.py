"""The verdicts of the checks before a release, from the steps that made them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ...warehouse.records import StepRecord

Rows = Callable[[Iterable[str]], Mapping[str, Sequence[tuple[Any, ...]]]]  # of some tables, by their hashes


def checks_of(rows_of: Rows, records: Iterable[StepRecord]) -> list[dict[str, Any]]:
    steps = [(record.id, record.outputs["checks"]) for record in records if "checks" in record.outputs]
    tables = rows_of(digest for _, digest in steps) if steps else {}
    return [
        {"wave": step.wave, "indicator": step.indicator, "check": check, "verdict": verdict, "message": message}
        for step, digest in steps
        for check, verdict, message in tables[digest]
    ]
