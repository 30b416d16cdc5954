"""Formats whose columns have types of their own: Stata, SPSS and SAS."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ....schemas.inputs import Reading
from ....schemas.precision import once_single, untruncated, widened
from ..raw import Cells, Raw, damaged_as_error, within_limits

STATISTICAL = {
    ".dta": ("read_dta", "Stata"),
    ".sav": ("read_sav", "SPSS"),
    ".zsav": ("read_sav", "SPSS"),
    ".por": ("read_por", "SPSS"),
    ".sas7bdat": ("read_sas7bdat", "SAS"),
    ".xpt": ("read_xport", "SAS transport"),
}


def _as_cells(column: Any) -> Cells:
    cells = column if isinstance(column, pa.Array | pa.ChunkedArray) else pa.array(column, from_pandas=True)
    cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if cells.type == pa.float16():  # Arrow computes nothing with them
        return pa.array(widened(cells.to_numpy(zero_copy_only=False)), from_pandas=True)
    return cells


def typed(header: list[str], kind: str, read: Callable[[list[str]], Cells], unit: str = "row") -> Raw:
    """`read` gives the columns of some names, by name."""

    def load(columns: list[int]) -> list[Cells]:
        with damaged_as_error(kind):
            table = read([header[j] for j in dict.fromkeys(columns)])
            chosen = [table[header[j]] for j in columns]
            return list(map(_as_cells, chosen))

    return Raw(header, load, lambda row: f"{unit} {row + 1}", [kind])


def _as_stored(column: Any, name: str, metadata: Any, kind: str) -> Any:
    """pyreadstat makes doubles of all numbers, which hides that they had fewer digits."""
    if column.dtype != float:
        return column
    values, size = column.to_numpy(), metadata.variable_storage_width.get(name) or 8
    if kind.startswith("SAS") and size < 8:
        return untruncated(values, size, hexadecimal=kind == "SAS transport")
    single = metadata.readstat_variable_types.get(name) == "float" or once_single(values)
    return values.astype(np.float32) if single else values


def _value_labels(labels: dict[Any, str]) -> dict[str, str]:
    return {
        code.strip() if isinstance(code, str) else f"{code:.15g}": label.strip()
        for code, label in labels.items()
        if label.strip()
    }


def read_statistical(file: Path, options: Reading) -> Raw:
    """Labelled values are read as their codes, and values that the file declares missing as missing."""
    import pyreadstat

    function, kind = STATISTICAL[file.suffix.lower()]
    read = getattr(pyreadstat, function)
    keywords = {"encoding": options.encoding} if options.encoding else {}
    with damaged_as_error(kind):
        metadata = read(str(file), metadataonly=True, **keywords)[1]
    within_limits(metadata.number_rows or 0, len(metadata.column_names))

    def columns(names: list[str]) -> dict[str, Any]:
        frame = read(str(file), usecols=names, disable_datetime_conversion=True, **keywords)[0]
        return {name: _as_stored(frame[name], name, metadata, kind) for name in names}

    header, labels = metadata.column_names, metadata.variable_value_labels
    by_position = {j: _value_labels(labels[name]) for j, name in enumerate(header) if labels.get(name)}
    return replace(typed(header, kind, columns), value_labels=by_position)
