"""The matrix W."""

from dataclasses import dataclass

import pandas as pd
import shapely

from ...methods.space.layout import matrix_of, points_of
from ...methods.space.weights import weights_table
from ...schemas.stages.estimate import WeightsSettings
from ...schemas.tables import empty
from ..inputs import AreaInputs
from ..job import Tables


@dataclass(kw_only=True)
class Inputs(AreaInputs):
    """Each kind of W reads some of these."""

    shapes: pd.DataFrame | None = None
    crs: pd.DataFrame | None = None
    places: pd.DataFrame | None = None
    links: pd.DataFrame | None = None


def run(settings: WeightsSettings, inputs: Inputs) -> Tables:
    shapes = None if inputs.shapes is None else shapely.from_wkb(inputs.aligned(inputs.shapes)["wkb"].to_numpy())
    if settings.optional and shapes is not None and not (shapely.get_dimensions(shapes) == 2).any():
        return {"weights": empty("weights")}
    crs = None if inputs.crs is None else next(iter(inputs.crs["crs"].dropna()), None)
    points = None if inputs.places is None else points_of(inputs.aligned(inputs.places).set_index("area"))
    given = None if inputs.links is None else matrix_of(inputs.ids, inputs.links, "weight")
    return {"weights": weights_table(inputs.ids, settings.weights, shapes, crs, points, given)}
