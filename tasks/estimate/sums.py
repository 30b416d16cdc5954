"""The tables of several chunks of a census, added up."""

from dataclasses import dataclass, field

import pandas as pd

from ...schemas.columns import types_of
from ...schemas.stages.estimate import SumsSettings
from ..job import Tables


@dataclass(kw_only=True)
class Inputs:
    """By chunk."""

    margins: Tables = field(default_factory=dict)
    bins: Tables = field(default_factory=dict)
    moments: Tables = field(default_factory=dict)


def run(settings: SumsSettings, inputs: Inputs) -> Tables:
    def summed(kind: str, tables: Tables) -> pd.DataFrame:
        keys = [name for name, of in types_of(kind).items() if of != "number"]
        return pd.concat(tables.values()).groupby(keys, dropna=False).sum().reset_index()

    return {kind: summed(kind, tables) for kind, tables in vars(inputs).items() if tables}
