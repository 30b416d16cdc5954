"""Cells as text: trimmed, with the marks of a missing value taken out."""

import re
import string
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute

from ..raw import EXACT, BadCells, Cells
from .codes import Marks, among, annotated, numeric

pc: Any = pyarrow.compute
MISSING = ["", "na", "n/a", "n.a.", "n.a", "#n/a", "<na>", "nan", "null", ".", "..", "...", "…", ":", "(x)", "(na)"]
MISSING += [f".{letter}" for letter in string.ascii_lowercase + "_"]  # Stata's and SAS's kinds of missing
# After a number: Eurostat's letters, as in "10.7 p" and "3 bu", or a footnote's sign. No k or m, which are units.
FLAG = r"(?:[ \xa0]+(?:[bcdefinprsuz]{1,3}|[EPR]|[a-z]{0,3}@[A-Z])|[ \xa0]*(?:\([A-Za-z]{1,3}\)|[*†]{1,3}))"
FLAGGED_GAP = r"^:[ \xa0]*[@A-Za-z]{1,4}$"  # as ": c", for confidential
# Stands for a formula that was saved without its value.
UNCOMPUTED = "#UNCOMPUTED!"
# A spreadsheet's errors in any language, such as #REF!, #DIV/0! and #¿NOMBRE?, and a column too narrow for its number.
_ERROR = re.compile(r"#[¡¿]?[^\W\d_][\w/.]{1,14}[!?]|#GETTING_DATA|Err:[0-9]{3}|#{3,}")


def mask(values: Cells) -> Any:
    return values.fill_null(False).to_numpy(zero_copy_only=False)


def matching(text: Cells, pattern: str) -> Any:
    return mask(pc.match_substring_regex(text, pattern))


def blanked(text: Cells, marks: Sequence[object]) -> Cells:
    lowered = pa.array([str(mark).strip().lower().removesuffix(".0") for mark in marks], text.type)
    return pc.if_else(pc.is_in(pc.utf8_lower(pc.utf8_ltrim(text, EXACT)), lowered), None, text)


def is_error(text: str) -> bool:
    return bool(_ERROR.fullmatch(text))


def refuse_errors(text: Cells) -> None:
    """Of cells whose marks for missing are blanked."""
    if errors := [value for value in pc.unique(text).drop_null().to_pylist() if is_error(value)]:
        rows = pc.is_in(text, pa.array(errors[:1], text.type)).to_numpy(zero_copy_only=False)
        if errors[0] == UNCOMPUTED:
            remedy = "Open the workbook in a spreadsheet program, recalculate it and save it."
            raise BadCells(rows, "is a formula with no stored value", remedy)
        remedy = "Mend the formula behind it. If the value is truly unknown, list this text under missing."
        raise BadCells(rows, "is a spreadsheet's error", remedy)


def as_text(cells: Cells) -> Cells:
    if pa.types.is_floating(cells.type):  # 1001.0 is the code 1001
        whole = pc.and_(pc.equal(pc.floor(cells), cells), pc.less(pc.abs(cells), 2.0**53))
        integers = pc.if_else(whole, cells, 0).cast(pa.int64()).cast(pa.large_string())
        return pc.if_else(pc.is_nan(cells), None, pc.if_else(whole, integers, cells.cast(pa.large_string())))
    return pc.utf8_trim(cells.cast(pa.large_string()), " \t\n\xa0\u202f\u2009\u200b\ufeff")


def labels(cells: Cells, marks: Marks, ids: bool) -> Cells:
    """In ids, and among codes of two capitals, only an empty cell is missing, since NA may be Namibia.

    The `marks` of ids are left in, since only the list of areas can tell whether they are missing.
    """
    if cells.type == pa.float32() and not ids:
        values = cells.to_numpy(zero_copy_only=False)
        listed = among(values, numeric(marks))
        cells = pc.if_else(listed | annotated(np.where(listed, np.nan, values)), None, cells)
    coded = pc.dictionary_encode(as_text(cells))
    if not marks and pc.all(pc.ascii_is_decimal(coded.dictionary)).as_py():  # the usual codes, which need no care
        return coded.dictionary.take(coded.indices)
    texts = [re.sub(r'^="(.*)"$', r"\1", text.lstrip(EXACT)) for text in coded.dictionary.to_pylist()]
    texts = [unicodedata.normalize("NFC", text) for text in texts]
    countries = "NA" in texts and sum(bool(re.fullmatch("[A-Z]{2}", text)) for text in texts) > len(texts) / 2 >= 1
    if not ids:
        texts = [re.sub(r"^(-?[0-9]+)\.0$", r"\1", " ".join(text.split())) for text in texts]
        texts = ["" if text[:1] == ":" and re.match(FLAGGED_GAP, text) else text for text in texts]
    distinct = pa.array(texts, pa.large_string())
    known = blanked(distinct, [*([""] if ids or countries else MISSING), *marks])
    if errors := list(filter(is_error, texts)):
        refuse_errors(known.take(coded.indices))
    if ids:
        return blanked(distinct, ["", "#n/a", *errors]).take(coded.indices)
    long_codes = pc.if_else(pc.match_substring_regex(known, "^-[0-9]{9}$"), known, None).cast(pa.float64())
    if long_codes.null_count == len(long_codes):
        return known.take(coded.indices)
    marked = annotated(long_codes.take(coded.indices).to_numpy(zero_copy_only=False))
    return pc.if_else(marked, None, known.take(coded.indices))
