"""The variances of ready-made estimates, and those that the models take."""

from dataclasses import dataclass

import pandas as pd

from ...methods.survey.variances import ready_variances
from ...schemas.stages import GivenVarianceSettings
from ..inputs import AreaInputs
from ..job import Tables


@dataclass(kw_only=True)
class Inputs(AreaInputs):
    direct: pd.DataFrame


def run(settings: GivenVarianceSettings, inputs: Inputs) -> Tables:
    estimate, variance, n = inputs.aligned(inputs.direct)[["estimate", "given_variance", "n"]].to_numpy().T.copy()
    smooth, population = settings.variance.smooth or "none", inputs.column(settings.population)
    return ready_variances(inputs.ids, estimate, variance, n, settings.statistic, smooth, population).tables(inputs.ids)
