"""A user's table, whatever its format: typed columns, and errors that name the file, the line and the column."""

from collections.abc import Collection, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.errors import (
    ErrorCollector,
    InputError,
    collected_warnings,
    count,
    listing,
    located,
    nearest,
    secret,
    warn,
)
from ...schemas.expressions import Kind, Scale
from ...schemas.inputs import Reading
from ...schemas.labels import unnumbered
from ...schemas.names import LABEL
from .cells.bureau import controlled
from .cells.codes import Marks, among, meant_for, numeric, row_labels, warn_of_labelled_codes
from .cells.numbers import PERCENT_SIGNS, numbers
from .cells.percentages import on_scale
from .cells.texts import MISSING, UNCOMPUTED, as_text, blanked, labels, pc, refuse_errors
from .chunks import Chunk
from .filetypes.choice import chosen
from .filetypes.grid import heading
from .filetypes.sources import Request
from .ids import KnownIds, codes_or_labels, joined, loose
from .raw import EXACT, BadCells, Cells, damaged_as_error

_NUMBER_LIKE = r"\D{0,4}[0-9][0-9.,' ]*\D{0,12}"


class Table:
    """Opens a file and finds its header. `load` then reads the columns that are needed, in one pass."""

    def __init__(
        self,
        root: Path,
        path: str,
        options: Reading,
        expected: Iterable[str],
        known: KnownIds | None = None,
        chunk: Chunk = (),
        *,
        only_maps: bool = False,
    ) -> None:
        self.path, self.options, self.chunk = path, options, chunk
        self.loaded: dict[str, Cells] = {}
        self.structural: Collection[str | None] = ()
        self.scales: Mapping[str, Collection[Scale]] = {}
        self.percentages: dict[str, str] = {}  # the columns read that hold them, as "cells" or as "text"
        with located(path):
            request = Request(options, list(expected), known.ids if known else (), chunk, only_maps)
            self.source = chosen(root / path, request)
        self.raw, self.layer = self.source.raw, self.source.layer
        self.how = list(self.raw.how)

    def _candidates(self, name: str) -> list[int]:
        exact = [j for j, title in enumerate(self.raw.header) if title == name]
        return exact or [j for j, title in enumerate(self.raw.header) if heading(title.lstrip("#")) == heading(name)]

    def has(self, name: str) -> bool:
        return bool(self._candidates(name))

    def absent(self, name: str) -> str:
        hint = nearest(name, self.raw.header) or f" Its columns are {listing(self.raw.header, 12)}."
        other = f" To read another of its tables, set {keys}." if (keys := " or ".join(self.source.keys)) else ""
        return f'{self.path} has no column "{name}".{hint} (It was read as {", ".join(self.raw.how)}.{other})'

    def refuse_unused_codes(self, elsewhere: Iterable[str] = ()) -> None:
        """A table of codes for missing must name columns of this file, or those of the section's other file."""
        named = self.options.missing if isinstance(self.options.missing, dict) else {}
        others = set(map(heading, elsewhere))
        if absent := [name for name in named if not self.has(name) and heading(name) not in others]:
            raise InputError(*(f"{self.absent(name)} Correct its name under missing." for name in absent))

    def load(
        self,
        names: Iterable[str],
        structural: Collection[str | None] = (),
        scales: Mapping[str, Collection[Scale]] | None = None,
    ) -> None:
        """`structural` columns hold the design, regions or sizes. `scales` says what uses make of a percentage."""
        self.structural, self.scales = structural, scales or {}
        present = {name: places[0] for name in names if len(places := self._candidates(name)) == 1}
        with located(self.path):
            cells = self.raw.load(list(present.values())) if present else []
            if cells and not len(cells[0]) and not self.chunk:
                raise InputError("it has a header and no rows. Save the table again, whole.")
        self.loaded = dict(zip(present, cells, strict=True))
        self.rows = len(cells[0]) if cells else 0
        self.how.append(count(self.rows, "row"))
        spelt = {name: self.raw.header[j] for name, j in present.items()}
        self.how += [f'"{own}" taken for "{name}"' for name, own in spelt.items() if own != name]

    def _cells(self, name: str) -> Cells:
        if (namesakes := len(self._candidates(name))) > 1:
            raise InputError(f'{self.path} has {namesakes} columns named "{name}". Rename all but one.')
        if name not in self.loaded:
            raise InputError(self.absent(name))
        return self.loaded[name]

    def refuse(self, rows: Any, name: str, cause: str, remedy: str) -> None:
        """Raise an error if any of these rows is marked."""
        if (rows := np.asarray(rows)).any():
            first, others = int(rows.argmax()), int(rows.sum()) - 1
            cell = self.loaded[name][first].as_py()
            value = "" if cell is None else str(cell).lstrip(EXACT).strip()
            shown = f'"{secret(value)}"' if value and value != UNCOMPUTED else "the cell"
            more = f" (and so for {count(others, 'more row')})" if others else ""
            raise InputError(f'{self.path}, {self.raw.place(first)}, column "{name}": {shown} {cause}{more}. {remedy}')

    @contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        """Puts the column in front of warnings, and the row too in front of errors."""
        try:
            with located(f'{self.path}, column "{name}"'):
                yield
        except BadCells as bad:
            self.refuse(bad.rows, name, bad.cause, bad.remedy)
            raise

    def _marks(self, name: str) -> Marks:
        """What the section lists as missing for a column."""
        missing = self.options.missing
        if isinstance(missing, dict):
            own = self._candidates(name)
            return [mark for key, marks in missing.items() if self._candidates(key) == own for mark in marks]
        return missing

    def _codes_for_missing(self, name: str, cells: Cells) -> Marks:
        marks = self._marks(name)
        if name not in self.structural or isinstance(self.options.missing, dict) or not numeric(marks):
            return marks
        values = None
        with suppress(BadCells), collected_warnings(), damaged_as_error("numbers"):
            values = numbers(cells, [mark for mark in marks if not numeric([mark])], self.options, self.raw)[0]
        if values is None:  # codes such as 7, 7a and 8
            values = pd.to_numeric(as_text(cells).to_pandas().str.lstrip(EXACT), errors="coerce").to_numpy(dtype=float)
        return meant_for(values, marks)

    def take_controlled(self, name: str) -> Any:
        """Which cells of a column of errors declare their estimate exact. From then on they are read as empty."""
        cells, marks = self._cells(name), self._marks(name)
        with self._reading(name), damaged_as_error("numbers"):
            exact = controlled(cells) & blanked(as_text(cells), marks).is_valid().to_numpy(zero_copy_only=False)
        if exact.any():
            self.loaded[name] = pc.if_else(exact, None, cells)
        return exact

    def _value_labels(self, name: str) -> dict[str, str]:
        return self.raw.value_labels.get(self._candidates(name)[0], {})

    def _numbers(self, name: str, cells: Cells, marks: Marks, kind: Kind) -> pd.Series | None:
        """None if the column may hold categories, and does."""
        try:
            with damaged_as_error("numbers"):
                values, notes = numbers(cells, marks, self.options, self.raw)
        except BadCells as bad:
            refuse_errors(blanked(as_text(cells), marks))
            if kind == "any" and bad.share <= 0.2:
                return None
            bad.remedy += f" If the column holds categories, write C({name}) in the formula." if kind == "any" else ""
            raise
        self.how += [note for note in notes if note not in self.how]
        formatted = self.raw.percent.get(self._candidates(name)[0])
        formatted = formatted if formatted is not None and (formatted & (np.abs(values) > 0)).any() else None
        if formatted is not None or PERCENT_SIGNS in notes:
            self.percentages[name] = "text" if formatted is None else "cells"
            values = on_scale(values, formatted, self.scales.get(name, ["plain"]))
            values[among(values, numeric(marks))] = np.nan
        if value_labels := self._value_labels(name):
            warn_of_labelled_codes(name, values, value_labels)
        return pd.Series(values)

    @staticmethod
    def _texts(cells: Cells, marks: Marks, ids: bool = False) -> pd.Series:
        with damaged_as_error("text"):
            return labels(cells, marks, ids).to_pandas().astype("str")

    def column(self, name: str, kind: Kind) -> pd.Series:
        cells = self._cells(name)
        with self._reading(name):
            marks = self._codes_for_missing(name, cells)
            if kind != "label" and (values := self._numbers(name, cells, marks, kind)) is not None:
                return values
            texts = self._texts(cells, marks)
            distinct = texts.dropna().drop_duplicates().head(10_000)
            if alike := sorted(distinct[distinct.map(loose).duplicated(keep=False)], key=loose):
                warn(f"{listing(alike)} look alike, and count as different.")
            varied = len(distinct) > min(texts.count() / 2, 30) or distinct.str.contains(r"[0-9][.,][0-9]").any()
            if kind == "any" and varied and distinct.str.fullmatch(_NUMBER_LIKE).mean() > 0.5:
                warn(
                    f"{listing(distinct, 3)} look like numbers with a unit or a mark, and are taken as categories. "
                    f"Remove the text if they are numbers, or write C({name}) in the formula if they are not."
                )
        return texts

    def columns(self, needs: Mapping[str, Kind], problems: ErrorCollector, spent: Container[str] = ()) -> pd.DataFrame:
        """Those that can be read, with their value labels. What is wrong with the others joins the problems.

        The cells of the `spent` ones are let go, so that a large file is not held as text and as numbers at once.
        A column of the design with a gap keeps them, since its refusal quotes the cell.
        """
        read = {}
        for name, kind in needs.items():
            with problems.caught():
                read[name] = self.column(name, kind)
                if value_labels := self._value_labels(name):
                    read[LABEL + name] = row_labels(read[name], value_labels)
                if name in spent and not (name in self.structural and read[name].hasnans):
                    del self.loaded[name]
        return pd.DataFrame(read, index=pd.RangeIndex(self.rows), copy=not spent)

    def _spelt(self, name: str) -> tuple[pd.Series, set[str]]:
        """A column of ids, and those of them that the section lists as missing."""
        cells, marks = self._cells(name), self._marks(name)
        with self._reading(name):
            texts = self._texts(cells, marks, ids=True)
        listed = {str(mark).strip().lower().removesuffix(".0") for mark in marks}
        return texts, {text for text in texts.dropna().unique() if text.lower() in listed} if listed else set()

    def _labelled(self, name: str, codes: pd.Series) -> pd.Series:
        book = {code: unnumbered(label) for code, label in self._value_labels(name).items()}
        return codes.map(book).astype("str").fillna(codes) if book else codes

    def names(self, name: str) -> pd.Series:
        texts, marks = self._spelt(name)
        return self._labelled(name, texts.mask(texts.isin(marks)))

    def _joined(self, columns: Sequence[pd.Series], marks: Sequence[set[str]], known: KnownIds | None) -> pd.Series:
        if len(columns) == 1:
            return columns[0]
        parts = pd.DataFrame(dict(enumerate(columns))).dropna()
        codes, distinct = pd.MultiIndex.from_frame(parts).factorize() if len(parts) else (np.zeros(0, int), [])
        doubtful = [own if known else set() for own in marks]
        texts = np.array(joined(list(distinct), known, doubtful) if len(parts) else [], dtype=object)
        return pd.Series(texts[codes], parts.index, dtype="str").reindex(pd.RangeIndex(self.rows))

    def ids(self, names: list[str], known: KnownIds | None = None) -> pd.Series:
        """As the file spells them. A code for missing is an id if it is `known`, or if this is the list of areas."""
        columns, marks = zip(*map(self._spelt, names), strict=True)
        ids = self._joined(columns, marks, known)
        if known and any(map(self._value_labels, names)):
            labelled = self._joined(list(map(self._labelled, names, columns)), marks, known)
            with self._reading(names[0]):
                ids = codes_or_labels(ids, labelled, known)
        if known is None or not any(marks):
            return ids
        marked = np.any([column.isin(own) for column, own in zip(columns, marks, strict=True)], axis=0)
        return ids.mask(marked & ids.isin([text for text in ids[marked].dropna().unique() if not known.match(text)]))

    def areas(self, names: list[str], known: KnownIds) -> tuple[pd.Series, pd.Series]:
        """Each row's area as the list of areas spells it, and the id of each row that is not in that list."""
        own = self.ids(names, known)
        with located(self.path):
            matches = known.matches(own.dropna().unique().tolist())
        areas = own.where(own.isin([text for text, area in matches.items() if area]))
        if any(area not in (text, None) for text, area in matches.items()):  # mapping is slow on a large file
            areas = areas.map(matches).astype("str")
        unknown = own.where(areas.isna() & ~own.isin([text for text in matches if text.lower() in MISSING]))
        if areas.isna().all() and not self.chunk:
            raise InputError(
                f'{self.path}, column "{names[0]}": none of its ids ({listing(list(matches), 3)}) is in {known.source} '
                f"({listing(known.ids, 3)}). Name the column that holds the same codes."
            )
        return areas, unknown
