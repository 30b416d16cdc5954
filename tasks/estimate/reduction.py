"""One chunk of a census, reduced to each area's histogram of what a fit predicts."""

from dataclasses import dataclass

import pandas as pd

from ...schemas.stages.estimate import ReductionSettings
from ..job import Tables
from . import margins


@dataclass(kw_only=True)
class Inputs(margins.Inputs):
    margins: pd.DataFrame
    predictor: pd.DataFrame


def run(settings: ReductionSettings, inputs: Inputs) -> Tables:
    return margins.chunk_of(settings, inputs).reduced_by_region(inputs.margins, settings.size, inputs.predictor)
