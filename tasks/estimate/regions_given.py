"""The regions' direct estimates from ready-made ones, whose errors count as independent. Every area needs one."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...methods.release.regions import Regions, summed
from ...schemas.indicators import RANKED
from ...schemas.stages.estimate import RegionsGivenSettings
from ..inputs import AreaInputs
from ..job import Tables


@dataclass(kw_only=True)
class Inputs(AreaInputs):
    variances: pd.DataFrame
    population: pd.DataFrame | None = None


def run(settings: RegionsGivenSettings, inputs: Inputs) -> Tables:
    regions, direct = Regions.of(inputs.areas, settings.aggregate), inputs.aligned(inputs.variances)
    size = inputs.units(settings.units, inputs.population)
    weights = regions.weights(size, settings.statistic == "total")
    estimate = summed(weights, direct["estimate"].to_numpy()) * (np.nan if settings.statistic in RANKED else 1)
    variance = summed(weights.power(2), direct["variance"].to_numpy()) + 0 * estimate
    n = summed(weights.astype(bool), direct["n"].to_numpy())
    columns = {"n": n, "estimate": estimate, "df": np.nan, "variance": variance, "variance_method": "given"}
    return {
        "regional_direct": regions.labels.assign(**columns),
        "sizes": pd.DataFrame({"area": inputs.ids, "size": size}),
    }
