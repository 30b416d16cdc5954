"""The columns of a GVF that the user has written."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...schemas.errors import collected_warnings, count, listing, located, warn
from ...schemas.formulas import parse_formula
from ...schemas.variance import Variance
from ..arrays import Bools, Floats
from ..columns.design_matrix import Coding, orthonormaliser
from ..columns.evaluate import evaluate


@dataclass(frozen=True)
class GvfFormula:
    text: str
    areas: pd.DataFrame
    ids: list[str]
    units: Floats | float = 1.0  # of a total that is smoothed as a mean. The formula is still of the total.

    @classmethod
    def of(cls, options: Variance, areas: pd.DataFrame | None, ids: list[str]) -> Self | None:
        table = pd.DataFrame(index=range(len(ids))) if areas is None else areas
        return cls(options.gvf_formula, table, ids) if options.gvf_formula else None

    def matrix(self, n: Floats, estimate: Floats, level: Floats, used: Bools) -> tuple[Floats, list[str]]:
        """With NaN for an area without a sample or a covariate, and with the columns' names.

        The smoothed `level` stands in for an estimate at which a term is undefined, as the log is at 0.
        """
        estimate, level = estimate * self.units, level * self.units
        formula, sampled = parse_formula(self.text), (n > 0) & ~np.isnan(estimate)
        table, ids = self.areas.assign(n=n, estimate=estimate)[sampled], np.array(self.ids)[sampled]
        with located("gvf_formula"):
            with collected_warnings():
                numbers = [f for f in formula.factors if f not in Coding.of(formula, table).levels]
                undefined = np.any([np.zeros(len(ids)), *(np.isinf(evaluate(f, table)) for f in numbers)], axis=0)
            table["estimate"] = np.where(undefined, level[sampled], estimate[sampled])
            coding = Coding.of(formula, table[used[sampled]])
            x = np.full((len(n), len(coding.names)), np.nan)
            x[sampled] = coding.matrix(table, ids)
            whole = np.isnan(x).sum(axis=1) == 0
            if len(lacking := ids[~whole[sampled]]):
                warn(
                    f"a value is missing, or is of a category without a variance, in {count(len(lacking), 'area')}. "
                    f"The pooled variance stands in: {listing(lacking)}."
                )
            orthonormaliser(x[used & whole], coding.names, "usable area")
        return x, coding.names
