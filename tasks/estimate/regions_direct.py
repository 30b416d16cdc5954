"""The regions' direct estimates from a survey, or those of its records if each had its area's estimate."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...methods.arrays import positions
from ...methods.release.regions import regions_in
from ...methods.survey.domains import of_regions, with_fitted
from ...schemas.columns import types_of
from ...schemas.names import AREA
from ...schemas.stages.estimate import RegionsDirectSettings
from ..inputs import AreaInputs
from ..job import Tables


@dataclass(kw_only=True)
class Inputs(AreaInputs):
    survey: pd.DataFrame
    estimates: pd.DataFrame | None = None


def run(settings: RegionsDirectSettings, inputs: Inputs) -> Tables:
    area, tables = positions(inputs.survey[AREA], inputs.ids), []
    records, indicator = inputs.survey, settings.indicator
    if inputs.estimates is not None:
        records, indicator = with_fitted(
            records, indicator, inputs.aligned(inputs.estimates)["estimate"].to_numpy()[area]
        )
    for level in settings.aggregate:
        region, names = regions_in(inputs.areas, level)
        of = indicator, settings.design, settings.variance, settings.seed
        columns = of_regions(records, np.append(region, -1)[area], names, *of)
        tables.append(pd.DataFrame({"level": level, "region": names} | columns))
    return {"regional_direct": pd.concat(tables).reindex(columns=list(types_of("regional_direct")))}
