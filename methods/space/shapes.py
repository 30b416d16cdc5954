"""One valid shape for each area, in a form that does not depend on how the map was saved."""

from typing import Any

import numpy as np
import shapely

from ...schemas.errors import count, listing, warn
from ..arrays import Floats, Ints
from .geography import flattened

_CANVAS = 20_000


def one_each(geometries: Floats, area: Ints, ids: list[str]) -> Floats:
    """Rows of a map, each with its area's position, repaired and joined. None for an area without a shape."""
    kept = (area >= 0) & ~shapely.is_missing(geometries) & ~shapely.is_empty(geometries)
    geometries, area = shapely.force_2d(geometries[kept]), area[kept]
    if (invalid := ~shapely.is_valid(geometries)).any():
        names = sorted({ids[i] for i in area[invalid]})
        warn(f"the invalid polygons of {count(len(names), 'area')} were repaired: {listing(names)}.")
        geometries[invalid] = shapely.make_valid(geometries[invalid], method="structure", keep_collapsed=False)
    shapes = np.full(len(ids), None, dtype=object)
    shapes[area] = geometries
    order = np.argsort(area, kind="stable")
    starts = np.searchsorted(area[order], np.arange(len(ids) + 1))
    for i in np.flatnonzero(np.diff(starts) > 1):
        parts = shapely.normalize(geometries[order[starts[i] : starts[i + 1]]])
        shapes[i] = shapely.union_all(sorted(parts, key=shapely.to_wkb))
    for i in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapes[i])
        shapes[i] = shapely.union_all(parts[shapely.get_dimensions(parts) == shapely.get_dimensions(shapes[i])])
    single = shapely.get_num_geometries(shapes) == 1
    shapes[single] = shapely.get_geometry(shapes[single], 0)
    shapes[shapely.is_empty(shapes)] = None
    return shapely.normalize(shapes)


def outlines(shapes: Floats, crs: Any) -> list[str]:
    """Each area as a short SVG path on a square canvas, simplified to what a page can show."""
    flat = flattened(shapes, crs)[0] if crs else shapes
    left, bottom, right, top = shapely.total_bounds(flat)
    scale = _CANVAS / (max(right - left, top - bottom) or 1)
    flat = shapely.transform(flat, lambda xy: (xy - [left, top]) * [scale, -scale])
    points = shapely.get_dimensions(flat) < 2
    flat[points] = shapely.buffer(shapely.centroid(flat[points]), _CANVAS / 6 / np.sqrt(len(flat) + 100), quad_segs=2)
    tolerance = 5.0
    while (
        shapely.get_num_coordinates(simple := shapely.simplify(flat, tolerance)).sum() > 150_000 + 6 * len(flat)
        and tolerance < 50
    ):
        tolerance *= 2
    polygons, owner = shapely.get_parts(simple, return_index=True)
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    xy, starts = np.rint(xy).astype(int), np.searchsorted(ring, np.arange(len(rings) + 1))
    moves = np.diff(xy, axis=0, prepend=0)
    moves[starts[:-1]] = xy[starts[:-1]]
    words, paths = list(map(str, moves.ravel().tolist())), [""] * len(shapes)
    for i, start, end in zip(
        owner[polygon].tolist(), (2 * starts[:-1]).tolist(), (2 * starts[1:] - 2).tolist(), strict=True
    ):
        paths[i] += f"M{words[start]} {words[start + 1]}l{' '.join(words[start + 2 : end])}z".replace(" -", "-")
    return paths
