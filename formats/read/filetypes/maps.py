"""Maps: GeoPackage, GeoJSON, shapefiles and GeoParquet."""

import json
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pyarrow import parquet

from ....schemas.errors import InputError, nearest
from ....schemas.project import MAP_SUFFIXES
from ..archives import members
from ..raw import Raw, damaged_as_error, within_limits
from .geojson import GeoJSON
from .grid import heading
from .parquet import read_parquet
from .typed import typed

# GDAL judges a file by its content, and some content would send it to other files or to the network.
_STARTS = {".gpkg": b"SQLite format 3", ".shp": b"\x00\x00\x27\x0a", ".geojson": b"{", ".json": b"{"}
_ZIPPED = (".gpkg", ".shp", ".geojson")


@dataclass(frozen=True)
class Layer:
    source: str
    name: str | None
    attributes: Raw

    def geometries(self) -> tuple[Any, str | None]:
        """The shape of each row, and the CRS that the file states."""
        import shapely
        from pyogrio import raw

        with damaged_as_error("a map"), warnings.catch_warnings(action="ignore"):
            if self.name is None:
                import geopandas

                column = json.loads(parquet.read_schema(self.source).metadata[b"geo"])["primary_column"]
                frame = geopandas.read_parquet(self.source, columns=[column])
                shapes, crs = np.array(frame.geometry), frame.crs
            else:
                meta, _, wkb, _ = raw.read(self.source, layer=self.name, columns=[], force_2d=True)
                shapes, crs = shapely.from_wkb(wkb, on_invalid="fix"), meta["crs"]
            return shapes, canonical(crs) if crs else None


def canonical(crs: Any) -> str | None:
    """One name for a CRS however a format spells it, and None for the stand-ins of "unknown"."""
    import pyproj

    parsed = pyproj.CRS.from_user_input(crs)
    if parsed.name.lower().startswith("undefined") or parsed.is_engineering:
        return None
    code = parsed.to_epsg(90) or (4326 if parsed.equals("EPSG:4326", ignore_axis_order=True) else None)
    return f"EPSG:{code}" if code else parsed.to_wkt()


def is_map(file: Path) -> bool:
    suffix = file.suffix.lower()
    if suffix == ".parquet":
        with damaged_as_error("Parquet"):
            return b"geo" in (parquet.read_schema(file).metadata or {})
    if suffix == ".zip":
        return any(name.lower().endswith(_ZIPPED) for name in members(file))
    return suffix in MAP_SUFFIXES


def _sources(file: Path) -> dict[str, str | None]:
    """What GDAL calls each map in a file, with its name in the archive."""

    def checked(name: str, start: bytes) -> None:
        if not start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(_STARTS[Path(name).suffix.lower()]):
            raise InputError(f"it is not the kind of map that the name {Path(name).name} says. Save it again.")

    if file.suffix.lower() != ".zip":
        with file.open("rb") as stream:
            checked(file.name, stream.read(1024))
        return {str(file): None}
    names = [name for name in members(file) if name.lower().endswith(_ZIPPED)]
    with zipfile.ZipFile(file) as archive:
        for name in names:
            with archive.open(name) as stream:
                checked(name, stream.read(1024))
    return {f"/vsizip/{{{file.as_posix()}}}/{name}": name for name in names}


def open_layer(file: Path, layer: str | None, encoding: str | None, expected: list[str]) -> Layer:
    """Of several layers, the one that is named, or else the only one with most of the expected columns."""
    if file.suffix.lower().endswith("parquet"):
        return Layer(str(file), None, read_parquet(file))
    import pyogrio
    from pyogrio import raw

    if file.suffix.lower() not in (".shp", ".zip"):
        encoding = None  # the others are UTF-8, and the key is meant for the table beside them
    with damaged_as_error("a map"), warnings.catch_warnings(action="ignore"):
        inside = _sources(file)
        sources = {str(name): source for source in inside for name, kind in pyogrio.list_layers(source) if kind}
        if (layer and layer not in sources) or not sources:
            hint = f"{nearest(layer or '', sources)} Its layers are: {', '.join(sources)}."
            raise InputError(f'it has no layer "{layer or "with shapes"}".{hint}')
        wanted = [layer] if layer else sources
        infos = {name: pyogrio.read_info(sources[name], layer=name, encoding=encoding) for name in wanted}
    fields = {name: list(map(str, info["fields"])) for name, info in infos.items()}
    scores = {name: len(set(map(heading, expected)) & set(map(heading, columns))) for name, columns in fields.items()}
    name, *rivals = [name for name in scores if scores[name] == max(scores.values())]
    if rivals and expected:
        raise InputError(f"it has several layers: {', '.join([name, *rivals])}. Set layer to one of them.")
    within_limits(infos[name]["features"], len(fields[name]))
    key, text = infos[name]["fid_column"], None
    if infos[name]["driver"] == "GeoJSON":
        text = GeoJSON(file, inside[sources[name]], infos[name]["features"])
        key = "id" if text.may_have_ids else ""

    def read(names: list[str]) -> dict[str, Any]:
        own = [field for field in names if field in fields[name]]
        with warnings.catch_warnings(action="ignore"):
            meta, fids, _, data = raw.read(
                sources[name], layer=name, columns=own, encoding=encoding, read_geometry=False, return_fids=True
            )
        written = {field: text.ids(field) for field in names if field.lower() == "id"} if text else {}
        return {key: fids} | dict(zip(meta["fields"], data, strict=True)) | written

    header = fields[name] + ([key] if key and heading(key) not in map(heading, fields[name]) else [])
    return Layer(sources[name], name, typed(header, f'{infos[name]["driver"]}, layer "{name}"', read, "feature"))
