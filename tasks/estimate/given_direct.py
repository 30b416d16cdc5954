"""The direct estimates, from a table of ready-made ones."""

from dataclasses import dataclass

import pandas as pd

from ...methods.survey.given import given_variance
from ...schemas.names import AREA, LABEL, NO_ERROR
from ...schemas.stages.estimate import GivenDirectSettings
from ..inputs import AreaInputs
from ..job import Tables


@dataclass(kw_only=True)
class Inputs(AreaInputs):
    given: pd.DataFrame


def run(settings: GivenDirectSettings, inputs: Inputs) -> Tables:
    indicator, given = settings.indicator, inputs.aligned(inputs.given, AREA)
    n = given[indicator.n] if indicator.n else float("nan")
    columns = {"n": n, "estimate": given[indicator.estimate], "given_variance": given_variance(given, indicator)}
    if (label := LABEL + getattr(indicator, indicator.spread)) in given:
        columns["exact"] = given[label] == NO_ERROR
    return {"direct": pd.DataFrame({"area": inputs.ids} | columns)}
