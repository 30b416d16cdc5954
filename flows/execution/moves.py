"""What differs between two versions of a wave, and why."""

from collections.abc import Iterator
from typing import Any

from ...schemas.columns import OUTPUTS
from ...warehouse.records import StepId
from ...warehouse.store import Warehouse
from ..cache.past_wave import PastWave, frames, plain
from ..cache.reasons import causes
from .outputs import blocks_of

# By its name in the outputs: the stored table, and its column of errors. The most public comes first.
COMPARED = {
    "release": ("release", "se"),
    "changes": ("changes", "se"),
    "estimates": ("estimates", "mse"),
    "direct": ("variances", "variance"),
}


def causes_of(old: PastWave, new: PastWave) -> Iterator[tuple[StepId, str]]:
    before = {step.id: step.result for step in old.with_earlier(old.steps)}
    for step in new.with_earlier(new.steps):
        last = before.pop(step.id, None)
        if step.result and step.id.stage not in ("report", "diagnostics") and not step.id.part:
            reasons = causes(last.ingredients, step.result.ingredients, derived=False) if last else ["it is new"]
            yield from ((step.id, reason) for reason in reasons)
    yield from ((gone, "it is gone") for gone in before if gone.stage in ("direct", "fit") and not gone.part)
    for name in [name for name in new.project.indicators if name in old.project.indicators]:
        then, now = old.project.published_model(name), new.project.published_model(name)
        if then != now:
            yield StepId("release", new.name, name), f"the published model changed from {then} to {now}"


def differing_files(old: PastWave, new: PastWave) -> list[str]:
    def sources(wave: PastWave, name: str) -> set[object]:
        return {(step.id, digest) for step, digest in blocks_of(wave.steps, name)}

    return [f"{name}.csv" for name in OUTPUTS if sources(old, name) != sources(new, name)]


def moves_of(warehouse: Warehouse, old: PastWave, new: PastWave) -> Iterator[dict[str, Any]]:
    """Each area that moved in each table. A correction of the previous wave moves `changes` alone."""
    before, pairs = {step.id: step.outputs for step in old.steps}, {}
    for step in new.steps:
        for name, (kind, _) in COMPARED.items():
            then, now = before.get(step.id, {}).get(kind), step.outputs.get(kind)
            if then and now and then != now:
                pairs[step.id, name] = then, now
    if not pairs:
        return
    from ...methods.release.differences import moved_areas

    tables = frames(warehouse, {digest: digest for pair in pairs.values() for digest in pair})
    for (step, name), pair in pairs.items():
        labels = {"table": name, "wave": new.name, "indicator": step.indicator, "model": step.name}
        then, now = (tables[digest].rename(columns={"change": "estimate"}) for digest in pair)
        yield from (labels | plain(row) for row in moved_areas(then, now, spread=COMPARED[name][1]).to_dict("records"))
