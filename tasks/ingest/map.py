"""The areas' shapes and places."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from ...formats.read.filetypes.maps import canonical, is_map
from ...formats.read.ids import KnownIds
from ...methods.arrays import Floats, positions
from ...methods.space.geography import crs_of, geography, on_a_plane
from ...methods.space.shapes import one_each
from ...report.outlines import outlines
from ...schemas.errors import InputError, count, listing, located, warn
from ...schemas.inputs import Areas
from ...schemas.stages.ingest import MapSettings
from ..inputs import AreaInputs
from ..job import Tables
from .map_table import map_table
from .reading import how_read


def run(settings: MapSettings, inputs: AreaInputs, root: Path) -> Tables:
    spec, path, areas, ids = settings.areas, settings.path or "", inputs.areas, inputs.ids
    given = canonical(crs_of(spec.crs)) if spec.crs else None
    with located(path or spec.path):
        mapped = bool(path) and is_map(root / path)
    if spec.geometry and not mapped:
        raise InputError(f"{path} is not a map. Give GeoPackage, GeoJSON, a shapefile, GeoParquet, or R's sf or sp.")
    names = spec.geometry_id or spec.id
    table = map_table(root, path, spec, names) if mapped else None
    if table and not spec.geometry and not all(map(table.has, names)):  # beside the areas' table, a map of others
        table = None
    shapes, crs, read = np.full(len(ids), None), None, []
    if table:
        read = [table]
        table.load(names)
        rows = positions(table.areas(names, KnownIds(ids, settings.areas_path))[0], ids)
        if not ids:  # `check` could not read the list of areas
            return {"reading": how_read(table)}
        with located(path):
            geometries, stated = table.layer.geometries() if table.layer else (np.array([]), None)
            shapes = one_each(geometries[table.kept], rows, ids)
            crs = _decided(shapes, stated, given, spec)
            if lacking := [ids[i] for i in np.flatnonzero(shapely.is_missing(shapes))]:
                warn(f"the map does not cover {count(len(lacking), 'area')}: {listing(lacking)}.")
    with located(path or spec.path):
        places = geography(shapes, crs, areas[spec.coordinates].to_numpy() if spec.coordinates else None, given)
    drawn = shapes if table else _points(places)
    paths = outlines(drawn, partial(on_a_plane, crs=crs)) if table or spec.coordinates else None
    return {
        "shapes": pd.DataFrame({"area": ids, "wkb": shapely.to_wkb(shapes, byte_order=1)}),
        "crs": pd.DataFrame({"crs": [crs]}),
        "places": pd.DataFrame({"area": ids}).join(places),
        "outlines": pd.DataFrame({"area": ids, "path": paths}),
        "reading": how_read(*read),
    }


def _points(places: pd.DataFrame) -> Floats:
    points = np.array(shapely.points(places[["geo_x", "geo_y"]].fillna(0).to_numpy()))
    points[places["geo_x"].isna().to_numpy()] = None
    return points


def _decided(shapes: Floats, stated: str | None, given: str | None, spec: Areas) -> str | None:
    """The CRS of the map."""
    if shapely.is_missing(shapes).all():
        raise InputError("none of the areas has a shape. Give a map with polygons or points.")
    # GeoJSON is taken for degrees whatever it holds.
    if stated and crs_of(stated).is_geographic and (abs(shapely.total_bounds(shapes)) > [360.1, 90.1] * 2).any():
        stated = None
    if stated and given and stated != given and not spec.coordinates:
        raise InputError(
            f"the map states the CRS {crs_of(stated).name}, and crs says {spec.crs}. Remove crs, or mend the map."
        )
    if not (stated or given or spec.coordinates):
        warn("the map states no CRS that fits it, so it gives no distances or sizes. Set crs in [areas] for those.")
    return stated or given
