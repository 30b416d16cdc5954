"""The diagnostics of one model."""

from dataclasses import dataclass

import pandas as pd
from scipy import sparse

from ...methods.families.advice import advise_a_family
from ...methods.space.layout import matrix_of
from ...methods.survey.evidence import Evidence
from ...schemas.stages.estimate import AreaData, DiagnosticsSettings
from ..job import Tables
from .modelling import FittedInputs, regional_model


@dataclass(kw_only=True)
class Inputs(FittedInputs):
    estimates: pd.DataFrame
    parameters: pd.DataFrame
    direct: pd.DataFrame  # with their variances
    neighbours: pd.DataFrame | None = None  # the W of Moran's I
    outcome: pd.DataFrame | None = None  # the evidence, if the model is Gaussian and without a transform


def run(settings: DiagnosticsSettings, inputs: Inputs) -> Tables:
    model, ids = regional_model(settings, inputs), inputs.ids
    direct, estimates = inputs.aligned(inputs.direct), inputs.aligned(inputs.estimates)
    used = estimates["sampled"] | (not settings.model.exclude)
    direct = direct.assign(model_estimate=direct["model_estimate"].where(used))
    if inputs.outcome is not None and isinstance(settings.data, AreaData):
        advise_a_family(Evidence.of(dict(inputs.aligned(inputs.outcome)[used].items())), settings.data.statistic)
    w = sparse.csr_array((len(ids),) * 2) if inputs.neighbours is None else matrix_of(ids, inputs.neighbours, "weight")
    return model.diagnose(inputs.fits_of(model), direct, estimates, inputs.parameters, w)
