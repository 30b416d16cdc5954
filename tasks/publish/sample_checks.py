"""The checks of an indicator's sample against the population, which need no fit."""

import numpy as np
import pandas as pd

from ...methods.release.checks.estimates import expectations_of_estimates, expectations_of_records
from ...methods.release.checks.sample import Tally, reliance_of, sample_size, weight_sum
from ...methods.release.checks.verdicts import judged
from ...schemas.errors import collected_warnings
from ...schemas.estimation import Indicator, Model
from ...schemas.inputs import Design
from ...schemas.names import AREA
from ..by_id import aligned, in_order, units_by_area
from ..job import Settings, Tables


def run(settings: Settings, tables: Tables) -> Tables:
    ids = in_order(tables["areas"])[1]
    indicator = Indicator.of(settings["indicator"])
    model = None if settings["model"] is None else Model.of(settings["model"])
    units = units_by_area(settings, tables).reindex(ids).to_numpy()
    reliance = reliance_of(indicator.statistic, model, "population" in settings, settings["benchmarked"])
    if "survey" in tables:
        design = Design.of(settings["design"])
        with collected_warnings():  # the direct estimates have given them
            tally = Tally.of(tables["survey"], AREA, ids, indicator, design, settings["covariates"])
        expected = expectations_of_records(tally, indicator.statistic, units)
        estimator = model.estimator if model and model.level == "unit" else None
        findings = weight_sum(ids, tally, units, reliance, bool(design.weight), estimator)
    else:
        direct = aligned(tables["direct"], ids)
        expected = expectations_of_estimates(
            direct["estimate"].to_numpy(), direct["n"].to_numpy(), units, indicator.statistic
        )
        findings = []
    if indicator.statistic != "ratio":  # whose population counts its denominator
        matters = reliance != "nothing" or settings["benchmarked"]
        findings += sample_size(ids, np.asarray(expected["records"]), units, matters)
    return judged(findings, ids, settings["accept"]) | {"expectations": pd.DataFrame({"area": ids} | expected)}
