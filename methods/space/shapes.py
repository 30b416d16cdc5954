"""One valid shape for each area, in a form that does not depend on how the map was saved."""

from collections.abc import Iterator

import numpy as np
import shapely

from ...schemas.errors import count, listing, warn
from ..arrays import Floats, Ints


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
    if scattered := [ids[i] for i in _scattered(shapes, np.flatnonzero(np.diff(starts) > 1))]:
        warn(
            f"rows that lie far apart share an id, and are joined as one area: {listing(scattered)}. If they are "
            'different areas, use a column of codes as id, or several columns, as in id = ["province", "district"].'
        )
    return shapely.normalize(shapes)


def _scattered(shapes: Floats, joined: Ints) -> Iterator[int]:
    """Those of the joined areas that have parts far apart, unless as islands are, with only the sea between."""
    if not joined.size:
        return
    tree = shapely.STRtree(shapes)
    left, bottom, right, top = shapely.total_bounds(shapes)
    cut_at_date_line = -180.1 < left < -179.9 and 179.9 < right < 180.1
    for i in joined:
        parts = shapely.get_parts(shapes[i])
        parts = parts[np.argsort(-shapely.area(parts), kind="stable")[:10]]
        for k in range(1, len(parts)):
            nearest = parts[np.argmin(shapely.distance(parts[:k], parts[k]))]
            line, size = shapely.shortest_line(nearest, parts[k]), np.sqrt(nearest.area)
            if line.length <= size / 2 or (cut_at_date_line and line.length > 180):
                continue
            crossed = shapes[np.setdiff1d(tree.query(line, "intersects"), i)]
            over_land = shapely.length(shapely.intersection(crossed, line)).sum() > line.length / 2
            on_land = all(np.setdiff1d(tree.query(part, "intersects"), i).size for part in (nearest, parts[k]))
            remote = line.length > max(20 * size, np.hypot(right - left, top - bottom) / 3)
            if over_land or on_land or remote:
                yield i
                break
