"""The structure that a model's settings name, on a map."""

from ....schemas import limits
from ....schemas.errors import InputError
from ....schemas.estimation import Model
from ...space.layout import Layout, distance_matrix
from .autoregressive import Car, Sar
from .base import Covariance
from .coordinates import Coordinates
from .distance import Distance


def covariance_of(model: Model, layout: Layout) -> Covariance:
    if model.needs_weights:
        if layout.links is None or not layout.links.count_nonzero():
            raise InputError(
                f'effects = "{model.effects}" needs a W in which some areas are neighbours. '
                'Check the weights (snap closes gaps between polygons), or use effects = "iid".'
            )
        return (Sar if model.effects == "sar" else Car)(layout.links, layout.row_style)
    if not model.needs_points:
        return Covariance(layout.size)
    if layout.points is None or layout.xy is None:
        raise InputError(f'effects = "{model.effects}" needs the areas\' coordinates. Give them.')
    if layout.size > limits.DENSE_AREAS:
        raise InputError(
            f'effects = "{model.effects}" needs a dense matrix, which is limited to {limits.DENSE_AREAS:,} '
            f'areas, and there are {layout.size:,}. Use "sar" or "car" on a distance band, or fit by region.'
        )
    if model.effects == "coordinates":
        return Coordinates(layout.xy)
    return Distance(distance_matrix(layout.points), model.kernel)


def fixed_shape(model: Model, structure: Covariance) -> float | None:
    """The number that the settings hold the shape at, if any."""
    fixed = next((float(value) for value in (model.rho, model.range) if isinstance(value, int | float)), None)
    if fixed is not None:
        structure.check(fixed)
    return fixed
