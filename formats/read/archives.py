"""A file's bytes, unpacked if it is compressed: all of them, or a chunk of its lines."""

import bz2
import gzip
import lzma
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import takewhile
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from ...schemas.errors import InputError, listing
from .raw import damaged_as_error, within_limits

_OPENERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda raw: pa.input_stream(raw, compression="zstd"),
}
_BLOCK = 2**16


def members(file: Path) -> list[str]:
    with damaged_as_error("a zip archive"), zipfile.ZipFile(file) as archive:
        within_limits(size=sum(member.file_size for member in archive.infolist()))
        return [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]


@contextmanager
def _opened(file: Path) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    """The file, and its content."""
    with file.open("rb") as raw, damaged_as_error("a compressed file"), ExitStack() as stack:
        start, stream = raw.read(8), raw
        raw.seek(0)
        if start.startswith(b"PK\x03\x04"):
            names = members(file)
            tables = [name for name in names if name.lower().endswith((".csv", ".tsv"))] or names
            if len(tables) != 1:
                raise InputError(
                    f"the archive must hold one table, and holds {listing(names) or 'nothing'}. Unpack it."
                )
            stream = stack.enter_context(stack.enter_context(zipfile.ZipFile(raw)).open(tables[0]))
        for opener in (opener for magic, opener in _OPENERS.items() if start.startswith(magic)):
            stream = stack.enter_context(opener(raw))
        yield raw, stream


def unpacked(file: Path) -> bytes:
    within_limits(size=file.stat().st_size)
    with _opened(file) as (raw, stream):
        if stream is raw:
            return raw.read()
        pieces, size = [], 0
        while piece := stream.read(2**24):
            within_limits(size=(size := size + len(piece)))
            pieces.append(piece)
        return b"".join(pieces)


def _blocks(file: Path, number: int, chunks: int, seek: bool) -> Iterator[tuple[int, bytes]]:
    """Each with the chunk in whose share of the file it begins. A compressed file must be read from its start."""
    size = file.stat().st_size
    with _opened(file) as (raw, stream):
        if seek and stream is raw:
            raw.seek(size * number // chunks // _BLOCK * _BLOCK)
        at = raw.tell() if stream is raw else 0
        while block := stream.read(_BLOCK):
            yield min(at * chunks // size, chunks - 1), block
            at = raw.tell()


def lines_of(file: Path, number: int, chunks: int) -> bytes:
    """A chunk of a text: from the end of the line that its share begins in, to that of the line that it ends in."""
    pieces, size = [], 0
    for own, block in _blocks(file, number, chunks, seek=True):
        if own > number and b"\n" in block:
            pieces.append(block[: block.index(b"\n") + 1])
            break
        if own >= number:
            within_limits(size=(size := size + len(block)))
            pieces.append(block)
    text = b"".join(pieces)
    return text.partition(b"\n")[2] if number else text


def lines_before(file: Path, number: int, chunks: int) -> int:
    earlier = takewhile(lambda block: block[0] < number, _blocks(file, number, chunks, seek=False))
    return sum(block.count(b"\n") for _, block in earlier) + 1


def first_lines(file: Path) -> bytes:
    with _opened(file) as (_, stream):
        return stream.read(2**20).rpartition(b"\n")[0] + b"\n"
