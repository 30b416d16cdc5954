"""Array types, and how a column becomes codes."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute
from numpy.typing import NDArray
from scipy import linalg
from scipy.special import softmax

from ..schemas.names import natural
from ..schemas.precision import widened

Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]
# SciPy ships no types for its sparse arrays, nor for LAPACK.
Sparse = Any
lapack: Any = linalg.lapack
pc: Any = pyarrow.compute


def label_of(value: Any) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _labels(uniques: Any) -> list[str]:
    if isinstance(uniques.dtype, pd.CategoricalDtype):  # which would be listed one by one
        uniques = uniques.categories.take(uniques.codes)
    values = uniques.tolist()
    return values if set(map(type, values)) <= {str} else list(map(label_of, values))


def _series(values: Any) -> pd.Series:
    """With single precision widened."""
    series = pd.Series(values)
    dtype = getattr(series.dtype, "numpy_dtype", series.dtype)
    if isinstance(dtype, np.dtype) and dtype.kind == "f" and dtype.itemsize < 8:
        return pd.Series(widened(series.to_numpy(dtype=dtype, na_value=np.nan)))
    return series


def coded(values: Any) -> tuple[Ints, list[str]]:
    """Codes from 0 in the labels' natural order, -1 for missing, whatever the order of the rows."""
    codes, uniques = pd.factorize(_series(values))
    names = _labels(uniques)
    if pd.api.types.is_numeric_dtype(uniques):
        order = np.argsort(np.asarray(uniques), kind="stable")
    elif all(names) and "".join(names).isascii() and "".join(names).isdigit():  # the usual codes, much faster
        order = order_by(pc.ascii_lpad(texts := pa.array(names), max(map(len, names)), "0"), texts)
    else:
        order = np.array(sorted(range(len(names)), key=lambda i: natural(names[i])), dtype=int)
    rank = np.append(np.argsort(order), -1)
    return rank[codes], [names[i] for i in order.tolist()]


def positions(values: Any, known: list[str]) -> Ints:
    """Where each value stands in a list of labels; -1 if it is missing or not there."""
    codes, uniques = pd.factorize(_series(values))
    place = {name: i for i, name in enumerate(known)}
    return np.array([place.get(name, -1) for name in _labels(uniques)] + [-1])[codes]


def order_by(*keys: Any) -> Ints:
    """Stable, with the first key foremost. On a million rows it is several times as fast as NumPy's lexsort."""
    table = pa.table({str(k): key for k, key in enumerate(keys) if key is not None})
    return pc.sort_indices(table, [(name, "ascending") for name in table.column_names]).to_numpy().view(np.int64)


def numbers(column: Any) -> Floats:
    return _series(column).to_numpy(dtype=float, na_value=np.nan)


def ratio(top: Any, bottom: Any, otherwise: float = np.nan) -> Floats:
    """top / bottom, with a stand-in where bottom is zero."""
    top, bottom = np.asarray(top), np.asarray(bottom)
    return np.divide(top, bottom, out=np.full(np.broadcast(top, bottom).shape, otherwise), where=bottom != 0)


def sums_by(group: Ints, values: Floats, size: int) -> Floats:
    """Of each column."""
    return np.array([np.bincount(group, v, size) for v in values.T]).reshape(-1, size).T


def above_rounding(variance: Floats, level: Floats) -> Bools:
    """Whether a variance is more than what rounding leaves of zero, for values of this size."""
    return variance > (1e-12 * level) ** 2


def cv_percent(se: Any, estimate: Any) -> Floats:
    return 100 * ratio(se, abs(estimate))


def skewness(values: Floats) -> float:
    return float(np.mean(((values - values.mean()) / values.std()) ** 3))


def normal_grid(reach: float, points: int) -> tuple[Floats, Floats]:
    """Even values of a standard normal, and their masses."""
    z = np.linspace(-reach, reach, points)
    return z, softmax(-(z**2) / 2)
