"""CSV and its kin."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial

import pyarrow as pa
from pyarrow import csv as arrow_csv

from ....schemas.errors import InputError, collected_warnings
from ....schemas.inputs import Reading
from ..archives import Content, Pieces, first_lines, lines_before, lines_of, rereadable
from ..chunks import Chunk
from ..raw import Cells, Raw, within_limits
from .decoding import decoded, decoded_blocks
from .grid import HEAD, Header, Row, body, filled, find_header, first_of_body

_ALIGNED = "  "
_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", _ALIGNED: "runs of spaces", " ": "spaces"}
Later = tuple[bytes, Callable[[], int]]  # its lines, and how to count those before it
csv.field_size_limit(2**24)


def _rows(blocks: Iterable[bytes], separator: str) -> Iterator[tuple[Row, bool]]:
    """Each row, and whether a quote in it is never closed, so that it has swallowed the rows below."""
    lines: Iterator[str] = itertools.chain.from_iterable(
        io.TextIOWrapper(io.BytesIO(block), encoding="utf-8", newline="\n") for block in blocks
    )
    if separator == _ALIGNED:
        lines = (re.sub(r"[ \t]{2,}|\t", "\t", line.strip()) + "\n" for line in lines)
        separator = "\t"
    elif separator == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            yield (number, cells), reader.line_num > number and _holds_rows(cells, separator)
            number = reader.line_num + 1
    except csv.Error:
        yield (number, []), True


def _holds_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines has as many separators in each as a row would."""
    whole_rows = any(0 < cell.count("\n") <= cell.count(separator) / max(len(cells) - 1, 1) for cell in cells)
    return whole_rows and bool(filled(cells[1:]) or "\n" in cells[-1])


def _closed(rows: Iterator[tuple[Row, bool]]) -> Iterator[Row]:
    for row, unclosed in rows:
        if unclosed:
            raise InputError(
                f'line {row[0]} opens a quote (") that is not closed on it. Close it, or double a literal quote.'
            )
        yield row


def _layout(text: Pieces, options: Reading, expected: list[str]) -> tuple[str, list[Row], Header]:
    """The separator under which the header has most of the expected names, and the rows agree with it."""
    data = next(iter(text()), b"")
    stated = re.match(rb'"?sep=([,;\t|])', data) or re.match(rb"\w+(?:,\w+)+\\\w+([\t;])", data)  # Eurostat's
    given = options.separator or (stated and stated[1].decode())
    candidates = []
    for separator in _NAMES if not given else [_ALIGNED, " "] if given == " " else [given]:
        rows = [row for row, _ in itertools.islice(_rows(text(), separator), HEAD + (options.header_row or 0))]
        header = find_header(rows, expected, options.header_row)
        below = [cells for _, cells in rows[header.index + 1 :] if filled(cells)]
        width = len(header.names)
        agree = sum(len(cells) >= width and not filled(cells[width:]) for cells in below) / max(len(below), 1)
        rank = header.matches, width > 1 and agree > 0.5, round(agree, 1), -header.index, -len(candidates)
        candidates.append((rank, separator, rows, header))
        if header.matches > 1 and agree > 0.9:
            break
    return max(candidates, key=lambda item: item[0])[1:]


def _from_line(text: Pieces, line: int) -> Iterator[bytes]:
    for block in text():
        above = list(map(len, itertools.islice(io.BytesIO(block), line - 1)))
        line -= len(above)
        if block := block[sum(above) :]:
            yield block


def _by_arrow(data: bytes, separator: str, width: int, columns: list[int]) -> list[Cells] | None:
    """Of some lines, if each is a row and none is irregular."""
    blank_or_comment = rb'(?:[%s "]*\n|#)' % re.escape(separator).encode()
    if re.match(blank_or_comment, data) or re.search(b"\n" + blank_or_comment, data):
        return None
    if separator.encode() + b' "' in data or data.startswith(codecs.BOM_UTF8):  # which Arrow would drop
        return None
    names = [str(j) for j in range(width)]
    wanted = [names[j] for j in dict.fromkeys(columns)]
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(data),
            arrow_csv.ReadOptions(column_names=names, block_size=2**22),
            arrow_csv.ParseOptions(delimiter=separator),
            arrow_csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    whole = len(table) == data.count(b"\n") + (not data.endswith(b"\n"))
    return [table[names[j]] for j in columns] if whole else None


