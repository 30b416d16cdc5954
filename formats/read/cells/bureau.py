"""The marks that the Census Bureau's tables show in place of numbers."""

import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from ....schemas.errors import collected_warnings, count, listing, warn
from ....schemas.names import NO_ERROR
from ..ids import GEO_PREFIX
from ..raw import EXACT, Cells, Raw
from .codes import CONTROLLED, among
from .texts import as_text, matching, pc

_STARS = r"\*\*|\*\*\*|\*\*\*\*\*"
# Too few cases, or a median in an open-ended class. In another office's file, these could mean anything.
_MARKS = rf"^({_STARS}|-|N|[0-9][0-9,.]*[-+])$"
_SIGNS = rf"^(({_STARS}|\(X\))$|{GEO_PREFIX})"
_AT_ONCE = 200  # columns


def _texts(file: Raw) -> Iterator[Cells]:
    """The quickest first."""
    yield pa.array(file.sample, pa.large_string())
    if file.all_cells:
        yield file.all_cells()
        return
    places = list(range(len(file.header)))
    for start in places[::_AT_ONCE]:
        yield from (own for own in file.load(places[start:][:_AT_ONCE]) if own.type in (pa.string(), pa.large_string()))


def _is_the_bureaus(file: Raw) -> bool:
    """By all its columns, so that the answer does not depend on which are in use."""
    if _SIGNS not in file.searched:
        with collected_warnings():
            file.searched[_SIGNS] = any(matching(as_text(cells), _SIGNS).any() for cells in _texts(file))
    return file.searched[_SIGNS]


def without_marks(text: Cells, file: Raw) -> Cells | None:
    """A column with the marks as missing, or None unless it is one of the Bureau's columns of numbers."""
    marked, filled = matching(text, _MARKS), matching(text, "")
    numbers = matching(text, rf"^[{EXACT}±$+/ -]*[0-9.][0-9.,]*%?$") & ~marked
    if not marked.any() or (filled & ~marked & ~numbers).any():
        return None
    if not (matching(text, f"^({_STARS})$").any() or (numbers.any() and _is_the_bureaus(file))):
        return None
    warn(
        f"{count(int(marked.sum()), 'cell is', 'cells are')} taken as missing, for the Census Bureau's marks "
        f"{listing(pc.unique(text.filter(marked)).to_pylist())}."
    )
    return pc.if_else(marked, None, text)


def controlled(cells: Cells) -> Any:
    """Which margins say that their estimate has no sampling error, as the tables write it or as the API does."""
    if pa.types.is_floating(cells.type):
        return among(cells.to_numpy(zero_copy_only=False), [CONTROLLED])
    return matching(as_text(cells), rf"^({re.escape(NO_ERROR)}|{EXACT}?{CONTROLLED}(\.0+)?)$")
