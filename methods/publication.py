"""What is fit to publish: intervals of direct estimates, quality flags and suppression."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from .arrays import Bools, Floats, cv_percent

FEWEST_RECORDS = 3


def from_direct(direct: Mapping[Any, Any] | pd.DataFrame, level: float) -> dict[str, Floats]:
    """Direct estimates with Student's interval."""
    estimate, variance, df = (np.asarray(direct[name]) for name in ("estimate", "variance", "df"))
    own = np.asarray(direct["variance_method"] != "gvf") & (df > 0)
    se = np.sqrt(variance)
    half = se * np.where(own, stdtrit(np.fmax(df, 1), (1 + level) / 2), ndtri((1 + level) / 2))
    return {"estimate": estimate, "se": se, "lower": estimate - half, "upper": estimate + half}


def flagged(table: pd.DataFrame, limits: list[float], disclosive: Bools, ceiling: float | None) -> pd.DataFrame:
    """With cv_percent and quality, and without the numbers of what is suppressed."""
    cv = cv_percent(table["se"], table["estimate"])
    quality = np.where(disclosive | ~(cv <= limits[1]), "suppressed", np.where(cv <= limits[0], "ok", "caution"))
    if ceiling:
        table = table.assign(lower=table["lower"].clip(0, ceiling), upper=table["upper"].clip(0, ceiling))
    numbers = table.assign(cv_percent=cv)[["estimate", "se", "cv_percent", "lower", "upper"]]
    return numbers.where(pd.Series(quality != "suppressed", numbers.index), axis=0).assign(quality=quality)
