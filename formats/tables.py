"""A user's table, whatever its format: typed columns, and errors that name the file, the line and the column."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..schemas.errors import InputError, Problems, count, listing, located, nearest, secret, warn
from ..schemas.expressions import Kind
from ..schemas.inputs import Reading
from .archives import members, unpacked
from .binary import STATISTICAL, read_parquet, read_statistical
from .cells import MISSING, labels
from .decoding import decoded
from .delimited import read_delimited
from .grid import heading
from .ids import Known, joined, loose
from .maps import Layer, is_map, open_layer
from .numbers import BadCells, numbers
from .raw import EXACT, Cells, Raw, damaged_as_error

# The keys that only some formats have.
_KEYS = {
    "text": {"encoding", "separator", "header_row"},
    "workbook": {"sheet", "header_row"},
    "map": {"layer", "encoding"},
    "binary": {"encoding"},
}


def format_of(file: Path) -> str:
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
    with located(paths[0]):
        possible = set().union(*(_KEYS[format_of(root / path)] for path in paths))
    if unused := sorted(set(options.settings()) & set().union(*_KEYS.values()) - possible):
        keys = " and ".join(unused)
        raise InputError(f"{paths[0]}: {keys} has no meaning for this kind of file. Remove it from the project file.")


class Table:
    """Opens a file and finds its header. `load` then reads the columns that are needed, in one pass."""

    def __init__(
        self, root: Path, path: str, options: Reading, expected: Iterable[str], known: Known | None = None
    ) -> None:
        self.path, self.options, self.layer = path, options, None
        self.loaded: dict[str, Cells] = {}
        with located(path):
            self.raw = self._open(root / path, list(expected), known)
        self.how = list(self.raw.how)

    def _open(self, file: Path, expected: list[str], known: Known | None) -> Raw:
        kind, options = format_of(file), self.options
        if kind == "map":
            self.layer: Layer | None = open_layer(file, options.layer, options.encoding, expected)
            return self.layer.attributes
        if kind == "binary":
            return read_statistical(file, options) if file.suffix.lower() in STATISTICAL else read_parquet(file)
        if kind == "workbook":
            from .spreadsheets import read_spreadsheet

            return read_spreadsheet(file, options, expected)
        data, encoding = decoded(unpacked(file), options.encoding, [*expected, *(known.ids if known else [])])
        return read_delimited(data, encoding, options, expected)

    def _candidates(self, name: str) -> list[int]:
        exact = [j for j, found in enumerate(self.raw.header) if found == name]
        return exact or [j for j, found in enumerate(self.raw.header) if heading(found.lstrip("#")) == heading(name)]

    def has(self, name: str) -> bool:
        return bool(self._candidates(name))

    def absent(self, name: str) -> str:
        hint = nearest(name, self.raw.header) or f" Its columns are {listing(self.raw.header, 12)}."
        return f'{self.path} has no column "{name}".{hint} (It was read as {", ".join(self.raw.how)}.)'

    def load(self, names: Iterable[str]) -> None:
        present = {name: found[0] for name in names if len(found := self._candidates(name)) == 1}
        with located(self.path):
            cells = self.raw.load(list(present.values())) if present else []
            if cells and not len(cells[0]):
                raise InputError("it has a header and no rows. Save the table again, whole.")
        self.loaded = dict(zip(present, cells, strict=True))
        self.rows = len(cells[0]) if cells else 0
        self.how.append(count(self.rows, "row"))
        spelt = {name: self.raw.header[j] for name, j in present.items()}
        self.how += [f'"{own}" taken for "{name}"' for name, own in spelt.items() if own != name]

    def _cells(self, name: str) -> Cells:
        if (found := len(self._candidates(name))) > 1:
            raise InputError(f'{self.path} has {found} columns named "{name}". Rename all but one.')
        if name not in self.loaded:
            raise InputError(self.absent(name))
        return self.loaded[name]

    def refuse(self, rows: Any, name: str, cause: str, remedy: str) -> None:
        """Raise an error if any of these rows is marked."""
        if (rows := np.asarray(rows)).any():
            first, others = int(rows.argmax()), int(rows.sum()) - 1
            cell = self.loaded[name][first]
            value = str(cell.as_py()).lstrip(EXACT).strip() if cell.is_valid else ""
            shown = f'"{secret(value)}"' if value else "the cell"
            more = f" (and so for {count(others, 'more row')})" if others else ""
            raise InputError(f'{self.path}, {self.raw.place(first)}, column "{name}": {shown} {cause}{more}. {remedy}')

    def _labels(self, name: str, ids: bool = False) -> Cells:
        found = self._cells(name)
        with located(f'{self.path}, column "{name}"'), damaged_as_error("text"):
            return labels(found, self.options, ids)

    def column(self, name: str, kind: Kind) -> pd.Series:
        if kind != "label":
            found = self._cells(name)
            try:
                with located(f'{self.path}, column "{name}"'):
                    values, notes = numbers(found, self.options, self.raw)
            except BadCells as bad:
                if kind == "number" or bad.share > 0.2:
                    hint = f" If the column holds categories, write C({name}) in the formula." if kind == "any" else ""
                    self.refuse(bad.rows, name, bad.cause, bad.remedy + hint)
            else:
                self.how += [note for note in notes if note not in self.how]
                return pd.Series(values)
        texts = self._labels(name).to_pandas().astype("str")
        distinct = texts.dropna().drop_duplicates().head(10_000)
        if alike := sorted(distinct[distinct.map(loose).duplicated(keep=False)], key=loose):
            warn(f'{self.path}, column "{name}": {listing(alike)} look alike, and count as different.')
        return texts

    def columns(self, needs: Mapping[str, Kind], problems: Problems) -> pd.DataFrame:
        """Those that can be read. What is wrong with the others joins the problems."""
        found = {}
        for name, kind in needs.items():
            with problems.caught():
                found[name] = self.column(name, kind)
        return pd.DataFrame(found, index=pd.RangeIndex(self.rows))

    def names(self, name: str) -> pd.Series:
        return self._labels(name, ids=True).to_pandas().astype("str")

    def ids(self, names: list[str], known: Known | None = None) -> pd.Series:
        """As the file spells them."""
        if len(names) == 1:
            return self.names(names[0])
        parts = pd.DataFrame({j: self.names(name) for j, name in enumerate(names)}).dropna()
        codes, distinct = pd.MultiIndex.from_frame(parts).factorize() if len(parts) else (np.zeros(0, int), [])
        texts = np.array(joined(list(distinct), known) if len(parts) else [], dtype=object)
        return pd.Series(texts[codes], parts.index, dtype="str").reindex(pd.RangeIndex(self.rows))

    def areas(self, names: list[str], known: Known) -> tuple[pd.Series, pd.Series]:
        """Each row's area as the list of areas spells it, and the id of each row that is not in that list."""
        own = self.ids(names, known)
        with located(self.path):
            matches = known.matches(own.dropna().unique().tolist())
        areas = own.where(own.isin([text for text, area in matches.items() if area]))
        if any(area not in (text, None) for text, area in matches.items()):  # mapping is slow on a large file
            areas = areas.map(matches).astype("str")
        unknown = own.where(areas.isna() & ~own.isin([text for text in matches if text.lower() in MISSING]))
        if areas.isna().all():
            raise InputError(
                f'{self.path}, column "{names[0]}": none of its ids ({listing(list(matches), 3)}) is in {known.source} '
                f"({listing(known.ids, 3)}). Name the column that holds the same codes."
            )
        return areas, unknown
