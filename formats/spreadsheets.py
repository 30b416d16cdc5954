"""Excel and OpenDocument workbooks."""

from pathlib import Path

import pyarrow as pa
from python_calamine import CalamineWorkbook

from ..schemas.errors import InputError, nearest, warn
from ..schemas.inputs import Reading
from .grid import HEAD, Row, body, find_header
from .raw import EXACT, Cells, Raw, damaged_as_error, within_limits


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return EXACT + repr(value).removesuffix(".0")
    return str(value)


def read_spreadsheet(file: Path, options: Reading, expected: list[str]) -> Raw:
    """Of several sheets, the first of those with most of the expected columns."""
    with damaged_as_error("a workbook"), file.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
        names, chosen = book.sheet_names, options.sheet
        if chosen is not None:
            name = (
                str(chosen)
                if str(chosen) in names
                else names[chosen - 1]
                if isinstance(chosen, int) and chosen <= len(names)
                else None
            )
            if name is None:
                raise InputError(
                    f'there is no sheet "{chosen}".{nearest(str(chosen), names)} The sheets are {", ".join(names)}.'
                )
            names = [name]
        sheets = {name: book.get_sheet_by_name(name) for name in names}

        def rows(name: str, most: int | None = None) -> list[Row]:
            within_limits(*(sheets[name].end or (0, 0)))
            cells = sheets[name].to_python(skip_empty_area=False, nrows=most)
            return [(number, list(map(_text, row))) for number, row in enumerate(cells, 1)]

        heads = {name: rows(name, HEAD + (options.header_row or 0)) for name in names if sheets[name].height} or {
            names[0]: []
        }
        headers = {name: find_header(head, expected, options.header_row) for name, head in heads.items()}
        name = max(headers, key=lambda name: headers[name].matches)
        header, below = headers[name], rows(name)[headers[name].index + 1 :]
    if header.matches > 1 and (
        rivals := [other for other in headers if other != name and headers[other].matches == header.matches]
    ):
        warn(f'the sheet "{name}" is read, though "{rivals[0]}" has the same columns. Set sheet to choose.')
    numbers: list[int] = []
    width = len(header.names)

    def load(columns: list[int]) -> list[Cells]:
        # Remarks beside the table have no header, and cannot have shifted its cells as they could in text.
        cells, numbers[:] = body(((number, row[:width]) for number, row in below), width, columns, "row")
        return [pa.array(column, pa.large_string()) for column in cells]

    sample = [cell for _, cells in below[:HEAD] for cell in cells[:500] if not cell.startswith(EXACT)]
    return Raw(
        header.names,
        load,
        lambda row: f"row {numbers[row]}",
        [f'sheet "{name}"', f"header on row {header.index + 1}"],
        None,
        sample,
    )
