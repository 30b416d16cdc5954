"""Which areas are neighbours: from the map, or else from a file."""

from pathlib import Path

import numpy as np

from ...formats.read.links import read_links
from ...schemas.errors import InputError
from ...schemas.inputs import Reading
from .draft import Draft
from .roles import Roles
from .scan import Contents
from .sources import Source


def _has_neighbours(source: Source) -> bool:
    import shapely

    try:
        shapes = shapely.make_valid(source.table.layer.geometries()[0]) if source.table.layer else np.array([])
    except InputError:  # `check` says what is wrong with the map
        return False
    polygons = shapes[shapely.get_dimensions(shapes) == 2]
    some = polygons[:500]
    return len(some) > 0 and shapely.STRtree(polygons).query(some, "intersects").shape[1] > 2 * len(some)


def write_neighbours(draft: Draft, root: Path, roles: Roles, contents: Contents) -> dict[str, str]:
    """Returns the model's keys for them. Each file that does not serve is added to the unread ones."""
    effects = {"effects": "sar"} if roles.map and _has_neighbours(roles.map.source) else {}
    for path, keys in contents.neighbours:
        if effects:
            origin = "another file" if "weights" in effects else "the map"
            contents.unread.append(f"{path}: the neighbours are taken from {origin}.")
            continue
        with contents.reading(path):
            read_links(root, path, Reading.of(keys), roles.listing.known)
            draft.open("weights", "Which areas are neighbours.", "neighbours")
            draft.update({"kind": "file", "path": path} | keys)
            effects = {"effects": "sar", "weights": "neighbours"}
    return effects or {"effects": "iid"}
