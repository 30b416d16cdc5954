"""The areas whose direct estimates stay out of a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.errors import InputError, count, listing, located, warn
from ...schemas.expressions import columns_of, parse_expression
from ...schemas.model_keys import OF_THE_SAMPLE
from ..arrays import Bools
from ..columns.evaluate import evaluate


def excluded(condition: str, areas: pd.DataFrame, ids: list[str], direct: Mapping[Any, Any], sampled: Bools) -> Bools:
    """`direct` holds the columns of the variance stage, which go before the areas' own of the same name."""
    tree = parse_expression(condition)
    own = {name: np.asarray(direct[name], dtype=float) for name in OF_THE_SAMPLE if name in columns_of(tree)}
    with located("exclude"):
        if unknown := [name for name, values in own.items() if np.isnan(values[sampled]).all()]:
            raise InputError(f"no area has a value of {unknown[0]}. Name the column n; deff also needs a share.")
        values = evaluate(tree, areas.assign(**own))
        if not np.isin(values[~np.isnan(values)], (0, 1)).all():
            raise InputError(f'"{condition}" is no condition. Write one such as "n < 5".')
        if (undecided := sampled & np.isnan(values)).any():
            names = np.array(ids)[undecided]
            warn(f"it rests on a missing value in {count(len(names), 'area')}, which stay in: {listing(names)}.")
        out = sampled & (values == 1)
        if out.any() and out.sum() == sampled.sum():
            raise InputError(f'"{condition}" holds for every sampled area. It names those to leave out: turn it round.')
        if out.any():
            names = listing(np.array(ids)[out])
            warn(f"the direct estimates of {count(int(out.sum()), 'area')} stay out of the fit: {names}.")
    return out
