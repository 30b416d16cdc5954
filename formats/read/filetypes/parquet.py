"""Parquet: a file or a folder of them, whole or one chunk of its rows."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from ....schemas.errors import InputError, count, listing, located, warn
from ..chunks import Chunk, layout_of, parquet_files, visible_files
from ..raw import Raw, damaged_as_error, within_limits
from .typed import typed


def _keys(file: Path, folder: Path) -> dict[str, str | None]:
    """The columns that its folders' names give a file, as in area=01/."""
    pairs = (part.split("=", 1) for part in file.relative_to(folder).parent.parts if "=" in part)
    return {unquote(key): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value) for key, value in pairs}


def _rows(file: Path, names: list[str], start: int, end: int) -> Iterator[Any]:
    """In batches, so that a huge group of rows is never held whole."""
    ends = np.cumsum(sizes := layout_of(file)[0])
    groups = np.flatnonzero((ends > start) & (ends - sizes < end)).tolist()
    at = int((ends - sizes)[groups[0]])
    with parquet.ParquetFile(file, buffer_size=2**22, pre_buffer=False) as source:
        for batch in source.iter_batches(2**18, groups, names):
            if at + len(batch) > start:
                yield pa.Table.from_batches([batch.slice(max(start - at, 0), end - max(at, start))])
            if (at := at + len(batch)) >= end:
                return


def _plain(table: Any) -> Any:
    """Without dictionaries, which two files may hold in different ways."""
    types = (field.type.value_type if pa.types.is_dictionary(field.type) else field.type for field in table.schema)
    return table.cast(pa.schema(zip(table.column_names, types, strict=True)))


def _part(file: Path, keys: dict[str, str | None], names: list[str], start: int, end: int) -> Iterator[Any]:
    own = [name for name in names if name in layout_of(file)[1]]
    if lacking := [name for name in names if name not in own and name not in keys]:
        raise InputError(f'it has no column "{lacking[0]}", which the first file has. Give all the same columns.')
    for table in _rows(file, own, start, end):
        for name in (name for name in names if name not in own):
            table = table.append_column(name, pa.repeat(pa.scalar(keys[name], pa.string()), len(table)))
        yield _plain(table)


def read_parquet(path: Path, chunk: Chunk = ()) -> Raw:
    files, sizes = parquet_files(path), []
    if others := sorted(file.name for file in set(visible_files(path)) - set(files)) if path.is_dir() else []:
        warn(f"left out: {count(len(others), 'file that is', 'files that are')} not Parquet: {listing(others)}.")
    shown = [file.relative_to(path).as_posix() if file != path else "" for file in files]
    for file, name in zip(files, shown, strict=True):
        with located(name), damaged_as_error("Parquet"):
            sizes.append(sum(layout_of(file)[0]))
    (number, chunks), starts = chunk or (0, 1), np.cumsum([0, *sizes])
    low, high = (int(starts[-1]) * k // chunks for k in (number, number + 1))
    header = layout_of(files[0])[1]
    header = header + [key for key in _keys(files[0], path) if key not in header]
    within_limits(high - low, len(header))

    def read(names: list[str]) -> Any:
        tables, schema = [], pa.schema([])
        for k in np.flatnonzero(np.minimum(starts[1:], high) > np.maximum(starts[:-1], low)):
            with located(shown[k]):
                tables += _part(files[k], _keys(files[k], path), names, low - starts[k], high - starts[k])
                try:
                    schema = pa.unify_schemas([schema, tables[-1].schema], promote_options="permissive")
                except pa.ArrowTypeError as error:
                    raise InputError(
                        f"its types are not those of the files before it ({error}). Save all alike."
                    ) from None
        return pa.concat_tables(tables, promote_options="permissive") if tables else dict.fromkeys(names, pa.array([]))

    def place(row: int) -> str:
        k = int(np.searchsorted(starts, low + row, side="right")) - 1
        return f"{shown[k]}, " * bool(shown[k]) + f"row {low + row - starts[k] + 1}"

    kind = f"{len(files):,} files of Parquet" if len(files) > 1 else "Parquet"
    return replace(typed(header, kind, read), place=place)
