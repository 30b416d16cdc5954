"""A stand-in for a census that is read in chunks. The checks take it, and it counts each area's units exactly."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ...methods.arrays import label_of
from ...methods.columns.evaluate import is_text
from ...schemas.errors import InputError
from ...schemas.names import AREA, UNITS
from ...schemas.stages.ingest import ThinnedSettings
from ..job import Tables

_ROWS = 500_000


def thinned(chunk: pd.DataFrame, count: str | None, chunks: int) -> pd.DataFrame:
    """Each area's rows at even steps. A row stands for the units since the last one."""
    if chunk.empty:  # rows, or the list of areas, has left nothing of it
        return chunk.assign(**{UNITS: np.zeros(0)})
    area = pd.factorize(chunk[AREA])[0]
    order, rows = np.argsort(area, kind="stable"), np.bincount(area)
    steps = -(-rows // max(_ROWS // chunks // max(len(rows), 1), 1))
    kept = ((rows.cumsum() - 1)[area[order]] - np.arange(len(area))) % steps[area[order]] == 0
    kept[np.isin(order, chunk.isna().to_numpy().argmax(axis=0)[chunk.isna().any()])] = True  # a gap must show
    units = chunk[count].to_numpy()[order].cumsum() if count else np.arange(1.0, len(area) + 1)
    return chunk.iloc[order[kept]].assign(**{UNITS: np.diff(units[kept], prepend=0)})


@dataclass(kw_only=True)
class Inputs:
    thinned: Tables  # by chunk


def run(settings: ThinnedSettings, inputs: Inputs, root: Path) -> Tables:
    tables = [table for table in inputs.thinned.values() if len(table)]
    if not tables:
        raise InputError(
            f"{settings.path}: none of its ids is in {settings.areas_path}. Name the column with the same codes, "
            "and see that rows, if it is set, keeps some."
        )
    for name in {name for table in tables for name in table if is_text(table[name])}:
        for table in [table for table in tables if name in table]:  # some chunks held only numbers
            table[name] = table[name].map(label_of, na_action="ignore").astype("str")
    return {"population": pd.concat(tables)}
