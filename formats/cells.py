"""Cells as text: trimmed, with the marks of a missing value taken out."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute

from ..schemas.inputs import Reading
from .raw import EXACT, Cells

pc: Any = pyarrow.compute
MISSING = ["", "na", "n/a", "n.a.", "n.a", "#n/a", "<na>", "nan", "null", ".", "..", "...", "…", ":", "(x)", "(na)"]


def blanked(text: Cells, marks: Sequence[object]) -> Cells:
    lowered = pa.array([str(mark).strip().lower().removesuffix(".0") for mark in marks], text.type)
    return pc.if_else(pc.is_in(pc.utf8_lower(pc.utf8_ltrim(text, EXACT)), lowered), None, text)


def as_text(cells: Cells) -> Cells:
    if pa.types.is_floating(cells.type):  # 1001.0 is the code 1001
        whole = pc.and_(pc.equal(pc.floor(cells), cells), pc.less(pc.abs(cells), 2.0**53))
        integers = pc.if_else(whole, cells, 0).cast(pa.int64()).cast(pa.large_string())
        return pc.if_else(pc.is_nan(cells), None, pc.if_else(whole, integers, cells.cast(pa.large_string())))
    return pc.utf8_trim(cells.cast(pa.large_string()), " \t\n\xa0\u202f\u2009\u200b\ufeff")


def labels(cells: Cells, options: Reading, ids: bool) -> Cells:
    """In ids, and among codes of two capitals, only an empty cell is missing, since NA may be Namibia."""
    coded = pc.dictionary_encode(as_text(cells))
    texts = [re.sub(r'^="(.*)"$', r"\1", text.lstrip(EXACT)) for text in coded.dictionary.to_pylist()]
    texts = [unicodedata.normalize("NFC", text) for text in texts]
    countries = "NA" in texts and sum(bool(re.fullmatch("[A-Z]{2}", text)) for text in texts) > len(texts) / 2 >= 1
    marks = [""] if ids or countries else MISSING
    if not ids:
        texts = [re.sub(r"^(-?[0-9]+)\.0$", r"\1", " ".join(text.split())) for text in texts]
    return blanked(pa.array(texts, pa.large_string()), [*marks, *options.missing]).take(coded.indices)
