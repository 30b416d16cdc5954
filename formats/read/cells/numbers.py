"""Cells as numbers. The way that they are written is judged on the whole column, and nothing unclear is guessed."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ....schemas.errors import listing, warn
from ....schemas.inputs import Reading
from ....schemas.precision import once_single, widened
from ..raw import EXACT, BadCells, Cells, Raw
from .bureau import without_marks
from .codes import Marks, among, annotated, numeric
from .texts import FLAG, FLAGGED_GAP, MISSING, as_text, blanked, mask, matching, pc

_DASHES = ["-", "–", "—", "−", "--"]
_NUMERIC = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
# The words of one column must all come from one of these.
_ANSWERS = [{"yes": 1, "no": 0, "true": 1, "false": 0, "1": 1, "0": 0}, {"y": 1, "n": 0}, {"t": 1, "f": 0}]


def _style(decimal: str, thousands: str) -> str:
    group = f"[{thousands} ']"
    whole = rf"[1-9][0-9]{{0,2}}({group}[0-9]{{3}})+|[1-9][0-9]?({group}[0-9]{{2}})+{group}[0-9]{{3}}|[0-9]+"
    return rf"^[-+]?(({whole})([{decimal}][0-9]*)?|[{decimal}][0-9]+)([eE][-+]?[0-9]+)?$"


_STYLES = {".": _style(".", ","), ",": _style(",", ".")}
_DECORATION = r"^([-+]?)\s*[$€£¥]\s*|\s*([$€£¥%]|zł|kr)$"
_FLAGGED = rf"^([-+−]?[0-9][0-9.,' ]*?%?){FLAG}$|{FLAGGED_GAP}"
PERCENT_SIGNS = "% signs dropped"
# Excel's ="…", a margin's ±, typographers' minus signs, spaces and apostrophes, and currency or percent signs.
_PLAINER = [
    ('^="(.*)"$', r"\1"),
    (r"^(±|\+/-) *", ""),
    ("[−–]", "-"),
    ("[\xa0\u202f\u2009]", " "),
    ("’", "'"),
    (_DECORATION, r"\1"),
]


def _decimal_evidence(sample: Sequence[str]) -> set[str]:
    """The decimal marks that some cell of a file can only be read with."""
    marked = [cell for cell in sample if ("," in cell or "." in cell) and len(cell) < 40]
    cells = {re.sub(_DECORATION, "", cell.strip()) for cell in marked}
    styles = {mark: re.compile(style) for mark, style in _STYLES.items()}
    fits = [{mark for mark, style in styles.items() if style.match(cell)} for cell in cells]
    if certain := {mark for marks in fits if len(marks) == 1 for mark in marks}:
        return certain
    # Three decimals that are always there, except in numbers below a thousand, are thousands.
    grouped = sum(len(marks) == 2 and "," in cell for marks, cell in zip(fits, cells, strict=True))
    small = any(re.fullmatch(r" +[1-9][0-9]{0,2} *|[1-9][0-9]{0,2} +", cell) for cell in sample)
    return {"."} if grouped >= 100 and small else set()


def _possible_marks(text: Cells, given: str | None) -> list[str]:
    """The decimal marks under which every cell is a number."""
    fits = {mark: matching(text, style) for mark, style in _STYLES.items()}
    present = mask(text.is_valid())
    if possible := [mark for mark in ([given] if given else _STYLES) if fits[mark][present].all()]:
        return possible
    either = fits["."] | fits[","]
    if not either[present].all():
        remedy = 'Correct it. If it marks a missing value, list it, as in missing = ["x"].'
        raise BadCells(present & ~either, "is not a number", remedy, either[present].mean())
    usual = given or max(fits, key=lambda mark: fits[mark].sum())
    cause = f'does not have the decimal mark "{usual}" of the column'
    raise BadCells(present & ~fits[usual], cause, "Write them all alike.")


def _decimal_mark(text: Cells, given: str | None, file: Raw) -> str:
    """By the column, then by the rest of the file, then by its separator."""
    possible = _possible_marks(text, given)
    points, commas = (mask(pc.match_substring(text, mark)) for mark in ".,")
    if len(possible) == 1 or not (points | commas).any():
        return possible[0]
    evidence = _decimal_evidence(file.sample)
    if len(evidence) == 1 and (evidence == {"."} or file.separator != "," or commas.any()):
        return evidence.pop()
    always_a_point = file.separator != ";" and points[mask(text.is_valid())].all()
    if not commas.any() and "," not in evidence and (file.separator == "," or always_a_point):
        return "."
    remedy = 'Set decimal = "." or decimal = ",".'
    raise BadCells(points | commas, "may have a decimal mark or a thousands separator", remedy)


def _answers(text: Cells) -> Any:
    """Yes and no as 1 and 0, if that is all that the cells hold."""
    words = [str(word).lstrip(EXACT).lower() for word in text[:21].to_pylist()]
    for meanings in _ANSWERS:
        if 0 < len(words) <= 20 and set(words) <= set(meanings):
            return np.array([meanings[word] for word in words], dtype=float)
    return None


def _written(text: Cells, options: Reading, file: Raw) -> tuple[Any, list[str]]:
    """Distinct numbers as people write them."""
    if (answers := _answers(text)) is not None:
        return answers, []
    exact = mask(pc.starts_with(text, EXACT))
    plain = text
    for pattern, replacement in _PLAINER:
        plain = pc.replace_substring_regex(plain, pattern, replacement)
    plain = pc.if_else(exact, None, plain)
    dashes = mask(pc.is_in(text, pa.array(_DASHES, text.type)))
    decimal = _decimal_mark(pc.if_else(dashes, None, plain), options.decimal, file)
    if dashes.any():
        dash = text[int(dashes.argmax())].as_py()
        remedy = f'Set zero = ["{dash}"] or missing = ["{dash}"].'
        raise BadCells(dashes, "means zero in some offices and missing in others", remedy)
    percent = mask(pc.ends_with(text, "%"))
    if percent.any() and not (percent | mask(pc.equal(text, "0"))).all():
        raise BadCells(percent, "has a % sign, and other cells have none", "Write them all alike.")
    thousands = "[. ']" if decimal == "," else "[, ']"
    notes = {
        PERCENT_SIGNS: percent.any(),
        "decimal commas": decimal == "," and mask(pc.match_substring(plain, ",")).any(),
        "thousands separators": matching(plain, thousands).any(),
    }
    plain = pc.replace_substring(pc.replace_substring_regex(plain, thousands, ""), ",", ".")
    plain = pc.utf8_ltrim(pc.if_else(exact, text, plain), EXACT + "+")
    return plain.cast(pa.float64()).to_numpy(zero_copy_only=False), [note for note, holds in notes.items() if holds]


def _plain(text: Cells, options: Reading) -> Any:
    """The quick way, for numbers as programs write them. The first few must rule out a decimal comma."""
    if options.decimal == "," or matching(text.drop_null()[:1000], _STYLES[","]).all():
        return None
    try:
        return text.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
    except pa.ArrowInvalid:
        return None


def _untouched(cells: Cells, options: Reading) -> Any:
    """Quicker still, if every cell is empty or such a number, since nothing need be trimmed or blanked."""
    if not pa.types.is_large_string(cells.type) and not pa.types.is_string(cells.type):
        return None
    text = pc.if_else(empty, None, cells) if pc.any(empty := pc.equal(cells, "")).as_py() else cells
    values = _plain(text, options)
    return values if values is not None and np.isnan(values).sum() == text.null_count else None  # "nan" is a mark


def _unflagged(text: Cells, rows: int, marks: Marks, options: Reading, file: Raw) -> tuple[Any, list[str]]:
    """Distinct numbers, some of which may have a flag, as "10.7 p" and ": c" do. They stand for this many rows."""
    flagged = matching(text, _FLAGGED)
    if not flagged.any():
        return _written(text, options, file)
    bare = blanked(pc.replace_substring_regex(text, _FLAGGED, r"\1"), ["", *marks])
    try:
        values, notes = _written(bare, options, file)
    except BadCells as bad:  # flags are no evidence against categories, such as "1 a" and "1 b"
        raise BadCells(bad.rows, bad.cause, bad.remedy, min(bad.share, (~bad.rows & ~flagged).mean())) from None
    classes = matching(text, "^[0-9]{1,2} [A-Za-z]+$").all() and len(text) <= rows / 3
    if classes and len(set(values)) <= max(len({cell.split()[1] for cell in text.to_pylist()}), 2):  # "1 a", "2 b"
        raise BadCells(flagged, "may be a category, or a number with a flag", "Remove the flags.", share=0.0)
    warn(
        f"the flags in {listing(text.filter(flagged).to_pylist(), 3)} are dropped, and the cells are read as numbers, "
        'or as missing for ":". If they are categories, write the column inside C() in the formula.'
    )
    return values, [*notes, "flags dropped"]


def _from_text(cells: Cells, marks: Marks, options: Reading, file: Raw) -> tuple[Any, list[str]]:
    if not marks and not options.zero and (values := _untouched(cells, options)) is not None:
        return values, []
    text = blanked(as_text(cells), marks)
    text = blanked(pc.if_else(pc.is_in(text, pa.array(options.zero, text.type)), "0", text), MISSING)
    try:
        return _parsed(text, marks, options, file)
    except BadCells:
        if (bare := without_marks(text, file)) is None:
            raise
    return _parsed(bare, marks, options, file)


def _parsed(text: Cells, marks: Marks, options: Reading, file: Raw) -> tuple[Any, list[str]]:
    if (values := _plain(text, options)) is not None:
        return values, []
    coded = pc.dictionary_encode(text)
    index = coded.indices.fill_null(len(coded.dictionary)).to_numpy()
    try:
        distinct, notes = _unflagged(coded.dictionary, len(text) - text.null_count, marks, options, file)
    except BadCells as bad:
        raise BadCells(np.append(bad.rows, False)[index], bad.cause, bad.remedy, bad.share) from None
    return np.append(distinct, np.nan)[index], notes


def numbers(cells: Cells, marks: Marks, options: Reading, file: Raw) -> tuple[Any, list[str]]:
    """The values, and what there is to say of how they were read. `marks` are the column's codes for missing."""
    if any(test(cells.type) for test in _NUMERIC):
        stored = cells if cells.type == pa.float32() else cells.cast(pa.float64(), safe=False)
        values, notes = stored.to_numpy(zero_copy_only=False, writable=True), []
    else:
        values, notes = _from_text(cells, marks, options, file)
    if values.dtype == float and once_single(values):
        values = values.astype(np.float32)
    values[among(values, numeric(marks))] = np.nan
    values[annotated(values)] = np.nan
    if np.isinf(values).any():
        raise BadCells(np.isinf(values), "is infinite", "Correct it, or leave the cell empty.")
    return (widened(values) if values.dtype == np.float32 else values) + 0.0, notes
