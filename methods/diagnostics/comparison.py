"""An indicator's models side by side, with the measures of Kubacki and Jędrzejczak (2016)."""

import numpy as np
import pandas as pd

from ...schemas.columns import QUALITIES
from ...schemas.estimation import Model
from ..arrays import cv_percent, ratio
from ..release.suppression import quality_of


def counterpart(name: str, models: dict[str, Model]) -> str | None:
    """The model that differs from a spatial one in having independent effects, or is nearest to that."""
    own = models[name]
    plain = [n for n, m in models.items() if (m.effects, m.estimator, m.level) == ("iid", own.estimator, own.level)]
    spatial = own.needs_weights or own.needs_points
    if not (plain and spatial):
        return None
    keys = "family", "formula", "method"
    return max(plain, key=lambda n: [getattr(models[n], key) == getattr(own, key) for key in keys])


def compared(
    models: dict[str, Model], estimates: dict[str, pd.DataFrame], direct: pd.DataFrame, limits: list[float]
) -> pd.DataFrame:
    """Rows of model, diagnostic and value. All the tables have the areas in one order."""
    direct_cv = cv_percent(np.sqrt(direct["variance"]), direct["estimate"])
    rows = []
    for name, table in estimates.items():
        cv = table["cv_percent"]
        quality = quality_of(cv_percent(table["se"], table["estimate"]), limits)
        measures = {f"mean_{term}": table[term].mean() for term in ("mse", "g1", "g2", "g3", "g4")}
        measures["median_cv_percent"] = cv.median()
        measures |= {f"areas_{flag}": (quality == flag).sum() for flag in QUALITIES}
        measures["error_reduction"] = pd.Series(ratio(direct_cv, cv)).mean()
        if plain := counterpart(name, models):
            measures["spatial_error_reduction"] = pd.Series(ratio(estimates[plain]["cv_percent"], cv)).mean()
        with np.errstate(invalid="ignore", divide="ignore"):
            measures |= {
                f"correlation[{other}]": table["estimate"].corr(t["estimate"], min_periods=3)
                for other, t in estimates.items()
                if other != name
            }
        rows += [(name, diagnostic, float(value)) for diagnostic, value in measures.items() if not np.isnan(value)]
    return pd.DataFrame(rows, columns=["model", "diagnostic", "value"])
