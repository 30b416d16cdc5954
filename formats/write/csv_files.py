"""The output tables as CSV: UTF-8, full precision, an empty cell for what is unknown."""

import csv
import io
from collections.abc import Iterable, Mapping
from typing import Any

COLUMNS = {
    "direct": "wave indicator area n estimate variance variance_method model_variance deff n_effective df passed_over",
    "estimates": (
        "wave indicator model area estimate mse cv_percent lower upper g1 g2 g3 g4 synthetic effect sampled se"
    ),
    "parameters": "wave indicator model group parameter value se",
    "diagnostics": "wave indicator model group diagnostic value p_value",
    "release": "wave indicator area name estimate se cv_percent lower upper quality",
}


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
