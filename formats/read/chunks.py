"""How many chunks a census has, and which files a folder of Parquet. Planning asks this, so it loads little."""

import re
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from ...schemas import limits

Chunk = tuple[int, ...]  # its number from 0, and how many there are. Empty for a whole table.
_PACKED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"PK\x03\x04")
_PACKING = 8  # about how much larger a compressed census is as text
_HIDDEN = re.compile(r"\..*|_[^=]*")
_TEXTS = {".csv", ".tsv", ".txt", ".dat", ".gz", ".bz2", ".xz", ".zst", ".zip"}


def visible_files(folder: Path) -> list[Path]:
    """At any depth, without those that writers leave beside the data."""
    files = (file for file in folder.rglob("*") if file.is_file())
    return sorted(file for file in files if not any(map(_HIDDEN.fullmatch, file.relative_to(folder).parts)))


def _is_parquet(file: Path) -> bool:
    """By its name, so that a damaged one is not passed over, or else by its start."""
    if file.suffix.lower() == ".parquet":
        return True
    with file.open("rb") as stream:
        return stream.read(4) == b"PAR1"


def parquet_files(path: Path) -> list[Path]:
    """A folder's, or else the file itself."""
    return list(filter(_is_parquet, visible_files(path))) if path.is_dir() else [path]


@lru_cache(100_000)
def _metadata(file: Path, *stamp: int) -> tuple[list[int], list[str]]:
    from pyarrow import parquet

    own: Any = parquet.read_metadata(file)
    return [own.row_group(k).num_rows for k in range(own.num_row_groups)], own.schema.to_arrow_schema().names


def layout_of(file: Path) -> tuple[list[int], list[str]]:
    """A Parquet file's rows in each of its groups, and its columns."""
    return _metadata(file, (stat := file.stat()).st_size, stat.st_mtime_ns, stat.st_ctime_ns)


def chunk_count(path: Path) -> int:
    """1 for a file that is small, or of a kind that cannot be cut. Reading it says what is wrong with a bad one."""
    with suppress(Exception):
        start = b"PAR1"
        if not path.is_dir():
            with path.open("rb") as stream:
                start = stream.read(2**16)
        if start.startswith(b"PAR1"):
            size = sum(sum(layout_of(file)[0]) for file in parquet_files(path)) / limits.WHOLE_ROWS
        elif path.suffix.lower() not in _TEXTS:
            return 1
        elif start.startswith(_PACKED):
            size = path.stat().st_size * _PACKING / limits.WHOLE_BYTES
        else:  # in UTF-16, a line's end cannot be told from a byte
            size = path.stat().st_size / limits.WHOLE_BYTES * (b"\n" in start and b"\0" not in start)
        return round(2 * size) if size > 1 else 1
    return 1
