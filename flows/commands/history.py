"""What past runs did."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...formats.read import project_file
from ...schemas.names import natural
from ...warehouse.database import NAME
from ...warehouse.store import Warehouse
from .. import workspace


def history(root: Path) -> dict[str, Any]:
    if not (root / NAME).exists():
        project_file.read_text(project_file.locate(root))
        return {"runs": []}
    warehouse, runs = Warehouse(root), []
    tallies, records = warehouse.tallies(), warehouse.runs()
    for record in records:
        tally = tallies.get(record.run, {"computed": 0, "reused": 0, "waves": []})
        row = {key: value for key, value in asdict(record).items() if not key.startswith("project")} | tally
        if record.status == "running" and not (record is records[-1] and workspace.is_running(root)):
            row["status"] = "interrupted"
        runs.append(row | {"waves": sorted(tally["waves"], key=natural)})
    return {"runs": runs}
