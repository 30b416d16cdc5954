"""The release as an Excel workbook."""

import io
from typing import Any

import pandas as pd
from xlsxwriter import Workbook

from ...schemas.errors import InputError
from ...schemas.project import Project

_SHADES = {"caution": "#FFF2CC", "suppressed": "#E4E4E4"}


def _estimates(book: Any, table: pd.DataFrame) -> None:
    sheet, names = book.add_worksheet("Estimates"), list(table.columns)
    sheet.write_row(0, 0, names, book.add_format({"bold": True, "bottom": 1, "bg_color": "#E8EDF2"}))
    whole, fine, share = (book.add_format({"num_format": code}) for code in ("#,##0", "#,##0.00", "0.0000"))
    for i, row in enumerate(table.itertuples(index=False), 1):
        size = abs(row[names.index("estimate")])
        digits = whole if size >= 1000 else fine if size >= 1 else share
        for j, value in enumerate(row):
            if isinstance(value, str):
                sheet.write_string(i, j, value)
            elif pd.notna(value):
                sheet.write_number(i, j, value, fine if names[j] == "cv_percent" else digits)
    for j, name in enumerate(names):
        longest = 0 if table[name].dtype == float else table[name].str.len().fillna(0).max()
        sheet.set_column(j, j, min(max(longest + 2, 12), 45))
    cells = 0, len(table), len(names) - 1
    for quality, colour in _SHADES.items():
        rule = {"type": "formula", "criteria": f'=$J2="{quality}"', "format": book.add_format({"bg_color": colour})}
        sheet.conditional_format(1, *cells, rule)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, *cells)


def _notes(project: Project) -> list[str]:
    ok, caution = project.release.cv_percent
    lines = [
        project.title,
        f"lower and upper are the ends of a {project.release.level * 100:g}% interval; se is the standard error.",
        (
            f"quality is ok up to a CV of {ok:g}%, caution up to {caution:g}%, and suppressed beyond or for too few"
            " records."
        ),
    ]
    for name, indicator in project.indicators.items():
        unit = f" ({indicator.unit})" if indicator.unit else ""
        lines.append(f"{name}: {indicator.label or indicator.statistic}{unit}")
    return lines


def workbook(table: pd.DataFrame, project: Project) -> bytes:
    if len(table) >= 2**20:
        raise InputError("the release has more rows than a sheet of Excel. Export one wave with --wave, or as parquet.")
    content = io.BytesIO()
    with Workbook(content, {"strings_to_formulas": False, "strings_to_urls": False}) as book:
        _estimates(book, table)
        notes = book.add_worksheet("Notes")
        for i, line in enumerate(_notes(project)):
            notes.write_string(i, 0, line)
    return content.getvalue()
