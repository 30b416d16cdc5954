"""One batch of a model's bootstrap."""

import pandas as pd

from ...schemas.stages.estimate import BootstrapSettings
from ..job import Tables
from .modelling import FittedInputs, regional_model


def run(settings: BootstrapSettings, inputs: FittedInputs) -> Tables:
    model = regional_model(settings, inputs, settings.seed)
    squared = model.squared_errors(inputs.fits_of(model), range(*settings.replicates))
    return {"errors": pd.DataFrame({"area": inputs.ids, "squared": squared})}
