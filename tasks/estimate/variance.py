"""The direct estimates' variances, and those that the models take."""

import pandas as pd

from ...methods.survey.variances import ready_variances, survey_variances
from ...schemas.estimation import Indicator, Variance
from ...schemas.inputs import Design
from ...schemas.names import AREA
from ..by_id import in_order, population_of
from ..job import Settings, Tables


def run(settings: Settings, tables: Tables) -> Tables:
    areas, ids = in_order(tables["areas"])
    options = Variance.of(settings["variance"])
    direct = tables["direct"]
    population = population_of(areas, settings)
    if "survey" in tables:
        records = tables["survey"]
        indicator = Indicator.of(settings["indicator"])
        design = Design.of(settings["design"])
        found = survey_variances(records, AREA, ids, indicator, design, options, settings.get("seed", 0), population)
    else:
        columns = (direct[name].to_numpy() for name in ("estimate", "given_variance", "n"))
        found = ready_variances(
            ids, *columns, statistic=settings["statistic"], kind=options.smooth or "none", population=population
        )
    table = pd.DataFrame({"area": ids} | found.columns).assign(n=direct["n"], estimate=direct["estimate"])
    return {"variances": table, "gvf": pd.DataFrame(list(found.gvf.items()), columns=["term", "value"])}
