"""The variance that a ready-made estimate's standard error, CV or margin stands for."""

import pandas as pd

from ...schemas.indicators import Indicator
from ..arrays import Floats, numbers
from ..intervals import normal_quantile


def given_variance(table: pd.DataFrame, indicator: Indicator) -> Floats:
    given = numbers(table[getattr(indicator, indicator.spread)])
    if indicator.spread == "cv_percent":
        return (given / 100 * numbers(table[indicator.estimate or ""])) ** 2
    if indicator.spread == "moe":
        return (given / normal_quantile(indicator.moe_level or 0)) ** 2
    return given if indicator.spread == "variance" else given**2
