"""The release, or its lineage, from the warehouse to a file for others."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from ..formats import exports
from ..formats.folders import replacing
from ..formats.outputs import COLUMNS
from ..schemas.errors import InputError
from ..warehouse.store import Warehouse
from .past import PastWave, chosen, frames, published_by


def provenance(waves: list[PastWave]) -> dict[str, Any]:
    """W3C PROV-JSON: files and tables are entities, steps are activities, and runs and their users are agents' work."""
    document: dict[str, Any] = {"prefix": {"sa": "urn:smallarea:"}, "entity": {}, "activity": {}, "agent": {}}

    def relate(kind: str, **ends: str) -> None:
        found = document.setdefault(kind, {})
        found["_:" + "-".join([kind, *ends.values()]).replace(":", "")] = {
            f"prov:{role}": name for role, name in ends.items()
        }

    for wave in waves:
        run = f"sa:run-{wave.run.run}"
        user = f"sa:user-{wave.run.user.encode().hex()}"
        times = {"prov:startTime": wave.run.started} | (
            {"prov:endTime": wave.run.finished} if wave.run.finished else {}
        )
        document["activity"][run] = times | {
            "sa:trigger": wave.run.trigger,
            "sa:projectFile": wave.run.project_file,
            "sa:versions": json.dumps(wave.run.versions),
        }
        document["agent"][user] = {"prov:label": wave.run.user}
        relate("wasAssociatedWith", activity=run, agent=user)
        for step, result in [(step, step.result) for step in wave.steps if step.result]:
            activity = f"sa:step-{result.key}"
            settings = {} if step.id.stage == "report" else {"sa:settings": json.dumps(result.ingredients["settings"])}
            document["activity"][activity] = {
                "prov:label": str(step.id),
                "sa:stage": step.id.stage,
                "sa:computedInRun": result.computed_in,
            } | settings
            relate("wasInformedBy", informed=activity, informant=run)
            for path, digest in step.files.items():
                document["entity"][f"sa:file-{digest}"] = {"prov:label": path, "sa:path": path, "sa:sha256": digest}
                relate("used", activity=activity, entity=f"sa:file-{digest}")
            for name, digest in [*step.inputs.items(), *step.outputs.items()]:
                document["entity"].setdefault(f"sa:table-{digest}", {"prov:label": name, "sa:hash": digest})
                relate(
                    "wasGeneratedBy" if digest in step.outputs.values() else "used",
                    activity=activity,
                    entity=f"sa:table-{digest}",
                )
    return document


def _release(warehouse: Warehouse, wave: PastWave, mapped: bool) -> pd.DataFrame:
    digests = {name: wave.output("release", "release", name) for name in wave.project.indicators}
    tables = frames(warehouse, digests)
    table = pd.concat([tables[name].assign(wave=wave.name, indicator=name) for name in digests], ignore_index=True)[
        COLUMNS["release"].split()
    ]
    table["unit"] = table["indicator"].map(
        {name: indicator.unit for name, indicator in wave.project.indicators.items()}
    )
    if not mapped:
        return table
    found = frames(warehouse, {name: wave.output(name, "ingest", None, "map") for name in ("shapes", "crs")})
    if not found or found["shapes"]["wkb"].isna().all():
        raise InputError(
            "this format needs a map, and the project has none. Set geometry in [areas], or export as csv."
        )
    return table.merge(found["shapes"], on="area", how="left").assign(crs=found["crs"]["crs"].iloc[0])


def export(root: Path, kind: str, target: Path, wave: str | None, run: int | None) -> dict[str, Any]:
    warehouse = Warehouse(root)
    published = published_by(warehouse, run)
    waves = [published[chosen("published wave", wave, published)]] if wave else list(published.values())
    protected = {(root / path).resolve() for w in waves for step in w.steps for path in step.files}
    if target.is_dir() or target.resolve() in {
        *protected,
        warehouse.file.resolve(),
        (root / waves[-1].run.project_name).resolve(),
    }:
        raise InputError(f"{target} is a folder, or one of the project's own files. Give --to the path of a new file.")
    try:
        with replacing(target) as draft:
            if kind == "prov":
                draft.write_text(json.dumps(provenance(waves), indent=1), encoding="utf-8")
            else:
                tables = [_release(warehouse, found, kind in ("gpkg", "geojson")) for found in waves]
                exports.write(kind, tables, draft, waves[-1].project)
    except OSError as error:
        raise InputError(
            f"{target} cannot be written: {error.strerror}. Choose another place, or close the program that holds it."
        ) from None
    return {"path": str(target), "format": kind, "waves": [found.name for found in waves]}
