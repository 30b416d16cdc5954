"""The areas as a page draws them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

Shapes = Any  # an array of Shapely's geometries
_CANVAS = 20_000


def _with_insets(shapes: Shapes, flatten: Callable[[Shapes], Shapes]) -> Shapes:
    """Far-off groups of polygons, like Alaska and Hawaii, go below the mainland if they would halve its size."""
    flat = flatten(shapes)
    drawn = np.flatnonzero(shapely.get_dimensions(flat) == 2)
    if not drawn.size:
        return flat
    bounds = shapely.bounds(flat[drawn])
    whole = np.ptp(bounds.reshape(-1, 2), axis=0).max()
    cell = whole / 40
    coarse = np.column_stack([np.floor(bounds[:, :2] / cell), np.ceil(bounds[:, 2:] / cell)])
    boxes, box_of = np.unique(coarse, axis=0, return_inverse=True)
    regions = shapely.get_parts(shapely.union_all(shapely.box(*(boxes + np.array([-0.6, -0.6, 0.6, 0.6])).T)))
    group = shapely.STRtree(regions).query_nearest(shapely.points(boxes[:, :2]), all_matches=False)[1][box_of]
    sizes = np.bincount(group)
    left, bottom, right, top = shapely.total_bounds(flat[drawn[group == sizes.argmax()]])
    if sizes.max() < 0.8 * len(drawn) or max(right - left, top - bottom) > 0.7 * whole:
        return flat
    slot = (right - left) / max(len(regions) - 1, 4)
    for place, own in enumerate(drawn[group == g] for g in np.argsort(-sizes, kind="stable")[1:]):
        flat[own] = flatten(shapes[own])  # with its own north up
        box = shapely.total_bounds(flat[own])
        scale = min(1.0, 0.9 * slot / (box[2:] - box[:2]).max())
        shift = np.array([left + place * slot, bottom - 0.02 * slot]) - scale * box[[0, 3]]
        flat[own] = shapely.transform(flat[own], lambda xy, scale=scale, shift=shift: scale * xy + shift)
    return flat


def outlines(shapes: Shapes, flatten: Callable[[Shapes], Shapes]) -> list[str]:
    """Each area as a short SVG path on a square canvas, simplified to what a page can show.

    `flatten` gives a copy of some shapes on a plane that suits them.
    """
    flat = _with_insets(shapes, flatten)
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
    xy = np.rint(xy).astype(int)
    starts = np.searchsorted(ring, np.arange(len(rings) + 1))
    moves = np.diff(xy, axis=0, prepend=0)
    moves[starts[:-1]] = xy[starts[:-1]]
    words = list(map(str, moves.ravel().tolist()))
    paths = [""] * len(shapes)
    for i, start, end in zip(
        owner[polygon].tolist(), (2 * starts[:-1]).tolist(), (2 * starts[1:] - 2).tolist(), strict=True
    ):
        paths[i] += f"M{words[start]} {words[start + 1]}l{' '.join(words[start + 2 : end])}z".replace(" -", "-")
    return paths
