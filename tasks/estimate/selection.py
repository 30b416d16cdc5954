"""Which of a model's candidates and matrices it takes, and what its errors must allow for that."""

from dataclasses import dataclass, field

import pandas as pd

from ...methods.selection.areas import of_areas
from ...methods.selection.units import of_units
from ...methods.survey.population import PopulationFrame
from ...schemas.names import AREA
from ...schemas.stages.base import Style
from ...schemas.stages.estimate import AreaData, SelectionSettings
from ..job import Tables
from .modelling import ModelInputs, direct_data, layout_of, with_geography


@dataclass(kw_only=True)
class Inputs(ModelInputs):
    matrices: Tables = field(default_factory=dict)  # by name, in the place of `weights`


def run(settings: SelectionSettings, inputs: Inputs) -> Tables:
    spec, data = settings.model, settings.data
    styles: dict[str, Style] = {matrix.name: matrix.style for matrix in settings.matrices} or {"": settings.style}
    weights = inputs.matrices or {"": inputs.weights}
    layouts = {name: layout_of(spec, style, weights[name], inputs) for name, style in styles.items()}
    on_the_map = spec, with_geography(spec, inputs), inputs.ids, layouts
    if isinstance(data, AreaData):
        selection = of_areas(*on_the_map, direct_data(data, inputs), settings.roles)
    else:
        frame = PopulationFrame(inputs.population, AREA, data.stratum, data.count)
        selection = of_units(*on_the_map, inputs.survey, AREA, data.design, data.indicator, frame, settings.roles)
    assert selection.table is not None
    selected = {key: [getattr(selection, key)] for key in ("formula", "usable", "weights")}
    return {
        "selection": selection.table,
        "selected": pd.DataFrame(selected | {"style": [styles[selection.weights]]}),
        "allowance": selection.allowance.reset_index(),
    } | ({"weights": inputs.matrices[selection.weights]} if selection.weights else {})
