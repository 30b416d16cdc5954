"""The check of a unit-level model's covariates, which needs no fit."""

from dataclasses import dataclass

import pandas as pd

from ...methods.release.checks.covariates import covariates
from ...methods.release.checks.verdicts import judged
from ...methods.survey.population import PopulationFrame
from ...schemas.names import AREA
from ...schemas.stages.publish import CovariateCheckSettings
from ..inputs import AreaInputs, as_selected
from ..job import Tables


@dataclass(kw_only=True)
class Inputs(AreaInputs):
    survey: pd.DataFrame
    population: pd.DataFrame
    selected: pd.DataFrame | None = None


def run(settings: CovariateCheckSettings, inputs: Inputs) -> Tables:
    frame = PopulationFrame(inputs.population, AREA, count=settings.units.column)
    model = as_selected(settings.model, inputs.selected)
    findings = covariates(inputs.survey, AREA, settings.design, frame, inputs.ids, model)
    return judged(findings, inputs.ids, settings.accept)
