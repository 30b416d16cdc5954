"""The direct estimates, from a survey's records."""

from dataclasses import dataclass

import pandas as pd

from ...methods.survey.linearised import measured
from ...schemas.names import AREA
from ...schemas.stages.estimate import DirectSettings
from ..inputs import AreaInputs
from ..job import Tables


@dataclass(kw_only=True)
class Inputs(AreaInputs):
    survey: pd.DataFrame


def run(settings: DirectSettings, inputs: Inputs) -> Tables:
    sample = measured(inputs.survey, AREA, inputs.ids, settings.indicator, settings.design)
    columns = {"area": inputs.ids, "n": sample.n, "estimate": sample.estimate, "given_variance": float("nan")}
    return {"direct": pd.DataFrame(columns)}
