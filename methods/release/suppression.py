"""What is fit to publish: intervals of direct estimates, quality flags and suppression."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from ..arrays import Bools, Floats, cv_percent

FEWEST_RECORDS = 3


def from_direct(direct: Mapping[Any, Any] | pd.DataFrame, level: float) -> dict[str, Floats]:
    """Direct estimates with Student's interval."""
    estimate, variance, df = (np.asarray(direct[name]) for name in ("estimate", "variance", "df"))
    own = np.asarray(direct["variance_method"] != "gvf") & (df > 0)
    se = np.sqrt(variance)
    half = se * np.where(own, stdtrit(np.fmax(df, 1), (1 + level) / 2), ndtri((1 + level) / 2))
    return {"estimate": estimate, "se": se, "lower": estimate - half, "upper": estimate + half}


def suppression(table: pd.DataFrame, limit: float, disclosive: Bools) -> Floats:
    """Why each estimate may not be published, or an empty text."""
    cv = cv_percent(table["se"], table["estimate"])
    reasons = {
        "there is no estimate": table["estimate"].isna(),
        f"it is a direct estimate from fewer than {FEWEST_RECORDS} records": disclosive,
        "it has no variance": table["se"].isna(),
        "it is zero, and so has no CV": np.isnan(cv),
        f"its CV is above {limit:g}%": cv > limit,
    }
    return np.select(list(reasons.values()), list(reasons), "")


def flagged(table: pd.DataFrame, ok_limit: float, suppressed: Bools, ceiling: float | None) -> pd.DataFrame:
    """With cv_percent and quality, and without the numbers of what is suppressed."""
    cv = cv_percent(table["se"], table["estimate"])
    quality = np.select([suppressed, cv <= ok_limit], ["suppressed", "ok"], "caution")
    if ceiling:
        table = table.assign(lower=table["lower"].clip(0, ceiling), upper=table["upper"].clip(0, ceiling))
    numbers = table.assign(cv_percent=cv)[["estimate", "se", "cv_percent", "lower", "upper"]]
    return numbers.where(pd.Series(~suppressed, numbers.index), axis=0).assign(quality=quality)
