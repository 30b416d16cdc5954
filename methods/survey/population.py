"""The population that a survey is drawn from, as a register of units or as cells."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...schemas.expressions import Column
from ..arrays import Floats, positions
from ..columns.evaluate import column, evaluate


@dataclass(frozen=True)
class PopulationFrame:
    """A table of the population, and the columns that describe it."""

    table: pd.DataFrame
    area: str
    stratum: str | None = None
    count: str | None = None

    def units(self, ids: list[str]) -> Floats:
        """How many each area has."""
        counts = evaluate(Column(self.count), self.table) if self.count else None
        return np.bincount(positions(column(self.table, self.area), ids) + 1, counts, len(ids) + 1)[1:].astype(float)
