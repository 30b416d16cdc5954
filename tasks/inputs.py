"""What most stages read. They get their rows in no particular order, and work in that of the sorted ids."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..methods.arrays import Floats, coded
from ..schemas.models import Model
from ..schemas.names import AREA
from ..schemas.stages.base import UnitCounts


@dataclass(kw_only=True)
class NoInputs:
    pass


def as_selected(spec: Model, selected: pd.DataFrame | None, column: str = "formula") -> Model:
    """With the formula that its selection has left, if it has one."""
    return spec if selected is None else spec.with_formula(selected[column].item())


@dataclass(kw_only=True)
class AreaInputs:
    """A stage's own inputs are the fields of a subclass."""

    areas: pd.DataFrame

    def __post_init__(self) -> None:
        self.areas = self.areas.iloc[np.argsort(coded(self.areas[AREA])[0])].reset_index(drop=True)

    @cached_property
    def ids(self) -> list[str]:
        return self.areas[AREA].tolist()

    def aligned(self, table: pd.DataFrame, key: str = "area") -> pd.DataFrame:
        """One row for each area, empty where the table has none."""
        return table.set_index(key).reindex(pd.Index(self.ids, name=key)).reset_index()

    def column(self, name: str | None) -> Floats | None:
        return self.areas[name].to_numpy() if name else None

    def persons(self, bins: pd.DataFrame) -> Floats:
        """Each area's, from the histograms of a census."""
        return bins.groupby("area")["persons"].sum().reindex(self.ids, fill_value=0).to_numpy()

    def units(self, counts: UnitCounts, census: pd.DataFrame | None) -> Floats:
        """Each area's number of units, or NaN."""
        if counts.source == "areas":
            return self.areas[counts.column].to_numpy()
        if counts.source == "nowhere" or census is None:
            return np.full(len(self.ids), np.nan)
        by_area = census.groupby(AREA)
        return (by_area[counts.column].sum() if counts.column else by_area.size()).reindex(self.ids).to_numpy(float)
