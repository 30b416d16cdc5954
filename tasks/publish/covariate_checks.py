"""The check of a unit-level model's covariates, which needs no fit."""

from dataclasses import dataclass

import pandas as pd

from ...methods.release.checks.covariates import covariates
from ...methods.release.checks.verdicts import judged
from ...methods.survey.population import PopulationFrame
from ...schemas.names import AREA
from ...schemas.stages import CovariateCheckSettings
from ..inputs import AreaInputs
from ..job import Tables


@dataclass(kw_only=True)
class Inputs(AreaInputs):
    survey: pd.DataFrame
    population: pd.DataFrame


def run(settings: CovariateCheckSettings, inputs: Inputs) -> Tables:
    frame = PopulationFrame(inputs.population, AREA, count=settings.units.column)
    findings = covariates(inputs.survey, AREA, settings.design, frame, inputs.ids, settings.model)
    return judged(findings, inputs.ids, settings.accept)
