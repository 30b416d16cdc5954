"""The diagnostics of one model."""

from dataclasses import dataclass

import pandas as pd
from scipy import sparse

from ...methods.space.layout import matrix_of
from ...schemas.stages import DiagnosticsSettings
from ..job import Tables
from .modelling import FittedInputs, regional_model


@dataclass(kw_only=True)
class Inputs(FittedInputs):
    estimates: pd.DataFrame
    parameters: pd.DataFrame
    direct: pd.DataFrame  # with their variances
    neighbours: pd.DataFrame | None = None  # the W of Moran's I


def run(settings: DiagnosticsSettings, inputs: Inputs) -> Tables:
    model, ids = regional_model(settings, inputs), inputs.ids
    w = sparse.csr_array((len(ids),) * 2) if inputs.neighbours is None else matrix_of(ids, inputs.neighbours, "weight")
    direct, estimates = inputs.aligned(inputs.direct), inputs.aligned(inputs.estimates)
    return model.diagnose(inputs.fits_of(model), direct, estimates, inputs.parameters, w)
