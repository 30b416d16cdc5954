"""What a fitted model of either level gives for one region."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats

Parameters = dict[str, tuple[float, float]]  # each with its standard error
_ON_THE_SCALE = ("estimate", "synthetic", "se", "lower", "upper")


@dataclass(frozen=True)
class Prediction:
    columns: dict[str, Floats]
    parameters: Parameters

    def published(self, multiplier: Floats, ceiling: float | None, sampled: Floats) -> "Prediction":
        """In the indicator's own units and range."""
        columns = {name: v * multiplier ** (1 if name in _ON_THE_SCALE else 2) for name, v in self.columns.items()}
        if ceiling:
            columns |= {name: np.clip(columns[name], 0, ceiling) for name in ("estimate", "lower", "upper")}
        return Prediction(columns | {"sampled": sampled}, self.parameters)


def coefficients(names: list[str], values: Floats, variances: Floats) -> Parameters:
    return {f"beta[{name}]": (b, np.sqrt(v)) for name, b, v in zip(names, values, variances, strict=True)}


def criteria(value: float, observations: int, coefficients: int, variances: int, restricted: bool) -> Parameters:
    """The log-likelihood with its constant, AIC and BIC, as lme4 counts them."""
    loglik = value - (observations - restricted * coefficients) * np.log(2 * np.pi) / 2
    k = coefficients + variances
    found = {"loglik": loglik, "aic": 2 * k - 2 * loglik, "bic": k * np.log(observations) - 2 * loglik}
    return {name: (measure, np.nan) for name, measure in found.items()}
