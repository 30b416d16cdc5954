"""The release, or its lineage, from the warehouse to a file for others."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ...formats.read import project_file
from ...formats.write import exports
from ...formats.write.folders import replacing
from ...formats.write.sdmx import sdmx_csv
from ...formats.write.workbook import workbook
from ...report.note import workbook_notes
from ...report.public import public_page
from ...report.released import ReleasedWave
from ...report.words import Words
from ...schemas.errors import InputError, collected_warnings, listing, warn
from ...warehouse.store import Warehouse
from ..cache.past_wave import PastWave, frames
from ..execution.outputs import OUTPUT
from .past import chosen, published_by
from .provenance import provenance
from .released import released_waves


def _rows(waves: list[ReleasedWave], table: str = "release") -> pd.DataFrame:
    parts = [
        getattr(own, table).assign(wave=wave.name, indicator=name, unit=own.spec.unit)
        for wave in waves
        for name, own in wave.indicators.items()
    ]
    return pd.concat([part for part in parts if not part.empty] or parts, ignore_index=True)


def _map(warehouse: Warehouse, wave: PastWave, *tables: str) -> dict[str, pd.DataFrame]:
    return frames(warehouse, {name: wave.output(name, "ingest", None, "map") for name in tables})


def _with_shapes(warehouse: Warehouse, wave: PastWave, table: pd.DataFrame) -> pd.DataFrame:
    the_map = _map(warehouse, wave, "shapes", "crs")
    if not the_map or the_map["shapes"]["wkb"].isna().all():
        raise InputError(
            "this format needs a map, and the project has none. Set geometry in [areas], or export as csv."
        )
    return table.merge(the_map["shapes"], on="area", how="left").assign(crs=the_map["crs"]["crs"].iloc[0])


def _content(warehouse: Warehouse, kind: str, pasts: list[PastWave]) -> bytes:
    """The page is of the last wave, and takes its series from the others."""
    if kind == "prov":
        return provenance(pasts)
    waves = list(released_waves(warehouse, pasts))
    if kind in ("gpkg", "geojson"):
        tables = [_with_shapes(warehouse, past, _rows([wave])) for past, wave in zip(pasts, waves, strict=True)]
        return exports.release_map(kind, tables)
    if kind == "html":
        outlines = _map(warehouse, pasts[-1], "outlines").get("outlines")
        return public_page(waves[-1], waves[:-1], outlines, exports.release_csv(_rows(waves[-1:])).decode()).encode()
    if kind == "xlsx":
        notes = workbook_notes(waves, Words(waves[-1].project.about.language))
        return workbook(_rows(waves), _rows(waves, "aggregates"), notes, max(past.run.started for past in pasts))
    if kind == "sdmx":
        return sdmx_csv(_rows(waves), {wave.name: wave.project.about.of_wave(wave.name) for wave in waves})
    return exports.release_parquet(_rows(waves)) if kind == "parquet" else exports.release_csv(_rows(waves))


def _series(warehouse: Warehouse, wave: PastWave, published: dict[str, PastWave]) -> list[PastWave]:
    """The waves up to this one. An approved wave keeps them as they stood after its run.

    What a project published before it had waves belongs to no period.
    """
    if any((own.wave, own.run) == (wave.name, wave.run.run) for own in warehouse.approvals()):
        published = published_by(warehouse, wave.run.run)
    earlier = list(published.values())[: list(published).index(wave.name)]
    return [*(past for past in earlier if past.project.has_waves), wave]


def _warn_of_other_texts(root: Path, wave: PastWave) -> None:
    """An export needs only the warehouse, so a project file that is gone or broken is no obstacle."""
    with suppress(InputError):
        today = project_file.parse(project_file.read_text(root / wave.run.project_name))
        if today.about.settings() != wave.project.about.settings():
            warn(
                f"[about] has changed since run {wave.run.run}, whose texts this export has. Run the project to take up"
                " the new ones, with --revise if the wave is approved."
            )


def export(root: Path, kind: str, target: Path, wave: str | None, run: int | None) -> dict[str, Any]:
    warehouse = Warehouse(root)
    published = published_by(warehouse, run)
    waves = list(published.values()) if wave is None else [published[chosen("published wave", wave, published)]]
    inputs = [path for past in published.values() for step in past.of_the_run for path in step.files]
    signed = [approval for approval in warehouse.approvals() if approval.revised_in is None]
    inputs += [f"{OUTPUT}/{approval.wave}/{name}" for approval in signed for name in approval.files]
    protected = {(root / path).resolve() for path in (*inputs, warehouse.file.name, waves[-1].run.project_name)}
    if target.is_dir() or target.resolve() in protected:
        raise InputError(f"{target} is a folder, or one of the project's own files. Give --to the path of a new file.")
    written = [past.name for past in (waves[-1:] if kind == "html" else waves)]
    with collected_warnings() as warnings:
        content = _content(warehouse, kind, _series(warehouse, waves[-1], published) if kind == "html" else waves)
        if run is None and kind in ("html", "xlsx", "sdmx"):
            _warn_of_other_texts(root, waves[-1])
        unsigned = [name for name in written if name not in {approval.wave for approval in signed}]
        if unsigned and run is None and kind != "prov" and warehouse.approvals():  # the office signs its waves off
            warn(f"not approved: wave {listing(unsigned)}. `smallarea approve` signs a wave off.")
    try:
        with replacing(target) as draft:
            draft.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"{target} cannot be written: {error.strerror}. Choose another place, or close the program that holds it."
        ) from None
    return {"path": str(target), "format": kind, "waves": written, "warnings": warnings}
