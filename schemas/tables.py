"""The contract of each kind of table that passes between stages."""

from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import pandera.pandas as pa

from .columns import FIXED, QUALITIES, types_of

_METHODS = ["replicates", "brr", "bootstrap", "jackknife", "taylor", "gvf", "given"]
_TYPES = {
    "id": partial(pa.Column, str, unique=True),
    "text": partial(pa.Column, str, nullable=True),
    "text!": partial(pa.Column, str),
    "method": partial(pa.Column, str, pa.Check.isin(_METHODS), nullable=True),
    "quality": partial(pa.Column, str, pa.Check.isin(QUALITIES)),
    "number": partial(pa.Column, float, nullable=True),
    "size": partial(pa.Column, float, pa.Check.ge(0), nullable=True),
    "integer": partial(pa.Column, int),
    "flag": partial(pa.Column, bool),
    "bytes": partial(pa.Column, object, nullable=True),
}


@cache
def _contract(kind: str) -> pa.DataFrameSchema:
    columns = {name: _TYPES[of]() for name, of in types_of(kind).items()}
    return pa.DataFrameSchema(columns, name=kind, strict=kind in FIXED, ordered=kind in FIXED)


def empty(kind: str) -> pd.DataFrame:
    return pd.DataFrame(columns=list(types_of(kind)))


def validated(kind: str, table: pd.DataFrame) -> pd.DataFrame:
    """A table in its contract's types, where an empty text is a missing one. A breach is a fault of ours."""
    contract, table = _contract(kind), table.reset_index(drop=True)
    for name, column in contract.columns.items():
        dtype: Any = str(column.dtype)
        if name in table and dtype.startswith("str"):
            if table[name].dtype != "str" or (table[name].array == "").any():
                table[name] = table[name].astype("str").replace("", np.nan)
        elif name in table and table[name].dtype != dtype:
            table[name] = table[name].astype(dtype)
    return contract.validate(table, inplace=True)
