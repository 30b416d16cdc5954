"""Deleting past runs."""

from pathlib import Path
from typing import Any

from ...warehouse import pruning
from ...warehouse.store import Warehouse
from .. import workspace


def prune(root: Path, runs: list[int]) -> dict[str, Any]:
    warehouse = Warehouse(root)
    with workspace.turn(root):
        before = warehouse.file.stat().st_size
        known = [warehouse.run(number).run for number in runs]
        pruning.prune(warehouse.file, known)
    return {"pruned": known, "freed_bytes": max(before - warehouse.file.stat().st_size, 0)}
