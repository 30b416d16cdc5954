"""The direct estimates."""

import numpy as np
import pandas as pd

from ...methods.survey.given import given_variance
from ...methods.survey.sample import sample_of
from ...schemas.estimation import Indicator
from ...schemas.inputs import Design
from ...schemas.names import AREA
from ..by_id import aligned, in_order
from ..job import Settings, Tables


def run(settings: Settings, tables: Tables) -> Tables:
    indicator = Indicator.of(settings["indicator"])
    ids = in_order(tables["areas"])[1]
    if indicator.estimate:
        given = aligned(tables["given"], ids, AREA)
        n = given[indicator.n] if indicator.n else np.nan
        estimate, variance = given[indicator.estimate], given_variance(given, indicator)
    else:
        sample = sample_of(tables["survey"], AREA, ids, indicator, Design.of(settings["design"]))
        n, estimate, variance = sample.n, sample.estimate, np.nan
    return {"direct": pd.DataFrame({"area": ids, "n": n, "estimate": estimate, "given_variance": variance})}
