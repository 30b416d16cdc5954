"""The difference between two waves that were estimated apart."""

import numpy as np
import pandas as pd

from ..arrays import Floats, ratio
from ..intervals import normal_quantile
from .suppression import from_direct


def difference(
    direct: list[pd.DataFrame], fitted: list[pd.DataFrame], correlation: float, level: float
) -> dict[str, Floats]:
    """Each list holds the previous wave's table and this one's. `fitted` is empty where there is no model.

    The errors correlate through the samples alone, as far as each estimate rests on its own: a fit's error has the
    covariance mse with the sampling error. What lasts of the areas' effects is ignored, which errs on the long side.
    """
    sides = fitted or [pd.DataFrame(from_direct(table, level)) for table in direct]
    if fitted:
        shares = [ratio(own["mse"], table["model_variance"]) for own, table in zip(fitted, direct, strict=True)]
        correlation = correlation * np.sqrt(np.nan_to_num(np.minimum(shares, 1)).prod(axis=0))

    def of_the_difference(a: pd.Series, b: pd.Series) -> Floats:
        return np.sqrt(np.maximum(a**2 + b**2 - 2 * correlation * a * b, 0).to_numpy())

    change, se = (sides[1]["estimate"] - sides[0]["estimate"]).to_numpy(), of_the_difference(*(s["se"] for s in sides))
    reach = normal_quantile(level) * se if fitted else of_the_difference(*(s["upper"] - s["estimate"] for s in sides))
    return {"change": change, "se": se, "lower": change - reach, "upper": change + reach}
