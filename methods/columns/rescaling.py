"""A formula with its shares on the logit scale, and its skewed amounts on the log scale."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...schemas.expressions import Call, Column, Expression, columns_of
from ...schemas.formulas import Formula
from ..arrays import skewness
from .design_matrix import categories
from .evaluate import evaluate


def _margin(room: float) -> float:
    """A round tenth or so of the way from a bound to the mean, which keeps a value on the bound finite."""
    return float(f"{room / 10:.1g}")


def _rescaled(factor: Expression, table: pd.DataFrame) -> Expression:
    """Only a bare column of numbers moves: I(x) or log(x) is the user's own choice."""
    if not isinstance(factor, Column) or categories(factor, table) is not None:
        return factor
    x = evaluate(factor, table)
    x = x[np.isfinite(x)]
    if len(np.unique(x)) < 3 or x.min() < 0:
        return factor
    if x.max() <= 1:
        margin = _margin(min(x.mean(), 1 - x.mean()))
        sides = Call("+", (factor, margin)), Call("-", (round(1 + margin, 15), factor))
        return Call("log", (Call("/", tuple(Call("()", (side,)) for side in sides)),))
    margin = 0.0 if x.min() > 0 else _margin(x.mean())
    if abs(skewness(np.log(x + margin))) >= skewness(x):
        return factor
    return Call("log", (Call("+", (factor, margin)) if margin else factor,))


def rescaled(formula: Formula, table: pd.DataFrame) -> Formula:
    """A column stays as it is if the formula also has a function of it, as in x + I(x ** 2)."""
    factors = formula.factors
    elsewhere = {name for factor in factors if isinstance(factor, Call) for name in columns_of(factor)}
    new = {f: f if isinstance(f, Column) and f.name in elsewhere else _rescaled(f, table) for f in factors}
    return replace(formula, terms=tuple(tuple(new[factor] for factor in term) for term in formula.terms))
