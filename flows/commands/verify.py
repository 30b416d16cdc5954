"""Recomputing a past run from what the warehouse holds."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...methods.release.differences import largest_difference
from ...schemas.errors import SmallAreaError
from ...tasks.job import Job, perform_job
from ...warehouse import approvals, content
from ...warehouse.records import Approval, StepId, StepRecord
from ...warehouse.store import Warehouse
from ..cache.code import versions
from ..cache.old_recipes import current, input_of, theta_of_nodes
from ..cache.recipes import Recipe, key_of
from ..cache.tables import TableCache, stored_forms
from ..execution.approved_files import altered
from ..execution.outputs import OUTPUT
from ..plan.chunks import is_of_a_chunk

# What another processor or BLAS can do to a result, as a share of its column's largest value.
ROUNDING = 1e-6


def _gaps(cache: TableCache, outputs: dict[str, str], stored: Recipe, inputs: dict[str, Any]) -> dict[str, float]:
    """For each output that comes out otherwise when it is computed again, its largest difference."""
    recipe, model = current(stored), stored["settings"].get("model") or {}
    inputs = {
        input_of(stored, name): theta_of_nodes(table, model) if name == "nodes" else table
        for name, table in inputs.items()
    }
    fresh, gaps = stored_forms(perform_job(Job(recipe["function"], recipe["settings"], inputs)).tables), {}
    for kind, digest in outputs.items():
        new_digest, new = fresh.get("theta" if kind == "nodes" else kind, (None, None))
        if new_digest != digest:
            old = cache.frame(digest)
            old = theta_of_nodes(old, model) if kind == "nodes" else old
            gaps[kind] = np.inf if new is None else largest_difference(old, new.to_pandas())
    return gaps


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
    if any(actual != read[name]["hash"] for name, actual in hashes.items()):
        return "altered", "the tables that it points to are not those that it read"
    if step.id.stage in ("ingest", "report"):  # the files may be gone, and a page holds no number of its own
        return "identical", "its stored tables are intact"
    try:
        gaps = _gaps(cache, step.outputs, recipe, cache.frames(wanted))
    except SmallAreaError as error:
        return "different", f"it is now refused: {error}"
    if not (largest := max(gaps.values(), default=0.0)):
        return "identical", "recomputed to the last digit"
    how = f"by up to {largest:.1e} of its size" if np.isfinite(largest) else "in its rows"
    return "rounding" if largest <= ROUNDING else "different", f"the {' and '.join(gaps)} table differs {how}"


def _approval_verdict(warehouse: Warehouse, approval: Approval, intact: Callable[[str], bool]) -> tuple[str, str]:
    """An auditor's copy of the warehouse has no output folder, so only the files that are there count."""
    try:
        approvals.files_of(warehouse.file, approval)
    except SmallAreaError as error:
        return "altered", str(error)
    steps = [step for step in warehouse.steps(approval.run) if step.id.wave == approval.wave]
    if not all(step.result and all(map(intact, step.outputs.values())) for step in steps):
        return "altered", f"a stored table of run {approval.run} no longer has its hash"
    root = warehouse.file.parent
    names = [] if approval.revised_in else altered(root, approval)
    if names := [name for name in names if (root / OUTPUT / approval.wave / name).exists()]:
        return "altered", f"not as approved: {', '.join(names)}. A run restores the approved files"
    return "identical", "its tables and files have the hashes that were approved"


def _with_their_tables(cache: TableCache, steps: list[StepRecord]) -> Iterator[StepRecord]:
    """Opening the warehouse takes longer than most steps, so a wave's tables, or a chunk's, are read together."""
    ends = [k for k, step in enumerate(steps, 1) if step.id.stage == "report" or is_of_a_chunk(step.id)]
    for start, end in itertools.pairwise([0, *ends, len(steps)]):
        with suppress(SmallAreaError):  # the verdict of its step names a table that is damaged
            cache.fetch(own for step in steps[start:end] for own in (*step.inputs.values(), *step.outputs.values()))
        yield from steps[start:end]
        cache.tables.clear()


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
    for done, step in enumerate(_with_their_tables(cache, steps)):
        progress(str(step.id), done, len(steps))
        verdict, detail = _verdict(cache, step, intact)
        stages.append(step.id.fields | {"part": step.id.part, "verdict": verdict, "detail": detail})
    for approval in warehouse.approvals():
        if approval.run == run.run or (number is None and approval.revised_in is None):
            verdict, detail = _approval_verdict(warehouse, approval, intact)
            stages.append(
                StepId("approval", approval.wave).fields | {"part": None, "verdict": verdict, "detail": detail}
            )
            cache.tables.clear()
    changed = {name: [then, now] for name, now in versions().items() if (then := run.versions.get(name, now)) != now}
    ok = bool(stages) and all(stage["verdict"] in ("identical", "rounding") for stage in stages)
    return {"run": run.run, "ok": ok, "stages": stages, "changed_versions": changed}
