"""Tables by their content: one normal form, and a hash that no library's version changes."""

import hashlib
from collections.abc import Container, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute

from ..schemas.names import AREA, EVERY, LABEL, WRITTEN

# An Arrow table whose columns are doubles, integers, booleans, texts or bytes, each in one piece. Texts may be coded.
Content = Any
pc: Any = pyarrow.compute


def normal(table: Any) -> Content:
    columns = {}
    for name in table.columns if isinstance(table, pd.DataFrame) else table.column_names:
        values = table[name]
        array = pa.array(values, from_pandas=True) if isinstance(values, pd.Series) else values
        array = _plain(array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array)
        text = any(test(array.type) for test in (pa.types.is_string, pa.types.is_large_string, pa.types.is_string_view))
        plain = array.type in (pa.float64(), pa.int64(), pa.bool_())
        columns[name] = array if plain else array.cast(pa.large_string() if text else pa.large_binary())
    return pa.table(columns)


def _plain(column: Any) -> Any:
    return column.cast(pa.large_string()) if is_coded(column) else column


def is_coded(column: Any) -> bool:
    return pa.types.is_dictionary(column.type)


def _coded(column: Any) -> Any:
    """Texts as their places among the distinct ones, which sort, hash and travel several times faster."""
    if column.type != pa.large_string():
        return column
    coded = column.combine_chunks().dictionary_encode()
    order = pc.sort_indices(coded.dictionary)
    places = pc.sort_indices(order).cast(pa.int32()).take(coded.indices)
    return pa.chunked_array([pa.DictionaryArray.from_arrays(places, coded.dictionary.take(order), safe=False)])


def encoded(table: Content) -> Content:
    """The same content. All the cuts of a table start from this, and so share the coding of its design."""
    return pa.table([_coded(column) for column in table.columns], table.column_names)


def decoded(table: Content, but: Container[str] = ()) -> Content:
    names = table.column_names
    return pa.table([table[name] if name in but else _plain(table[name]) for name in names], names)


def frame_of(table: Content, categories: Container[str] = ()) -> pd.DataFrame:
    return decoded(table, categories).to_pandas()


def hash_of(table: Content) -> str:
    digest = hashlib.sha256()
    for name, column in zip(table.column_names, table.columns, strict=True):
        array = _plain(column.combine_chunks())
        digest.update(f"{len(name)}:{name}:{array.type}:{len(array)}".encode())
        if not len(array):
            continue
        digest.update(array.is_null().to_numpy(zero_copy_only=False))
        if array.type in (pa.large_string(), pa.large_binary()):
            array = array.fill_null(pa.scalar(b"").cast(array.type))
            offsets = np.frombuffer(array.buffers()[1], np.int64)[array.offset : array.offset + len(array) + 1]
            digest.update(np.diff(offsets).astype("<i8").data)
            digest.update(memoryview(array.buffers()[2] or b"")[offsets[0] : offsets[-1]])
        else:
            values = array.fill_null(pa.scalar(0).cast(array.type)).to_numpy(zero_copy_only=False)
            digest.update(values.astype(values.dtype.newbyteorder("<"), copy=False))
    return digest.hexdigest()


def _ordered(names: list[str]) -> list[str]:
    return sorted(names, key=lambda name: (name not in (AREA, "area"), name.startswith("_"), name))


def _ranks(column: Any) -> Any:
    return column.combine_chunks().indices if is_coded(column) else column


def as_set(columns: dict[str, Any]) -> Content:
    """With its columns and rows in an order that its content alone decides, and its texts coded.

    It takes each column out of `columns` as it goes, so that a large table is never held twice.
    """
    names = _ordered(list(columns))
    for name in names:
        columns[name] = _coded(columns[name])
    order = pc.sort_indices(pa.table({n: _ranks(columns[n]) for n in names}), [(name, "ascending") for name in names])
    return pa.table({name: columns.pop(name).take(order).combine_chunks() for name in names})


def columns_of(table: Content) -> dict[str, Any]:
    return dict(zip(table.column_names, table.columns, strict=True))


def names_in_cut(every: list[str], columns: Sequence[str]) -> list[str]:
    """Those of some columns that a table has, with their labels and their spelling.

    An added name that ends in * is a prefix.
    """
    if EVERY in columns:
        columns = [*columns, *(name for name in every if not name.startswith("_"))]
    columns = [*columns, *(beside + name for beside in (LABEL, WRITTEN) for name in columns)]
    prefixes = tuple(name[:-1] for name in columns if name.endswith("*") and name.startswith("_"))
    return _ordered([name for name in every if name in columns or name.startswith(prefixes)])


def cut(every: list[str], held: Mapping[str, Any], columns: Sequence[str]) -> Content:
    """As a set of rows. `every` names all the table's columns, and at least those of the cut are `held`."""
    names = names_in_cut(every, columns)
    in_order = names[0] == AREA and names == every[: len(names)]  # users' tables are stored as sets
    own = {name: held[name] for name in names}
    return pa.table(own) if in_order else as_set(own)


def fingerprint(table: Content) -> dict[str, Any]:
    """A cut's hash, and a light one of each column against the areas, by which a change can be named."""

    def hashed(column: Any) -> Any:
        return pd.util.hash_pandas_object(column.to_pandas(), index=False).to_numpy()  # a coded text hashes alike

    areas = hashed(table.columns[0]) | np.uint64(1)
    sums = {name: f"{int((areas * hashed(table[name])).sum()):x}" for name in table.column_names}
    return {"hash": hash_of(table), "rows": len(table), "columns": sums}
