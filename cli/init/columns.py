"""What a column's name says of its part."""

import re
from functools import partial

from ...formats.read.filetypes.grid import heading
from .sources import Source

BY_NAME = "from the column's name"
DESIGN = {
    "weight": r"weight|wgt|^[a-z]{0,4}wt|wt$|^w$|peso|poids|gewicht|waga|factor",
    "stratum": r"strat|estrato|schicht",
    "psu": r"psu|cluster|upm|conglom",
    "fpc": r"fpc",
}
POPULATION = r"^pop(ulation)?(total|size|est|[0-9]+)*$|^households$|^n?units$|^size$"
IDENTIFIER = r"(^|[a-z])id$|serial|^year$|^wave$"
_SPREADS = {
    "variance": r"var(iance)?|psi",
    "se": r"se|sd|stderr|error",
    "moe": r"moe|me|margin",
    "cv_percent": r"cv|ree|rse",
}


def is_like(name: str, *patterns: str) -> bool:
    return bool(re.search("|".join(patterns), heading(name)))


def _words(name: str) -> list[str]:
    return re.split(r"[\W_]+", name.lower())


def _spread_kind(name: str) -> str | None:
    return next((kind for kind, pattern in _SPREADS.items() if re.fullmatch(pattern, _words(name)[-1])), None)


def spread_pairs(source: Source) -> list[tuple[str, str, str]]:
    """Each as an estimate's column, the kind of its precision, and that column."""
    numeric, first = source.numeric, source.table.raw.header[0]
    plain = [n for n in numeric if not (n == first or _spread_kind(n) or is_like(n, "^n$", IDENTIFIER, POPULATION))]

    def kinship(spread: str, other: str) -> tuple[int, bool, float]:
        """Words in common; then not being whole numbers; then standing just before."""
        shared = len(set(_words(spread)) & set(_words(other)))
        return shared, other not in source.codes, -abs(numeric.index(spread) - 0.6 - numeric.index(other))

    pairs: dict[str, tuple[str, str, str]] = {}
    for spread in numeric:
        if (kind := _spread_kind(spread)) and plain:
            estimate = max(plain, key=partial(kinship, spread))
            pairs.setdefault(estimate, (estimate, kind, spread))
    return list(pairs.values())
