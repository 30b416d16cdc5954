"""What changed between two runs, and why."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...methods.release.differences import moved_areas
from ...schemas.errors import InputError
from ...warehouse.records import StepId
from ...warehouse.store import Warehouse
from ..cache.reasons import causes
from .past import PastWave, frames, plain, published_by

# By stage: the stored table, its name in the outputs, and its column of errors.
_COMPARED = {
    "variance": ("variances", "direct", "variance"),
    "mse": ("estimates", "estimates", "mse"),
    "release": ("release", "release", "se"),
}


def _causes(old: PastWave, new: PastWave) -> Iterator[tuple[StepId, str]]:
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


def _moves(warehouse: Warehouse, old: PastWave, new: PastWave) -> Iterator[dict[str, Any]]:
    before = {step.id: step for step in old.steps}
    for step in new.steps:
        if step.id.stage not in _COMPARED or step.id.part or step.id not in before:
            continue
        table, name, spread = _COMPARED[step.id.stage]
        digests = {"before": before[step.id].outputs[table], "after": step.outputs[table]}
        if digests["before"] != digests["after"]:
            labels = {"table": name, "wave": new.name, "indicator": step.id.indicator, "model": step.id.name}
            moved = moved_areas(**frames(warehouse, digests), spread=spread)
            yield from (labels | plain(row) for row in moved.to_dict("records"))


def _moved_changes(warehouse: Warehouse, old: PastWave, new: PastWave) -> Iterator[dict[str, Any]]:
    """Those from the previous wave, which a correction of that wave moves though this one's estimates stay."""
    before = {step.id: step.outputs.get("changes") for step in old.steps}
    for step in new.steps:
        digests = {"before": before.get(step.id), "after": step.outputs.get("changes")}
        if all(digests.values()) and digests["before"] != digests["after"]:
            labels = {"table": "changes", "wave": new.name, "indicator": step.id.indicator, "model": step.id.name}
            tables = {
                key: own.rename(columns={"change": "estimate"}) for key, own in frames(warehouse, digests).items()
            }
            yield from (labels | plain(row) for row in moved_areas(**tables, spread="se").to_dict("records"))


def diff(root: Path, start: int | None, end: int | None) -> dict[str, Any]:
    warehouse = Warehouse(root)
    end = warehouse.run(end).run
    earlier = [run for run in warehouse.publishing_runs() if run < end]
    if start is None and not earlier:
        raise InputError(f"no run before run {end} published anything, so there is nothing to compare it with.")
    start = earlier[-1] if start is None else start
    old = published_by(warehouse, start)
    new = published_by(warehouse, end)
    both = [wave for wave in new if wave in old]
    reasons = dict.fromkeys(cause for wave in both for cause in _causes(old[wave], new[wave]))
    return {
        "from": start,
        "to": end,
        "causes": [step.fields | {"reason": reason} for step, reason in reasons],
        "changes": [change for wave in both for change in _moves(warehouse, old[wave], new[wave])],
        "moved_changes": [row for wave in both for row in _moved_changes(warehouse, old[wave], new[wave])],
        "new_waves": [wave for wave in new if wave not in old],
        "absent_waves": [wave for wave in old if wave not in new],
    }
