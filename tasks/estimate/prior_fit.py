"""The regions' REML variances in one wave, to which an empirical prior is fitted."""

import pandas as pd

from ...schemas.stages.estimate import PriorFitSettings
from ..job import Tables
from .modelling import ModelInputs, direct_data, mapped_model


def run(settings: PriorFitSettings, inputs: ModelInputs) -> Tables:
    model = mapped_model(settings.model, settings.style, inputs)
    return {"reml": pd.DataFrame({"sigma2_u": model.reml_variances(direct_data(settings.data, inputs))})}
