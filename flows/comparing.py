"""What changed between two runs, and why."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..schemas.errors import InputError
from ..warehouse.store import Warehouse
from .past import PastWave, frames, plain, published_by
from .recipes import causes

_VALUES = {"variance": "variances", "mse": "estimates", "release": "release"}


def _causes(old: PastWave, new: PastWave) -> list[dict[str, Any]]:
    before, found = {step.id: step.result for step in old.steps}, []
    for step in new.steps:
        last = before.pop(step.id, None)
        if step.result and step.id.stage not in ("report", "diagnostics") and not step.id.part:
            reasons = causes(last.ingredients, step.result.ingredients, derived=False) if last else ["it is new"]
            found += [step.id.fields | {"reason": reason} for reason in reasons]
    found += [
        identity.fields | {"reason": "it is gone"}
        for identity in before
        if identity.stage in ("direct", "fit") and not identity.part
    ]
    for name in set(old.project.indicators) & set(new.project.indicators):
        if (models := [wave.project.published_model(name) for wave in (old, new)])[0] != models[1]:
            found.append(
                {
                    "stage": "release",
                    "wave": new.name,
                    "indicator": name,
                    "name": None,
                    "reason": f"the published model changed from {models[0]} to {models[1]}",
                }
            )
    return found


def _moves(warehouse: Warehouse, old: PastWave, new: PastWave) -> list[dict[str, Any]]:
    before, found = {step.id: step for step in old.steps}, []
    for step in new.steps:
        table, last = _VALUES.get(step.id.stage), before.get(step.id)
        if table not in step.outputs or not last or last.outputs[table] == step.outputs[table]:
            continue
        sides = frames(warehouse, {"before": last.outputs[table], "after": step.outputs[table]})
        spread = {"variances": "variance", "estimates": "mse", "release": "se"}[table]
        both = pd.concat({side: frame.set_index("area")[["estimate", spread]] for side, frame in sides.items()}, axis=1)
        errors = {side: both[side, spread] if spread == "se" else np.sqrt(both[side, spread]) for side in sides}
        moved = pd.DataFrame(
            {side: both[side, "estimate"] for side in sides} | {f"se_{side}": errors[side] for side in sides}
        )
        moved["change"] = moved["after"] - moved["before"]
        moved["standard_errors"] = moved["change"] / moved["se_before"].where(moved["se_before"] > 0)
        differs = [
            (moved[a] != moved[b]) & (moved[a].notna() | moved[b].notna())
            for a, b in (("before", "after"), ("se_before", "se_after"))
        ]
        labels = {
            "table": "direct" if table == "variances" else table,
            "wave": new.name,
            "indicator": step.id.indicator,
            "model": step.id.name,
        }
        found += [labels | plain(row) for row in moved[differs[0] | differs[1]].reset_index().to_dict("records")]
    return found


def diff(root: Path, start: int | None, end: int | None) -> dict[str, Any]:
    warehouse = Warehouse(root)
    end = warehouse.run(end).run
    earlier = [run for run in warehouse.publishing_runs() if run < end]
    if start is None and not earlier:
        raise InputError(f"no run before run {end} published anything, so there is nothing to compare it with.")
    start = earlier[-1] if start is None else start
    old = published_by(warehouse, start)
    new = published_by(warehouse, end)
    reasons = []
    changes = []
    for wave in [name for name in new if name in old]:
        reasons += [reason for reason in _causes(old[wave], new[wave]) if reason not in reasons]
        changes += _moves(warehouse, old[wave], new[wave])
    waves = {
        "new_waves": [name for name in new if name not in old],
        "absent_waves": [name for name in old if name not in new],
    }
    return {"from": start, "to": end, "causes": reasons, "changes": changes} | waves
