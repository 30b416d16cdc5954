"""The checks of an indicator's sample against the population, which need no fit."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...methods.release.checks.estimates import expectations_of_estimates, expectations_of_records
from ...methods.release.checks.sample import Tally, reliance_of, sample_size, weight_sum
from ...methods.release.checks.verdicts import judged
from ...schemas.errors import collected_warnings
from ...schemas.names import AREA
from ...schemas.stages.publish import SampleCheckSettings
from ..inputs import AreaInputs, as_selected
from ..job import Tables


@dataclass(kw_only=True)
class Inputs(AreaInputs):
    survey: pd.DataFrame = field(default_factory=pd.DataFrame)  # for an indicator with a variable
    direct: pd.DataFrame = field(default_factory=pd.DataFrame)  # for one with a ready-made estimate
    population: pd.DataFrame | None = None
    selected: pd.DataFrame | None = None


def run(settings: SampleCheckSettings, inputs: Inputs) -> Tables:
    ids, indicator, model, design = inputs.ids, settings.indicator, settings.model, settings.design
    model = model and as_selected(model, inputs.selected)
    units = inputs.units(settings.units, inputs.population)
    reliance = reliance_of(indicator.statistic, model, settings.units.source == "areas", settings.benchmarked)
    if indicator.variable:
        with collected_warnings():  # the direct estimates have given them
            tally = Tally.of(inputs.survey, AREA, ids, indicator, design, list(model.columns) if model else [])
        expected = expectations_of_records(tally, indicator.statistic, units)
        estimator = model.estimator if model and model.level == "unit" else None
        findings = weight_sum(ids, tally, units, reliance, bool(design.weight), estimator)
    else:
        estimate, n = inputs.aligned(inputs.direct)[["estimate", "n"]].to_numpy().T
        expected, findings = expectations_of_estimates(estimate, n, units, indicator.statistic), []
    if indicator.statistic != "ratio":  # whose population counts its denominator
        matters = reliance != "nothing" or settings.benchmarked
        findings += sample_size(ids, np.asarray(expected["records"]), units, matters)
    return judged(findings, ids, settings.accept) | {"expectations": pd.DataFrame({"area": ids} | expected)}
