"""One valid shape for each area, in a form that does not depend on how the map was saved."""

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
    return shapely.normalize(shapes)
