"""The release in formats for others. Users' text stays text in all of them."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from ..schemas.errors import InputError
from ..schemas.project import Project
from .outputs import COLUMNS, csv_bytes

_RELEASE = COLUMNS["release"].split()
# SDMX's CL_OBS_STATUS: estimated; low reliability; missing and suppressed.
_STATUS = {"ok": "E", "caution": "U", "suppressed": "Q"}


def _inert(value: Any) -> Any:
    """A spreadsheet runs a cell that begins like a formula, unless an apostrophe goes first."""
    risky = isinstance(value, str) and re.match(r"\s*[=+\-@\t\r]", value) and not re.fullmatch(r"-?[0-9.]+", value)
    return f"'{value}" if risky else value


def _csv(table: pd.DataFrame) -> bytes:
    return csv_bytes(
        list(table.columns), [({}, {name: list(map(_inert, table[name].tolist())) for name in table.columns})]
    )


def _sdmx(table: pd.DataFrame) -> pd.DataFrame:
    """SDMX-CSV 2.0."""
    names = {
        "area": "REF_AREA",
        "indicator": "INDICATOR",
        "wave": "TIME_PERIOD",
        "estimate": "OBS_VALUE",
        "quality": "OBS_STATUS",
    }
    names |= {"unit": "UNIT_MEASURE", "se": "STD_ERROR", "lower": "LOWER_BOUND", "upper": "UPPER_BOUND"}
    head = pd.DataFrame(
        {"STRUCTURE": "dataflow", "STRUCTURE_ID": "SMALLAREA:ESTIMATES(1.0)", "ACTION": "I"}, table.index
    )
    return head.join(table.assign(quality=table["quality"].map(_STATUS))[list(names)].rename(columns=names))


def _workbook(table: pd.DataFrame, project: Project) -> bytes:
    from xlsxwriter import Workbook

    if len(table) >= 2**20:
        raise InputError("the release has more rows than a sheet of Excel. Export one wave with --wave, or as parquet.")
    content = io.BytesIO()
    with Workbook(content, {"strings_to_formulas": False, "strings_to_urls": False}) as book:
        sheet = book.add_worksheet("Estimates")
        notes = book.add_worksheet("Notes")
        sheet.write_row(0, 0, _RELEASE, book.add_format({"bold": True, "bottom": 1, "bg_color": "#E8EDF2"}))
        whole, fine, share = (book.add_format({"num_format": code}) for code in ("#,##0", "#,##0.00", "0.0000"))
        for i, row in enumerate(table[_RELEASE].itertuples(index=False), 1):
            size = abs(row[_RELEASE.index("estimate")])
            for j, value in enumerate(row):
                if isinstance(value, str):
                    sheet.write_string(i, j, value)
                elif value == value and value is not None:
                    sheet.write_number(
                        i,
                        j,
                        value,
                        fine if _RELEASE[j] == "cv_percent" or 1 <= size < 1000 else whole if size >= 1000 else share,
                    )
        for j, name in enumerate(_RELEASE):
            sheet.set_column(
                j, j, min(max(12, table[name].astype("str").str.len().fillna(0).max() + 2 if j < 4 else 0), 45)
            )
        for quality, colour in (("caution", "#FFF2CC"), ("suppressed", "#E4E4E4")):
            rule = {"type": "formula", "criteria": f'=$J2="{quality}"', "format": book.add_format({"bg_color": colour})}
            sheet.conditional_format(1, 0, len(table), len(_RELEASE) - 1, rule)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(table), len(_RELEASE) - 1)
        ok, caution = project.release.cv_percent
        lines = [
            project.title,
            f"lower and upper are the ends of a {project.release.level * 100:g}% interval; se is the standard error.",
        ]
        lines.append(
            f"quality is ok up to a CV of {ok:g}%, caution up to {caution:g}%, and suppressed beyond or for too few"
            " records."
        )
        lines += [
            f"{name}: {i.label or i.statistic}{f' ({i.unit})' if i.unit else ''}"
            for name, i in project.indicators.items()
        ]
        for i, line in enumerate(lines):
            notes.write_string(i, 0, line)
    return content.getvalue()


def _map(kind: str, tables: list[pd.DataFrame], file: Path) -> None:
    import geopandas
    import shapely

    layers = []
    for table in tables:
        crs = next(iter(table["crs"].dropna()), None)
        shapes = shapely.from_wkb(table["wkb"].to_numpy())
        layer = geopandas.GeoDataFrame(table[_RELEASE], geometry=shapes, crs=crs)
        target = "EPSG:4326" if kind == "geojson" else layers[0].crs if layers else crs
        layers.append(layer.to_crs(target) if crs and target else layer)
    options = (
        {"driver": "GPKG"} if kind == "gpkg" else {"driver": "GeoJSON", "RFC7946": "YES" if layers[0].crs else "NO"}
    )
    content = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        geopandas.GeoDataFrame(pd.concat(layers, ignore_index=True)).to_file(content, layer="release", **options)
    file.write_bytes(content.getvalue())


def write(kind: str, tables: list[pd.DataFrame], file: Path, project: Project) -> None:
    """One table for each wave."""
    if kind in ("gpkg", "geojson"):
        return _map(kind, tables, file)
    table = pd.concat(tables, ignore_index=True)
    if kind == "parquet":
        table[_RELEASE].to_parquet(file, index=False)
    else:
        file.write_bytes(
            _workbook(table, project) if kind == "xlsx" else _csv(_sdmx(table) if kind == "sdmx" else table[_RELEASE])
        )
