"""Recomputing a past run from what the warehouse holds."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.errors import SmallAreaError
from ...tasks.job import Job, perform_job
from ...warehouse import content
from ...warehouse.records import StepRecord
from ...warehouse.store import Warehouse
from ..cache.code import versions
from ..cache.recipes import key_of
from ..cache.tables import TableCache

# What another processor or BLAS can do to a result, as a share of its column's largest value.
ROUNDING = 1e-6


def _largest_difference(stored: pd.DataFrame, found: pd.DataFrame) -> float:
    if len(stored) != len(found) or not set(stored) <= set(found):
        return np.inf
    largest = 0.0
    for name in stored:
        a, b = stored[name], found[name]
        if not a.isna().equals(b.isna()) or (a.dtype != float and not a.equals(b)):
            return np.inf
        if a.dtype == float and (differs := a.notna() & (a != b)).any():
            size = stored["mse"].max() if name in ("g1", "g2", "g3", "g4") else a.abs().max()
            largest = max(largest, float((a - b)[differs].abs().max() / size) if size else np.inf)
    return largest


def _verdict(cache: TableCache, step: StepRecord, intact: Callable[[str], bool]) -> tuple[str, str]:
    if not step.result:
        return "altered", "its result is missing from the warehouse"
    recipe = step.result.ingredients
    if broken := [name for name, digest in step.outputs.items() if not intact(digest)]:
        return ("altered", f"the stored {' and '.join(broken)} table no longer has the hash that it was stored with")
    if key_of(recipe) != step.result.key or recipe["files"] != step.files:
        return "altered", "its recorded settings or files no longer give its key"
    if not all(map(intact, step.inputs.values())):
        return "altered", "a table that it read has been altered"
    read = recipe["inputs"]
    wanted = {name: (digest, tuple(read[name].get("cut", ())) or None) for name, digest in step.inputs.items()}
    hashes = {name: content.hash_of(cache.table(d, cut)) if cut else d for name, (d, cut) in wanted.items()}
    if any(found != read[name]["hash"] for name, found in hashes.items()):
        return "altered", "the tables that it points to are not those that it read"
    if step.id.stage in ("ingest", "report"):  # the files may be gone, and a page holds no number of its own
        return "identical", "its stored tables are intact"
    try:
        found = cache.put(perform_job(Job(recipe["function"], recipe["settings"], cache.frames(wanted))).tables)
    except SmallAreaError as error:
        return "different", f"it is now refused: {error}"
    gaps = dict.fromkeys(set(step.outputs) - set(found), np.inf)
    for kind, (digest, table) in found.items():
        if step.outputs.get(kind, digest) != digest:
            gaps[kind] = _largest_difference(cache.table(step.outputs[kind]).to_pandas(), table.to_pandas())
    if not (largest := max(gaps.values(), default=0.0)):
        return "identical", "recomputed to the last digit"
    how = f"by up to {largest:.1e} of its size" if np.isfinite(largest) else "in its rows"
    return "rounding" if largest <= ROUNDING else "different", f"the {' and '.join(gaps)} table differs {how}"


def verify(root: Path, number: int | None, progress: Callable[[str, int, int], None]) -> dict[str, Any]:
    """Each step is recomputed from its own stored inputs, so a difference shows where it arises."""
    warehouse = Warehouse(root)
    run = warehouse.run(number)
    cache = TableCache(root, warehouse)
    checked = dict[str, bool]()

    def intact(digest: str) -> bool:
        if digest not in checked:
            try:
                checked[digest] = content.hash_of(cache.table(digest)) == digest
            except SmallAreaError:
                checked[digest] = False
        return checked[digest]

    steps = [step for step in warehouse.steps(run.run) if step.action != "failed"]
    stages = []
    for done, step in enumerate(steps):
        progress(str(step.id), done, len(steps))
        verdict, detail = _verdict(cache, step, intact)
        stages.append(step.id.fields | {"part": step.id.part, "verdict": verdict, "detail": detail})
        if step.id.stage == "report":
            cache.tables.clear()
    changed = {name: [then, now] for name, now in versions().items() if (then := run.versions.get(name, now)) != now}
    ok = bool(stages) and all(stage["verdict"] in ("identical", "rounding") for stage in stages)
    return {"run": run.run, "ok": ok, "stages": stages, "changed_versions": changed}
