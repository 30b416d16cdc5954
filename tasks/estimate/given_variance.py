"""The variances of ready-made estimates, and those that the models take."""

from dataclasses import dataclass

import pandas as pd

from ...methods.survey.gvf_formula import GvfFormula
from ...methods.survey.variances import ready_variances
from ...schemas.stages.estimate import GivenVarianceSettings
from ..inputs import AreaInputs
from ..job import Tables


@dataclass(kw_only=True)
class Inputs(AreaInputs):
    direct: pd.DataFrame


def run(settings: GivenVarianceSettings, inputs: Inputs) -> Tables:
    direct = inputs.aligned(inputs.direct)
    estimate, variance, n = direct[["estimate", "given_variance", "n"]].to_numpy().T.copy()
    smooth, population = settings.variance.smooth or "none", inputs.column(settings.population)
    ids, formula = inputs.ids, GvfFormula.of(settings.variance, inputs.areas, inputs.ids)
    exact = direct["exact"].to_numpy(bool) if "exact" in direct else False
    variances = ready_variances(ids, estimate, variance, n, settings.statistic, smooth, population, formula, exact)
    return variances.tables(ids)