def _joined(pieces: list[Cells]) -> Cells:
    """With offsets of four bytes where they reach, since those of eight would outweigh most numbers."""
    fits = sum(piece.nbytes for piece in pieces) < 2**31
    return pa.concat_arrays(pieces if fits else [piece.cast(pa.large_string()) for piece in pieces])


def _quickly(text: Pieces, separator: str, below: list[Row], width: int, columns: list[int]) -> list[Cells] | None:
    """By Arrow, if the table is large and has nothing irregular below its header."""
    if (
        " " in separator
        or width < 2
        or not below
        or not any(n >= 2**20 for n in itertools.accumulate(map(len, text())))
    ):
        return None
    parts, last = list[list[Cells]](), list[str]()
    for data in _from_line(text, below[0][0]):
        (_, last), _ = next(_rows([data[data.rfind(b"\n", 0, len(data) - 1) + 1 :]], separator))
        # A quote that is still open runs on into the next block.
        if len(last) != width or "\n" in last[-1] or not (part := _by_arrow(data, separator, width, columns)):
            return None
        parts.append(part)
    within_limits(rows=sum(len(part[0]) for part in parts))
    if not any(last[1:]):
        return None
    # Each column's pieces are let go as it is joined.
    return [_joined([array for part in parts for array in part.pop(0).chunks]) for _ in columns]


def _parsed(text: Pieces, encoding: str, options: Reading, expected: list[str], later: Later | None = None) -> Raw:
    """With a `later` chunk of the file, `text` is only its start, and gives the header."""
    separator, rows, header = _layout(text, options, expected)
    start = first_of_body(rows, header, options, "line")
    width, below = len(header.names), rows[start:]
    if later and below:
        top = b"".join(itertools.islice(itertools.chain.from_iterable(map(io.BytesIO, text())), below[0][0] - 1))
        text = partial(iter, [top, later[0]])

    def slowly(columns: list[int]) -> tuple[list[list[str]], list[int]]:
        own = itertools.islice(_rows(text(), separator), start, None)
        skipped = later[1]() - below[0][0] + 1 if later and below else 0
        return body(_closed(((number + skipped, cells), bad) for (number, cells), bad in own), width, columns, "line")

    def load(columns: list[int]) -> list[Cells]:
        quick = _quickly(text, separator, below, width, columns)
        return quick or [pa.array(column, pa.large_string()) for column in slowly(columns)[0]]

    @cache
    def lines() -> list[int]:
        with collected_warnings():
            return slowly([])[1]

    how = [f"{encoding} text", *([f"separated by {_NAMES.get(separator, repr(separator))}"] if width > 1 else [])]
    how.append(f"header on line {rows[header.index][0]}")
    sample = [cell for _, cells in below for cell in cells[:500]]
    return Raw(header.names, load, lambda row: f"line {lines()[row]}", how, separator, sample)


def _chunk_of_text(content: Content, options: Reading, expected: list[str], number: int, chunks: int) -> Raw:
    """No encoding is guessed, since each chunk might guess another."""
    head, own = first_lines(content), b""
    if b"\0" in head or head.count(b"\n") < 2:  # as in UTF-16, no line's end shows: the first chunk is all of it
        text, encoding = decoded_blocks(rereadable(content), options.encoding, [])
        return _parsed(text, encoding, options, expected, (own, int) if number else None)
    own, encoding = lines_of(content, number, chunks), options.encoding or "utf-8"
    try:
        head, own = (decoded(data, encoding, [])[0] for data in (head, own))
    except InputError:
        raise InputError(
            f'it is not all {encoding} text. Set its encoding, such as "cp1252", or save it as UTF-8.'
        ) from None
    later = (own, partial(lines_before, content, number, chunks)) if number else None
    return _parsed(partial(iter, [head if number else own]), encoding, options, expected, later)


def read_text(content: Content, options: Reading, expected: list[str], ids: Sequence[str], chunk: Chunk) -> Raw:
    if chunk:
        return _chunk_of_text(content, options, expected, *chunk)
    text, encoding = decoded_blocks(rereadable(content), options.encoding, [*expected, *ids])
    return _parsed(text, encoding, options, expected)
