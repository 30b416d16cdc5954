"""Which kind of file a path names, and which reading keys that kind has."""

from pathlib import Path

from ...schemas.errors import InputError, located
from ...schemas.inputs import Reading
from .archives import members
from .filetypes.maps import is_map
from .filetypes.typed import STATISTICAL

# The keys that only some formats have.
_KEYS = {
    "text": {"encoding", "separator", "header_row"},
    "workbook": {"sheet", "header_row"},
    "map": {"layer", "encoding"},
    "binary": {"encoding"},
}


def format_of(file: Path) -> str:
    if file.is_dir():
        return "binary"
    with file.open("rb") as stream:
        start = stream.read(8)
    if is_map(file):
        return "map"
    if start.startswith(b"PAR1") or file.suffix.lower() in STATISTICAL:
        return "binary"
    zipped = start.startswith(b"PK\x03\x04") and {"[Content_Types].xml", "content.xml"} & set(members(file))
    return "workbook" if zipped or start.startswith(b"\xd0\xcf\x11\xe0") else "text"


def refuse_unused_keys(options: Reading, root: Path, *paths: str) -> None:
    """`paths` are the files that one section names."""
    possible = set()
    for path in paths:
        with located(path):
            possible |= _KEYS[format_of(root / path)]
    if unused := sorted(set(options.settings()) & set().union(*_KEYS.values()) - possible):
        keys = " and ".join(unused)
        raise InputError(f"{paths[0]}: {keys} has no meaning for this kind of file. Remove it from the project file.")
