"""Places and sizes on the ground, in kilometres, whatever the map's CRS."""

from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely
from pyproj.exceptions import CRSError

from ...schemas.errors import InputError
from ..arrays import Floats

GEOD = pyproj.Geod(ellps="WGS84")
COLUMNS = ["geo_x", "geo_y", "geo_area", "geo_perimeter", "point_x", "point_y", "point_z"]


def crs_of(name: Any) -> pyproj.CRS:
    try:
        return pyproj.CRS.from_user_input(name)
    except CRSError:
        raise InputError(f'the crs "{name}" is not known. Give a code such as "EPSG:4326".') from None


def degrees(xy: Floats, crs: Any) -> Floats:
    """Longitudes and latitudes, on the map's own datum: a shift of datum could need a download."""
    source = crs_of(crs)
    if source.geodetic_crs is None:
        raise InputError("the map's CRS is not tied to the Earth. Set crs, or give planar coordinates.")
    lonlat = np.column_stack(pyproj.Transformer.from_crs(source, source.geodetic_crs, always_xy=True).transform(*xy.T))
    lonlat = np.where(
        np.isnan(xy), np.nan, lonlat * np.degrees(source.geodetic_crs.axis_info[0].unit_conversion_factor)
    )
    if (abs(lonlat[:, 1]) > 90.001).any() or (abs(lonlat[:, 0]) > 360.001).any():
        raise InputError(
            f"the coordinates do not fit the CRS {source.name}. Set the right crs, and give x (east) before y (north)."
        )
    return lonlat


def from_centre(lonlat: Floats) -> Floats:
    """Points in space, from the centre of the Earth."""
    lon, lat = np.radians(lonlat).T
    radius = GEOD.a / 1000 / np.sqrt(1 - GEOD.es * np.sin(lat) ** 2)
    return (radius * [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), (1 - GEOD.es) * np.sin(lat)]).T


def equal_area(lonlat: Floats) -> pyproj.Proj:
    """Lambert's azimuthal projection around the middle of some points, which may straddle the date line."""
    x, y, z = np.nanmean(from_centre(lonlat), axis=0)
    lon, lat = np.round(np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]), 3)
    return pyproj.Proj(proj="laea", lon_0=lon, lat_0=lat, ellps="WGS84", units="km")


def flattened(shapes: Floats, crs: Any) -> tuple[Floats, pyproj.Proj]:
    """Shapes in kilometres on an equal-area plane."""
    present = shapes[~shapely.is_missing(shapes)]
    projection = equal_area(degrees(shapely.get_coordinates(shapely.centroid(present)), crs))
    return shapely.transform(shapes, lambda xy: np.column_stack(projection(*degrees(xy, crs).T))), projection


def on_a_plane(shapes: Floats, crs: Any) -> Floats:
    """A copy, which is flattened if the map has a CRS."""
    return flattened(shapes, crs)[0] if crs else shapes.copy()


def ground_length(lines: Floats, crs: Any) -> Floats:
    """The length of each line or set of lines."""
    parts, owner = shapely.get_parts(lines, return_index=True)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    lonlat, joined = degrees(xy, crs), part[1:] == part[:-1]
    metres = GEOD.inv(*lonlat[:-1][joined].T, *lonlat[1:][joined].T)[2]
    return np.bincount(owner[part[1:][joined]], metres / 1000, len(lines))


def geography(shapes: Floats | None, crs: Any, coordinates: Floats | None, coordinates_crs: Any) -> pd.DataFrame:
    """The geo_ covariates, and the points between which distances run. Empty where they cannot be known."""
    rows = max(len(given) for given in (shapes, coordinates, []) if given is not None)
    table = pd.DataFrame(np.nan, range(rows), COLUMNS)
    if shapes is not None and crs:
        flat, projection = flattened(shapes, crs)
        centres = shapely.centroid(flat)
        x, y = shapely.get_x(centres), shapely.get_y(centres)
        table["geo_x"], table["geo_y"] = x, y
        table[COLUMNS[4:]] = from_centre(np.column_stack(projection(x, y, inverse=True)))
        polygon = shapely.get_dimensions(shapes) == 2
        table["geo_area"] = np.where(polygon, shapely.area(flat), np.nan)
        table["geo_perimeter"] = np.where(polygon, ground_length(shapely.boundary(shapes), crs), np.nan)
    if coordinates is not None:
        coordinates = np.where(np.isnan(coordinates).any(axis=1, keepdims=True), np.nan, coordinates)
        points = np.column_stack([coordinates, np.full(len(coordinates), np.nan)])
        if coordinates_crs:
            lonlat = degrees(coordinates, coordinates_crs)
            coordinates = np.column_stack(equal_area(lonlat)(*lonlat.T))
            points = from_centre(lonlat)
        table[["geo_x", "geo_y"]], table[COLUMNS[4:]] = coordinates, points
    return table.where(np.isfinite(table))
