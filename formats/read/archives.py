"""A file's bytes, unpacked if it is compressed."""

import bz2
import gzip
import lzma
import zipfile
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from ...schemas.errors import InputError, listing
from .raw import damaged_as_error, within_limits

_OPENERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda file: pa.input_stream(str(file), compression="zstd"),
}


def members(file: Path) -> list[str]:
    with damaged_as_error("a zip archive"), zipfile.ZipFile(file) as archive:
        within_limits(size=sum(member.file_size for member in archive.infolist()))
        return [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]


def _drained(stream: IO[bytes]) -> bytes:
    pieces, size = [], 0
    while piece := stream.read(2**24):
        within_limits(size=(size := size + len(piece)))
        pieces.append(piece)
    return b"".join(pieces)


def unpacked(file: Path) -> bytes:
    with file.open("rb") as stream:
        start = stream.read(8)
    within_limits(size=file.stat().st_size)
    with damaged_as_error("a compressed file"):
        if start.startswith(b"PK\x03\x04"):
            names = members(file)
            tables = [name for name in names if name.lower().endswith((".csv", ".tsv"))] or names
            if len(tables) != 1:
                raise InputError(
                    f"the archive must hold one table, and holds {listing(names) or 'nothing'}. Unpack it."
                )
            with zipfile.ZipFile(file) as archive, archive.open(tables[0]) as stream:
                return _drained(stream)
        for magic, opener in _OPENERS.items():
            if start.startswith(magic):
                with opener(file) as stream:
                    return _drained(stream)
    return file.read_bytes()
