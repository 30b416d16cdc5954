"""Errors, formulas without a value, and percentages in xlsx and xlsm, by openpyxl."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from ...cells.texts import UNCOMPUTED
from .details import Details, Place, shows_percent

_PERCENT_STYLE = re.compile(rb"""numFmtId=["'](9|10)["']|formatCode=("[^"]*|'[^']*)%""")
_FORMULA = re.compile(rb"[<:]f[ >/]")
_ERROR = re.compile(rb"""t=["']e["']""")
_UNCOMPUTED = re.compile(rb"(?:f>|[<:]f [^>]*/>)\s*(?:</(?:\w+:)?c>|<(?:\w+:)?v\s*(?:/>|></))")


def _cells(file: Path, sheet: str, columns: list[int], values: bool) -> Iterator[tuple[Place, Any]]:
    """With their stored values, or with their formulas."""
    import openpyxl

    with file.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(stream, read_only=True, data_only=values, keep_links=False)
        with closing(book):
            page: Any = book[sheet]
            page.reset_dimensions()  # some programs state them wrongly
            for i, row in enumerate(page.iter_rows(max_col=max(columns) + 1)):
                yield from (((i, j), row[j]) for j in columns)


def read_details(file: Path, sheet: str, columns: list[int]) -> Details:
    """openpyxl is ten times slower than calamine, so it reads only if the file's text gives a reason."""
    with zipfile.ZipFile(file) as archive:

        def holds(part: str, pattern: re.Pattern[bytes]) -> bool:
            return any(pattern.search(archive.read(name)) for name in archive.namelist() if part in name.lower())

        formulas = holds("sheet", _FORMULA)
        # XlsxWriter stores 0 for each formula, and asks Excel to compute them on opening.
        placeholders = formulas and holds("workbook", re.compile(rb"""fullCalcOnLoad=["'](1|true)"""))
        uncomputed = placeholders or (formulas and holds("sheet", _UNCOMPUTED))
        if not (uncomputed or holds("styles", _PERCENT_STYLE) or holds("sheet", _ERROR)):
            return Details()
    details, stored = Details(), {}
    computed = {at for at, cell in _cells(file, sheet, columns, False) if cell.data_type == "f"} if uncomputed else ()
    for at, cell in _cells(file, sheet, columns, True):
        if cell.data_type == "e":
            details.errors[at] = cell.value or "#VALUE!"
        elif at in computed and cell.data_type == "n":  # an empty text has the type "str"
            stored[at] = cell.value
        if cell.value is not None and shows_percent(cell.number_format or ""):
            details.percent.add(at)
    never_computed = placeholders and not any(stored.values())
    details.errors |= {at: UNCOMPUTED for at, value in stored.items() if value is None or never_computed}
    return details
