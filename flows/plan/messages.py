"""The steps' warnings and errors as a user reads them: each once, after its place."""

import itertools
from collections.abc import Iterable, Mapping, Sequence

from ...schemas.errors import NO_MATCH, count
from ...schemas.names import DEFAULT_WAVE
from ...warehouse.records import StepId, StepRecord
from .chunks import is_of_a_chunk, of_every_chunk


def place_of(step: StepId) -> str:
    """What goes before a step's warnings and errors. Those of ingestion name their file."""
    if step.stage == "ingest":
        return ""
    owner = {"weights": "matrix", "simulation": "study"}.get(step.stage, "model")
    parts = {"wave": step.wave if step.wave != DEFAULT_WAVE else None, "indicator": step.indicator, owner: step.name}
    return ", ".join(f"{noun} {name}" for noun, name in parts.items() if name)


def with_place(step: StepId, text: str) -> str:
    return f"{place}: {text}" if (place := place_of(step)) else text


def _is_told(step: StepId, note: str, by_step: Mapping[StepId, Sequence[str]]) -> bool:
    """That no row has a value is told only if every chunk of a census finds so, and once, with the fullest hint."""
    if not (is_of_a_chunk(step) and (claim := NO_MATCH.match(note))):
        return True
    chunks = itertools.takewhile(by_step.__contains__, of_every_chunk(step))
    alike = [next((own for own in by_step[chunk] if own.startswith(claim[0])), "") for chunk in chunks]
    return all(alike) and note == max(alike, key=len, default=note)


def warnings_of(records: Iterable[StepRecord], one_wave: bool = False) -> list[str]:
    """Each once, after its place."""
    by_step = {record.id: record.result.warnings for record in records if record.result}
    notes = [(step, note) for step, own in by_step.items() for note in own if _is_told(step, note, by_step)]
    return list(dict.fromkeys(with_place(step._replace(wave=None) if one_wave else step, note) for step, note in notes))


def merged_problems(problems: Iterable[tuple[StepId, str]]) -> list[str]:
    """A fault that several waves or indicators share is told once."""
    places: dict[str, list[StepId]] = {}
    for step, text in problems:
        places.setdefault(text, []).append(step)
    merged = []
    for text, steps in places.items():
        others = len(set(map(place_of, steps))) - 1
        merged.append(
            with_place(steps[0], text) + (f" (The same holds in {count(others, 'other place')}.)" if others else "")
        )
    return merged
