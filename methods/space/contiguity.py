"""Neighbours from polygons, robust to T-junctions, overlaps and gaps."""

import warnings
from typing import Any

import geopandas
import numpy as np
import shapely
from libpysal.graph import Graph

from ...schemas.errors import InputError
from ..arrays import Floats, Ints
from .geography import crs_of, flattened, ground_length


def _touching(shapes: Floats, gap: float) -> tuple[Ints, Ints]:
    """Each pair once. libpysal's default compares vertices, and misses T-junctions; its fuzzy form does not."""
    series = geopandas.GeoSeries(shapes)
    with warnings.catch_warnings(action="ignore"):
        # The buffers reach too far, and `dwithin` then decides.
        graph = Graph.build_fuzzy_contiguity(series, buffer=gap or None)
    pairs = graph.adjacency.index
    i, j = (pairs.get_level_values(level).to_numpy(dtype=int) for level in (0, 1))
    i, j = i[i < j], j[i < j]
    near = shapely.dwithin(shapes[i], shapes[j], gap) if gap else slice(None)
    return i[near], j[near]


def _across_the_date_line(shapes: Floats, crs: Any) -> Floats:
    """A map in degrees that is cut at ±180, with its western shapes moved east so that the cut closes."""
    left, _, right, _ = shapely.total_bounds(shapes)
    if not (crs and crs_of(crs).is_geographic and left < -179.999 and right > 179.999):
        return shapes
    shapes = shapes.copy()
    for i in np.flatnonzero(shapely.bounds(shapes)[:, 0] < -179.999):
        moved = shapely.transform(
            shapely.clip_by_rect(shapes[i], -181, -91, -179, 91), lambda xy: xy + np.array([360, 0])
        )
        shapes[i] = shapely.union(shapes[i], shapely.make_valid(moved))
    return shapes


def contiguity(shapes: Floats, crs: Any, kind: str, snap: float) -> tuple[Ints, Ints, Floats]:
    """Pairs of neighbours, each once, with 1 or the length of their border. `snap` is in metres."""
    if not (shapely.get_dimensions(shapes) == 2).any():
        raise InputError(f'{kind} contiguity needs polygons, and the map has none. Use kind = "knn" or "distance".')
    if snap and not crs:
        raise InputError("snap is in metres, and the map states no CRS. Set crs in [areas].")
    shapes = flattened(shapes, crs)[0] if snap else _across_the_date_line(shapes, crs)
    i, j = _touching(shapes, snap / 1000)
    if kind == "queen":
        return i, j, np.ones(len(i))
    # The part of each boundary that lies in or by the other area. A corner gives a few tolerances of it.
    size = np.sqrt(shapely.area(shapes))
    tolerance = snap / 1000 or 1e-7 * float(np.nanmedian(size))
    grown = shapely.buffer(shapes, 1.001 * tolerance, quad_segs=2)
    boundary = shapely.boundary(shapes)
    sides = [shapely.intersection(boundary[a], grown[b]) for a, b in ((i, j), (j, i))]
    shared = sum(map(shapely.length, sides)) / 2
    length = shared if snap or not crs else sum(ground_length(side, crs) for side in sides) / 2
    kept = shared > (3 if snap else 100) * tolerance
    return i[kept], j[kept], np.asarray(length)[kept] if kind == "border" else np.ones(int(np.sum(kept)))
