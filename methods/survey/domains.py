"""Regions as domains of a survey, whose design may reach across their areas."""

import numpy as np
import pandas as pd

from ...schemas.errors import collected_warnings
from ...schemas.indicators import Indicator
from ...schemas.inputs import Design
from ...schemas.names import AREA
from ...schemas.variance import Variance
from ..arrays import Floats, Ints
from .variances import survey_variances

_FITTED = "_fitted"


def of_regions(
    records: pd.DataFrame, region: Ints, names: list[str], indicator: Indicator, design: Design, options: Variance,
    seed: int,
) -> dict[str, Floats]:  # fmt: skip
    """The columns of the variance stage. `region` is each record's, or −1."""
    if not (region >= 0).any():
        return {}
    records = records.assign(**{AREA: pd.Categorical.from_codes(region, pd.Index(names))})
    with collected_warnings():  # the areas' estimates have given them
        return survey_variances(records, AREA, names, indicator, design, options, seed).columns


def with_fitted(records: pd.DataFrame, indicator: Indicator, fitted: Floats) -> tuple[pd.DataFrame, Indicator]:
    """With its area's estimate as each record's outcome. A region's variance is then that of its areas' weights."""
    ratio, keys = indicator.statistic == "ratio", indicator.settings("denominator", "where", "size")
    variable = f"{_FITTED} * ({indicator.denominator})" if ratio else _FITTED
    own = Indicator.of(keys | {"variable": variable, "statistic": "ratio" if ratio else "mean"})
    return records.assign(**{_FITTED: np.nan_to_num(fitted)}), own
