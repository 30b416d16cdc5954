"""A model's estimates, with their MSE and intervals."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...methods.mixed.regional import parameter_table
from ...schemas.stages.estimate import MseSettings
from ...schemas.tables import empty
from ..job import Tables
from .modelling import FittedInputs, regional_model


@dataclass(kw_only=True)
class Inputs(FittedInputs):
    errors: dict[str, pd.DataFrame] = field(default_factory=dict)  # by batch of the bootstrap


def run(settings: MseSettings, inputs: Inputs) -> Tables:
    model, spec = regional_model(settings, inputs), settings.model
    fits = inputs.fits_of(model)
    batches = [inputs.aligned(batch)["squared"].to_numpy() for batch in inputs.errors.values()]
    bootstrap_mse = np.sum(batches, axis=0) / spec.bootstrap_replicates if spec.bootstraps else None
    predictions = model.predict(fits, settings.level, bootstrap_mse)
    nothing_chosen = {"choices": empty("choices")} if spec.of_a_census else {}
    tables = {
        "estimates": pd.DataFrame({"area": inputs.ids} | model.columns(predictions)),
        "parameters": parameter_table(predictions),
        "observations": pd.DataFrame({"digest": [model.digest]}),
    }
    return nothing_chosen | tables | model.explanations(fits, predictions)
