"""The output tables as CSV: UTF-8, full precision, an empty cell for what is unknown."""

import csv
import io
from collections.abc import Iterable, Mapping
from typing import Any


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return repr(value + 0.0).removesuffix(".0") if value == value else ""
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def csv_bytes(header: list[str], blocks: Iterable[tuple[Mapping[str, Any], Mapping[str, list[Any]]]]) -> bytes:
    """Each block has the values that all its rows share, and its columns."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    for shared, columns in blocks:
        rows = len(next(iter(columns.values())))
        cells = [map(_cell, columns[name]) if name in columns else [_cell(shared.get(name))] * rows for name in header]
        writer.writerows(zip(*cells, strict=True))
    return text.getvalue().encode()
