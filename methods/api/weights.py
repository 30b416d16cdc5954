"""`build_weights`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.inputs import Weights
from ..space.graphs import graph_of
from ..space.layout import points_of
from .arguments import SortedAreas, computing, keys_of


def build_weights(
    areas: pd.DataFrame, kind: str = "queen", *, style: str = "row", k: int | None = None,
    within: float | None = None, power: float | None = None, snap: float | None = None, islands: str = "keep",
    coordinates: Sequence[str] | None = None, crs: Any = None,
) -> Any:  # fmt: skip
    """The spatial matrix W, from a map or from points.

    Parameters
    ----------
    areas : GeoDataFrame or DataFrame
        One row for each area, indexed by its id.
    kind : {"queen", "rook", "border", "knn", "distance"}
        Neighbours share a point, or a border; are weighted by its kilometres; are the nearest; or lie within reach.
    style : {"row", "binary", "raw"}
        Each row adds up to 1; each link is 1; or the links keep their own weights.
    k : int, optional
        The number of neighbours, for "knn".
    within, power : float, optional
        For "distance": a band in kilometres, weights of distance to the minus `power`, or both.
    snap : float, optional
        Polygons this many metres apart touch. By default gaps of a centimetre are closed, and 0 closes none.
    islands : {"keep", "nearest", "error"}
        What an area without a neighbour gets: a warning, a link to the nearest area, or an error.
    coordinates : two str, optional
        The columns east and north, in place of the centroids.
    crs : str or int, optional
        Of the coordinates, or of a map that states none. Without it, coordinates are planar and in their own unit.

    Returns
    -------
    libpysal.graph.Graph
        With the ids of `areas`, for the `weights` of `fit_area_model` and `fit_unit_model`.

    Raises
    ------
    InputError
        If the map or the settings are wrong.

    References
    ----------
    Cliff and Ord (1981) for the kinds of W, and Salvati (2004) for its use in small area models.

    Examples
    --------
    >>> import pandas as pd
    >>> points = pd.DataFrame({"east": [0, 1, 2], "north": 0}, index=list("abc"))
    >>> graph = build_weights(points, "distance", within=1.5, coordinates=["east", "north"])
    >>> graph["b"].to_dict()
    {'a': 0.5, 'c': 0.5}
    """
    spec = Weights.of(keys_of(Weights, locals()))
    from ..space.shapes import one_each
    from ..space.weights import weights_table

    with computing():
        ordered = SortedAreas(areas)
        table, ids = ordered.table, ordered.ids
        shapes = one_each(np.asarray(table.geometry), np.arange(len(ids)), ids) if hasattr(table, "crs") else None
        points = points_of(ordered.places(coordinates, crs).set_axis(ids)) if spec.needs_points else None
        return graph_of(weights_table(ids, spec, shapes, getattr(table, "crs", None) or crs, points), ids, table.index)
