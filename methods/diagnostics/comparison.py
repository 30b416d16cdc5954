"""An indicator's models side by side, with the measures of Kubacki and Jędrzejczak (2016)."""

import numpy as np
import pandas as pd

from ...schemas.columns import QUALITIES
from ...schemas.models import Model
from ..arrays import cv_percent, ratio
from ..release.suppression import Limits

_FEWEST = 10  # areas, to rank models on


def counterpart(name: str, models: dict[str, Model]) -> str | None:
    """The model that differs from a spatial one in having independent effects, or is nearest to that."""
    own = models[name]
    plain = [n for n, m in models.items() if (m.effects, m.estimator, m.level) == ("iid", own.estimator, own.level)]
    spatial = own.needs_weights or own.needs_points
    if not (plain and spatial):
        return None
    keys = "family", "formula", "method"
    return max(plain, key=lambda n: [getattr(models[n], key) == getattr(own, key) for key in keys])


def ranked(left_out: pd.DataFrame, direct: pd.DataFrame) -> dict[str, dict[str, float]]:
    """By model, from a column of its predictions for each: on the areas that all of them predict.

    The weights are the same for all, and halve at the median sampling variance. `loo_gap` is how far a model's squared
    error lies above the best one's, in standard errors of that difference.
    """
    variance = direct["model_variance"].where(direct["model_variance"] > 0)
    weight = 1 / (variance + variance.median())
    squares = left_out.sub(direct["model_estimate"], axis=0).pow(2).mul(weight, axis=0).dropna()
    if len(squares) < _FEWEST or squares.shape[1] < 2:
        return {}
    errors = np.sqrt(squares.sum() / weight[squares.index].sum())
    excess = squares.sub(squares[errors.idxmin()], axis=0)
    gaps = pd.Series(ratio(excess.mean(), excess.sem(), 0.0), errors.index).where(
        ~np.isclose(errors, errors.min()), 0.0
    )
    ranks = 1 + (errors.to_numpy() * (1 + 1e-6) < errors.to_numpy()[:, None]).sum(axis=1)
    table = pd.DataFrame({"loo_rank": ranks, "loo_error": errors, "loo_gap": gaps})
    return {str(name): dict(row) for name, row in table.iterrows()}


def compared(
    models: dict[str, Model], estimates: dict[str, pd.DataFrame], left_out: pd.DataFrame, direct: pd.DataFrame,
    limits: Limits,
) -> pd.DataFrame:  # fmt: skip
    """Rows of model, diagnostic and value. All the tables have the areas in one order."""
    ranking = ranked(left_out, direct)
    direct_cv = cv_percent(np.sqrt(direct["variance"]), direct["estimate"])
    rows = []
    for name, table in estimates.items():
        cv = table["cv_percent"]
        quality = limits.quality(table)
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
        measures |= ranking.get(name, {})
        rows += [(name, diagnostic, float(value)) for diagnostic, value in measures.items() if not np.isnan(value)]
    return pd.DataFrame(rows, columns=["model", "diagnostic", "value"])
