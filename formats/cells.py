"""From cells of text to numbers or labels. A type is judged on the whole column, and nothing unclear is guessed."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute

from ..schemas.inputs import Reading
from .raw import EXACT, Cells

pc: Any = pyarrow.compute
MISSING = ["", "na", "n/a", "n.a.", "n.a", "#n/a", "<na>", "nan", "null", ".", "..", "...", "…", ":", "(x)", "(na)"]
DASHES = ["-", "–", "—", "−", "--"]
_ANSWERS = {"yes": 1, "no": 0, "true": 1, "false": 0, "y": 1, "n": 0, "t": 1, "f": 0}


def _style(decimal: str, thousands: str) -> str:
    group = f"[{thousands} ']"
    whole = rf"[1-9][0-9]{{0,2}}({group}[0-9]{{3}})+|[1-9][0-9]?({group}[0-9]{{2}})+{group}[0-9]{{3}}|[0-9]+"
    return rf"^[-+]?(({whole})([{decimal}][0-9]*)?|[{decimal}][0-9]+)([eE][-+]?[0-9]+)?$"


_STYLES = {".": _style(".", ","), ",": _style(",", ".")}
_DECORATION = r"^([-+]?)\s*[$€£¥]\s*|\s*([$€£¥%]|zł|kr)$"


class BadCells(Exception):
    """Some cells of a column cannot be read. `share` is that of its filled cells that can."""

    def __init__(self, rows: Any, cause: str, remedy: str, share: float = 1.0) -> None:
        self.rows = np.asarray(rows)
        self.cause = cause
        self.remedy = remedy
        self.share = share


def _mask(values: Cells) -> Any:
    return values.fill_null(False).to_numpy(zero_copy_only=False)


def _blanked(text: Cells, marks: Sequence[object]) -> Cells:
    lowered = pa.array([str(mark).strip().lower().removesuffix(".0") for mark in marks], text.type)
    return pc.if_else(pc.is_in(pc.utf8_lower(pc.utf8_ltrim(text, EXACT)), lowered), None, text)


def is_number(cells: Cells) -> bool:
    return any(
        test(cells.type)
        for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    )


def as_text(cells: Cells) -> Cells:
    if pa.types.is_floating(cells.type):  # 1001.0 is the code 1001
        whole = pc.and_(pc.equal(pc.floor(cells), cells), pc.less(pc.abs(cells), 2.0**53))
        integers = pc.if_else(whole, cells, 0).cast(pa.int64()).cast(pa.large_string())
        return pc.if_else(pc.is_nan(cells), None, pc.if_else(whole, integers, cells.cast(pa.large_string())))
    return pc.utf8_trim(cells.cast(pa.large_string()), " \t\n\xa0\u202f\u2009\u200b\ufeff")


def labels(cells: Cells, options: Reading, ids: bool) -> Cells:
    """Text. In ids only an empty cell is missing, since NA may be Namibia."""
    coded = pc.dictionary_encode(as_text(cells))
    texts = [
        unicodedata.normalize("NFC", re.sub(r'^="(.*)"$', r"\1", text.lstrip(EXACT)))
        for text in coded.dictionary.to_pylist()
    ]
    marks = MISSING
    if ids or ("NA" in texts and sum(bool(re.fullmatch("[A-Z]{2}", text)) for text in texts) > len(texts) / 2 >= 1):
        marks = [""]
    if not ids:
        texts = [re.sub(r"^(-?[0-9]+)\.0$", r"\1", " ".join(text.split())) for text in texts]
    return _blanked(pa.array(texts, pa.large_string()), [*marks, *options.missing]).take(coded.indices)


def decimal_evidence(sample: Sequence[str]) -> set[str]:
    """The decimal marks that some cell of a file can only be read with."""
    cells = {
        re.sub(_DECORATION, "", cell.strip()) for cell in sample if ("," in cell or "." in cell) and len(cell) < 40
    }
    styles = {mark: re.compile(style) for mark, style in _STYLES.items()}
    fits = [{mark for mark, style in styles.items() if style.match(cell)} for cell in cells]
    found = {mark for marks in fits if len(marks) == 1 for mark in marks}
    # Three decimals that are always there, except in numbers below a thousand, are thousands.
    grouped = sum(len(marks) == 2 and "," in cell for marks, cell in zip(fits, cells, strict=True))
    return found or (
        {"."}
        if grouped >= 100 and any(re.fullmatch(r" +[1-9][0-9]{0,2} *|[1-9][0-9]{0,2} +", cell) for cell in sample)
        else found
    )


def _decimal(text: Cells, options: Reading, separator: str | None, sample: Sequence[str]) -> str:
    fits = {mark: _mask(pc.match_substring_regex(text, style)) for mark, style in _STYLES.items()}
    present = _mask(text.is_valid())
    possible = [mark for mark in ([options.decimal] if options.decimal else _STYLES) if fits[mark][present].all()]
    if not possible:
        either = fits["."] | fits[","]
        if not either[present].all():
            remedy = 'Correct it. If it marks a missing value, list it, as in missing = ["x"].'
            raise BadCells(present & ~either, "is not a number", remedy, either[present].mean())
        usual = options.decimal or max(fits, key=lambda mark: fits[mark].sum())
        raise BadCells(
            present & ~fits[usual], f'does not have the decimal mark "{usual}" of the column', "Write them all alike."
        )
    marked = {mark: _mask(pc.match_substring(text, mark)) for mark in _STYLES}
    if len(possible) == 1 or not (marked["."] | marked[","]).any():
        return possible[0]
    evidence = decimal_evidence(sample)
    if len(evidence) == 1 and (evidence == {"."} or separator != "," or marked[","].any()):
        return evidence.pop()
    if (
        not marked[","].any()
        and "," not in evidence
        and (separator == "," or (separator != ";" and marked["."][present].all()))
    ):
        return "."
    raise BadCells(
        marked["."] | marked[","],
        "may have a decimal mark or a thousands separator",
        'Set decimal = "." or decimal = ",".',
    )


def numbers(cells: Cells, options: Reading, separator: str | None, sample: Sequence[str]) -> tuple[Any, list[str]]:
    """The values, and what there is to say of how they were read."""
    notes = []
    if is_number(cells):
        values = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False, writable=True)
    else:
        text = _blanked(as_text(cells), options.missing)
        text = pc.if_else(pc.is_in(text, pa.array(options.zero, text.type)), "0", text)
        text = _blanked(text, MISSING)
        try:  # plain numbers, of which the first few settle the decimal mark
            values = text.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
            if options.decimal == "," or _mask(pc.match_substring_regex(text.drop_null()[:1000], _STYLES[","])).all():
                raise pa.ArrowInvalid
        except pa.ArrowInvalid:
            coded = pc.dictionary_encode(text)
            index = coded.indices.fill_null(len(coded.dictionary)).to_numpy()
            try:
                values = np.append(_written(coded.dictionary, options, separator, sample, notes), np.nan)[index]
            except BadCells as bad:
                rows = np.append(bad.rows, False)[index]
                raise BadCells(rows, bad.cause, bad.remedy, bad.share) from None
    values[
        np.isin(
            values,
            [
                float(m)
                for m in options.missing
                if re.match(_STYLES["."], str(m)) and "," not in str(m) and " " not in str(m) and "'" not in str(m)
            ],
        )
    ] = np.nan
    if np.isinf(values).any():
        raise BadCells(np.isinf(values), "is infinite", "Correct it, or leave the cell empty.")
    return values + 0.0, notes


def _written(text: Cells, options: Reading, separator: str | None, sample: Sequence[str], notes: list[str]) -> Any:
    """Distinct numbers as people write them."""
    words = {word.lower() for word in text[:20].to_pylist()}
    if (
        words
        and len(text) <= 20
        and any(
            words <= pair
            for pair in ({"yes", "no", "true", "false", "1", "0", EXACT + "1", EXACT + "0"}, {"y", "n"}, {"t", "f"})
        )
    ):
        return np.array([_ANSWERS.get(word.lower(), word.endswith("1")) for word in text.to_pylist()], dtype=float)
    exact = _mask(pc.starts_with(text, EXACT))
    plain = pc.replace_substring_regex(pc.replace_substring_regex(text, '^="(.*)"$', r"\1"), "[−–]", "-")
    plain = pc.replace_substring(pc.replace_substring_regex(plain, "[\xa0\u202f\u2009]", " "), "’", "'")
    plain = pc.if_else(exact, None, pc.replace_substring_regex(plain, _DECORATION, r"\1"))
    dashes = _mask(pc.is_in(text, pa.array(DASHES, text.type)))
    decimal = _decimal(pc.if_else(dashes, None, plain), options, separator, sample)
    if dashes.any():
        dash = text[int(dashes.argmax())].as_py()
        raise BadCells(
            dashes,
            "means zero in some offices and missing in others",
            f'Set zero = ["{dash}"] or missing = ["{dash}"].',
        )
    percent = _mask(pc.ends_with(text, "%"))
    if percent.any() and not (percent | _mask(pc.equal(text, "0"))).all():
        raise BadCells(percent, "has a % sign, and other cells have none", "Write them all alike.")
    thousands = f"[{',.'[decimal == ',']} ']"
    notes += ["% signs dropped"] * bool(percent.any()) + ["decimal commas"] * bool(
        decimal == "," and _mask(pc.match_substring(plain, ",")).any()
    )
    notes += ["thousands separators"] * bool(_mask(pc.match_substring_regex(plain, thousands)).any())
    plain = pc.replace_substring(pc.replace_substring_regex(plain, thousands, ""), ",", ".")
    plain = pc.utf8_ltrim(pc.if_else(exact, text, plain), EXACT + "+")
    return plain.cast(pa.float64()).to_numpy(zero_copy_only=False)
