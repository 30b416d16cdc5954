"""The matrix W."""

import pandas as pd
import shapely

from ...methods.space.layout import matrix_of, points_of
from ...methods.space.weights import weights_table
from ...schemas.inputs import Weights
from ..by_id import aligned, in_order
from ..job import Settings, Tables


def run(settings: Settings, tables: Tables) -> Tables:
    """A matrix that only serves the diagnostics is `optional`: a map of points leaves it empty."""
    # The first release stored no snap where it closed no gap, and `verify` replays that.
    spec = Weights.model_construct(**{"snap": 0.0} | settings["weights"])
    ids = in_order(tables["areas"])[1]
    shapes = crs = points = given = None
    if "shapes" in tables:
        shapes = shapely.from_wkb(tables["shapes"]["wkb"].to_numpy())
        crs = next(iter(tables["crs"]["crs"].dropna()), None)
        if settings["optional"] and not (shapely.get_dimensions(shapes) == 2).any():
            return {"weights": pd.DataFrame(columns=["area", "neighbour", "weight", "unscaled"])}
    if "places" in tables:
        points = points_of(aligned(tables["places"], ids).set_index("area"))
    if "links" in tables:
        given = matrix_of(ids, tables["links"], "weight")
    return {"weights": weights_table(ids, spec, shapes, crs, points, given)}
