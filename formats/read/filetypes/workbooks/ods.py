"""Errors, formulas without a value, percentages and merged cells in ods. odfpy would hold the whole document."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO
from xml.etree.ElementTree import Element, iterparse

from ...cells.texts import UNCOMPUTED, is_error
from .details import Details

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_OF_NOTE = re.compile(rb":formula=|-spanned=|value-type=.(?:percentage|error)")


def _number(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _rows(stream: IO[bytes], sheet: str) -> Iterator[tuple[range, Element]]:
    """Each row of a sheet, with the places that it stands for."""
    name, start = None, 0
    for event, element in iterparse(stream, ("start", "end")):
        if event == "start" and element.tag == _TABLE + "table":
            name, start = element.get(_TABLE + "name"), 0
        elif event == "end" and element.tag == _TABLE + "table-row":
            places = range(start, start := start + _number(element, "rows-repeated"))
            if name == sheet:
                yield places, element
            element.clear()


def _error(cell: Element) -> str | None:
    paragraphs = cell.findall("{*}p")
    text = "".join(piece for paragraph in paragraphs for piece in paragraph.itertext())
    if any(key.endswith("value-type") and value == "error" for key, value in cell.items()):
        return text or "#VALUE!"
    if cell.get(_TABLE + "formula") is None:
        return None
    if is_error(text) or text == "#N/A":  # older programs store 0 behind the error's text
        return text
    has_value = any(key.endswith(("}value", "-value")) for key in cell.attrib)
    return None if paragraphs or has_value else UNCOMPUTED


def read_details(file: Path, sheet: str, columns: list[int]) -> Details:
    details = Details()
    with zipfile.ZipFile(file) as archive, archive.open("content.xml") as stream:
        for rows, row in _rows(stream, sheet) if _OF_NOTE.search(archive.read("content.xml")) else []:
            start = 0
            for cell in row:
                own = range(start, start := start + _number(cell, "columns-repeated"))
                height, width = _number(cell, "rows-spanned"), _number(cell, "columns-spanned")
                if height * width > 1:
                    details.merged += [((i, own[0]), (i + height - 1, own[0] + width - 1)) for i in rows]
                places = ((i, j) for j in columns if j in own for i in rows)
                if error := _error(cell):
                    details.errors |= dict.fromkeys(places, error)
                elif cell.get(_TYPE) == "percentage":
                    details.percent.update(places)
    return details
