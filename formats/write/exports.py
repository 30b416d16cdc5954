"""The release in formats for others. Users' text stays text in all of them."""

import io
import re
import warnings
from typing import Any

import pandas as pd

from ...schemas.columns import OUTPUTS
from ...schemas.project import Project
from .csv_files import csv_bytes
from .workbook import workbook

MAPS = ("gpkg", "geojson")
_RELEASE = OUTPUTS["release"]
# SDMX's CL_OBS_STATUS: estimated; low reliability; missing and suppressed.
_STATUS = {"ok": "E", "caution": "U", "suppressed": "Q"}
_SDMX = {
    "area": "REF_AREA",
    "indicator": "INDICATOR",
    "wave": "TIME_PERIOD",
    "estimate": "OBS_VALUE",
    "quality": "OBS_STATUS",
    "unit": "UNIT_MEASURE",
    "se": "STD_ERROR",
    "lower": "LOWER_BOUND",
    "upper": "UPPER_BOUND",
}


def _inert(value: Any) -> Any:
    """A spreadsheet runs a cell that begins like a formula, unless an apostrophe goes first."""
    risky = isinstance(value, str) and re.match(r"\s*[=+\-@\t\r]", value) and not re.fullmatch(r"-?[0-9.]+", value)
    return f"'{value}" if risky else value


def _csv(table: pd.DataFrame) -> bytes:
    columns = {name: list(map(_inert, table[name].tolist())) for name in table.columns}
    return csv_bytes(list(columns), [({}, columns)])


def _sdmx(table: pd.DataFrame) -> pd.DataFrame:
    """SDMX-CSV 2.0."""
    head = {"STRUCTURE": "dataflow", "STRUCTURE_ID": "SMALLAREA:ESTIMATES(1.0)", "ACTION": "I"}
    body = table.assign(quality=table["quality"].map(_STATUS))[list(_SDMX)].rename(columns=_SDMX)
    return pd.DataFrame(head, table.index).join(body)


def _map(kind: str, tables: list[pd.DataFrame]) -> bytes:
    import geopandas
    import shapely

    layers = []
    for table in tables:
        crs = next(iter(table["crs"].dropna()), None)
        shapes = shapely.from_wkb(table["wkb"].to_numpy())
        layer = geopandas.GeoDataFrame(table[_RELEASE], geometry=shapes, crs=crs)
        target = "EPSG:4326" if kind == "geojson" else layers[0].crs if layers else crs
        layers.append(layer.to_crs(target) if crs and target else layer)
    options = {"driver": "GPKG"}
    if kind == "geojson":
        options = {"driver": "GeoJSON", "RFC7946": "YES" if layers[0].crs else "NO"}
    content = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        geopandas.GeoDataFrame(pd.concat(layers, ignore_index=True)).to_file(content, layer="release", **options)
    return content.getvalue()


def exported(kind: str, tables: list[pd.DataFrame], project: Project) -> bytes:
    """From one table for each wave."""
    if kind in MAPS:
        return _map(kind, tables)
    table = pd.concat(tables, ignore_index=True)
    if kind == "parquet":
        return table[_RELEASE].to_parquet(index=False)
    if kind == "xlsx":
        return workbook(table[_RELEASE], project)
    return _csv(_sdmx(table) if kind == "sdmx" else table[_RELEASE])
