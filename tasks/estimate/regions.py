"""The regions' figures from a model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...methods.census.pooled import pooled
from ...methods.mixed.sums import region_sums
from ...methods.release.regions import Regions
from ...schemas.indicators import RANKED
from ...schemas.stages.estimate import AreaData, RegionsSettings
from ..inputs import AreaInputs
from ..job import Tables
from .modelling import FittedInputs, regional_model


@dataclass(kw_only=True)
class Inputs(FittedInputs):
    estimates: pd.DataFrame
    regions: pd.DataFrame  # the areas' columns of regions and sizes
    census: pd.DataFrame | None = None  # to count the areas' units
    bases: pd.DataFrame | None = None  # as the survey estimates them, where the units are not the indicator's base
    of_the_bases: pd.DataFrame | None = None  # the regions' variances from that


def run(settings: RegionsSettings, inputs: Inputs) -> Tables:
    model, data, areas = regional_model(settings, inputs), settings.data, AreaInputs(areas=inputs.regions)
    fits, estimates = inputs.fits_of(model), inputs.aligned(inputs.estimates)
    statistic = data.statistic if isinstance(data, AreaData) else data.indicator.statistic
    size = areas.units(settings.units, inputs.census)
    if inputs.bases is not None:
        size = np.maximum(inputs.aligned(inputs.bases)["weight_sum"].fillna(0).to_numpy(), 0)
    elif not isinstance(data, AreaData) and (data.indicator.size or statistic in RANKED):
        size = inputs.persons(inputs.bins)
    elif settings.units.source == "census":
        size = np.nan_to_num(size)
    regions = Regions.of(areas.areas, settings.aggregate)
    weights = regions.weights(size, statistic == "total")
    of = model, fits, estimates, weights, settings.level
    added = (
        0.0 if inputs.of_the_bases is None else regions.aligned(inputs.of_the_bases)["variance"].fillna(0).to_numpy()
    )
    columns = pooled(*of) if statistic in RANKED else region_sums(*of, added)
    return {"regional": regions.labels.assign(**columns), "sizes": pd.DataFrame({"area": inputs.ids, "size": size})}
