"""Errors and percentages in xls, by xlrd."""

import io
from pathlib import Path

import xlrd

from .details import Details, shows_percent


def read_details(file: Path, sheet: str, columns: list[int]) -> Details:
    details = Details()
    with xlrd.open_workbook(str(file), formatting_info=True, on_demand=True, logfile=io.StringIO()) as book:
        page = book.sheet_by_name(sheet)
        formats = [book.format_map.get(style.format_key) for style in book.xf_list]
        percent = [bool(known and shows_percent(known.format_str or "")) for known in formats]
        for j in (j for j in columns if j < page.ncols):
            for i, kind in enumerate(page.col_types(j)):
                if kind == xlrd.XL_CELL_ERROR:
                    details.errors[i, j] = xlrd.error_text_from_code.get(int(page.cell_value(i, j)), "#VALUE!")
                elif kind == xlrd.XL_CELL_NUMBER and percent[page.cell_xf_index(i, j)]:
                    details.percent.add((i, j))
    return details
