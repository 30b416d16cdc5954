"""Stages get their rows in no particular order, and work in that of the sorted ids."""

import numpy as np
import pandas as pd

from ..methods.arrays import Floats, coded
from ..schemas.names import AREA
from .job import Settings, Tables


def in_order(areas: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    places, ids = coded(areas[AREA])
    return areas.iloc[np.argsort(places)].reset_index(drop=True), ids


def aligned(table: pd.DataFrame, ids: list[str], key: str = "area") -> pd.DataFrame:
    """One row for each id, empty where the table has none."""
    return table.set_index(key).reindex(pd.Index(ids, name=key)).reset_index()


def population_of(areas: pd.DataFrame, settings: Settings) -> Floats | None:
    return areas[settings["population"]].to_numpy() if settings["population"] else None


def units_by_area(settings: Settings, tables: Tables) -> pd.Series:
    """From the areas' column `population`, or else from [population]. Areas that have none are left out."""
    if name := settings.get("population"):
        return tables["areas"].set_index(AREA)[name].dropna()
    if "population" not in tables:
        return pd.Series(dtype=float)
    by_area = tables["population"].groupby(AREA)
    return by_area[settings["count"]].sum() if settings.get("count") else by_area.size().astype(float)
