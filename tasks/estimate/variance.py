"""The design variances of a survey's direct estimates, and those that the models take."""

from dataclasses import dataclass

import pandas as pd

from ...methods.survey.variances import survey_variances
from ...schemas.names import AREA
from ...schemas.stages.estimate import VarianceSettings
from ..inputs import AreaInputs
from ..job import Tables


@dataclass(kw_only=True)
class Inputs(AreaInputs):
    direct: pd.DataFrame
    survey: pd.DataFrame


def run(settings: VarianceSettings, inputs: Inputs) -> Tables:
    variances = survey_variances(
        inputs.survey, AREA, inputs.ids, settings.indicator, settings.design, settings.variance, settings.seed,
        population=inputs.column(settings.population), estimate=inputs.aligned(inputs.direct)["estimate"].to_numpy(),
        areas=inputs.areas,
    )  # fmt: skip
    return variances.tables(inputs.ids)
