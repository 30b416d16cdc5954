"""What stood published after a run, from the warehouse alone."""

from collections.abc import Iterable

from ...schemas.errors import InputError, nearest
from ...schemas.names import DEFAULT_WAVE, natural
from ...warehouse.records import Approval
from ...warehouse.store import Warehouse
from ..cache.past_wave import PastWave


def chosen(noun: str, name: str | None, known: Iterable[str], default: int = 0) -> str:
    known = list(known)
    if name is not None and name not in known:
        raise InputError(f'there is no {noun} "{name}".{nearest(name, known)} There are: {", ".join(known) or "none"}.')
    return known[default] if name is None else name


def sources_by(publishing_runs: dict[int, list[str]], last: int) -> dict[str, int]:
    """The last run that published each wave, up to the given one."""
    return {wave: run for run, waves in publishing_runs.items() if run <= last for wave in waves}


def published_by(warehouse: Warehouse, number: int | None) -> dict[str, PastWave]:
    """Each wave from the last run that published it, up to the given one."""
    last = warehouse.run(number).run
    runs = {record.run: record for record in warehouse.runs()}
    sources = sources_by(warehouse.publishing_runs(), last)
    if not sources:
        raise InputError(f"nothing had been published by run {last}. `smallarea history` lists the runs.")
    steps = {run: warehouse.steps(run) for run in set(sources.values())}
    waves = sorted(sources, key=natural)
    if sources.get(DEFAULT_WAVE, last) < max(sources.values()):  # the project has since been given waves
        waves.sort(key=lambda wave: wave != DEFAULT_WAVE)
    return {wave: PastWave.of(wave, runs[sources[wave]], steps[sources[wave]]) for wave in waves}


def approval_of(warehouse: Warehouse, wave: PastWave) -> Approval | None:
    """The wave's current approval, if these are the figures that it signed."""
    current = (approval for approval in warehouse.approvals() if approval.revised_in is None)
    return next((approval for approval in current if (approval.wave, approval.run) == (wave.name, wave.run.run)), None)
