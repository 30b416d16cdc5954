"""Matching a file's area ids to the list of areas."""

import itertools
import re
from collections.abc import Iterable, Sequence
from functools import cached_property

from ...schemas.errors import count, listing, warn
from ...schemas.names import folded

_INTEGER = re.compile(r"'?0*([0-9]+?)(?:[.,]0+)?")


def loose(text: str) -> str:
    """The form in which 01001, 1001 and 1001.0 agree, and so do names that differ in spacing, case or form."""
    number = _INTEGER.fullmatch(text := folded(text))
    return number[1] if number else text


class KnownIds:
    def __init__(self, ids: Sequence[str], source: str = "the list of areas") -> None:
        self.ids, self.source, self.exact = ids, source, set(ids)

    @cached_property
    def _loose(self) -> dict[str, str | None]:
        by_form: dict[str, str | None] = {}
        for name in self.ids:
            key = loose(name)
            by_form[key] = None if key in by_form else name  # ambiguous
        return by_form

    def match(self, text: str) -> str | None:
        """With no list to go by, any id passes."""
        return text if text in self.exact or not self.ids else self._loose.get(loose(text))

    def matches(self, texts: Iterable[str]) -> dict[str, str | None]:
        """With a warning for those that are spelt otherwise in the list."""
        areas = {text: self.match(text) for text in texts}
        if respelt := sorted(f"{text} as {area}" for text, area in areas.items() if area not in (text, None)):
            ids = count(len(respelt), "id")
            warn(f"{ids} matched to {self.source} despite another spelling: {listing(respelt, 4)}.")
        return areas


def joined(parts: list[tuple[str, ...]], known: KnownIds | None, marks: list[set[str]]) -> list[str]:
    """Codes from several columns. Numbers are padded to the widths under which most codes are known.

    Each column's `marks` may stand for missing, so they say nothing of its width.
    """
    columns = list(zip(*parts, strict=True))
    sure = [set(column) - own or set(column) for column, own in zip(columns, marks, strict=True)]
    numeric = [all(_INTEGER.fullmatch(text) for text in column) for column in sure]
    columns = [
        [re.sub(r"[.,]0+$", "", t) for t in column] if number else column
        for column, number in zip(columns, numeric, strict=True)
    ]
    least = [
        max(len(re.sub(r"[.,]0+$", "", text)) for text in column) if number else 0
        for column, number in zip(sure, numeric, strict=True)
    ]

    def codes(widths: Sequence[int], most: int | None = None) -> list[str]:
        return ["".join(map(str.zfill, row, widths)) for row in itertools.islice(zip(*columns, strict=True), most)]

    if known is None:
        return codes(least)

    def hits(widths: Sequence[int]) -> tuple[int, int]:
        some = codes(widths, 300)
        return sum(known.match(code) is not None for code in some), sum(code in known.exact for code in some)

    choices = itertools.product(*(range(width, width + 5) if width else [0] for width in least))
    return codes(max(itertools.islice(choices, 625), key=hits))
