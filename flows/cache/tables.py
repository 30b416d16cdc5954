"""The files and tables that a run has in hand, so that none is hashed, loaded or sorted twice."""

import json
from collections.abc import Container, Iterable, Mapping
from pathlib import Path
from typing import Any

from ...formats.read.waves import sha256, with_companions
from ...schemas.errors import ErrorCollector, TransientError
from ...warehouse.journal import Journal
from ...warehouse.records import CacheIndex
from ...warehouse.store import Warehouse
from .recipes import text_of

Columns = tuple[str, ...] | None
_KEPT_TABLES, _KEPT_BYTES = 500, 2**28
_MANY_ROWS = 100_000
_AHEAD = 100  # expected tables that a visit to the warehouse may bring


def _stamp(file: Path) -> tuple[int, int] | None:
    try:
        return (stat := file.stat()).st_size, stat.st_mtime_ns
    except (OSError, ValueError):
        return None


def stored_forms(frames: dict[str, Any]) -> dict[str, tuple[str, Any]]:
    """A step's outputs as their hash and content, by kind. A user's table is a set of rows, so it is sorted.

    `frames` is emptied, which frees their memory.
    """
    from ...warehouse import content

    stored = {}
    for kind in list(frames):
        if kind in ("areas", "survey", "given", "population"):
            table = content.as_set(content.columns_of(content.normal(frames.pop(kind))))
        else:
            table = content.normal(frames.pop(kind))
        stored[kind] = content.hash_of(table), table
    return stored


class TableCache:
    def __init__(self, root: Path, warehouse: Warehouse | None, journal: Journal | None = None) -> None:
        self.root, self.warehouse, self.journal = root, warehouse, journal
        self.memory = warehouse.memory() if warehouse else CacheIndex()
        self.tables: dict[tuple[str, Columns], Any] = {}
        self.texts = dict[str, dict[str, Any]]()
        self.expected = list[str]()  # the tables that the coming steps will read
        self.hashes: dict[str, tuple[tuple[int, int] | None, str]] = {}

    def files(self, paths: Iterable[str]) -> dict[str, str]:
        every = [part for path in paths for part in with_companions(self.root, path)]
        problems = ErrorCollector()
        for path in every:
            with problems.caught():
                self.hashes[path] = self.hashes.get(path) or (_stamp(self.root / path), sha256(self.root, path))
        problems.raise_any()
        return {path: self.hashes[path][1] for path in every}

    def confirm(self, paths: Iterable[str]) -> None:
        """What was read must be what was hashed."""
        for path in paths:
            if _stamp(self.root / path) != self.hashes[path][0]:
                raise TransientError(f"{path} changed while it was being read. Run again once it is whole.")

    def put(self, stored: Mapping[str, tuple[str, Any]]) -> None:
        self.tables |= {(digest, None): table for digest, table in stored.values()}

    def fetch(self, digests: Iterable[str]) -> None:
        if absent := {digest for digest in digests if (digest, None) not in self.tables}:
            assert self.warehouse
            ahead, self.expected = self.expected[:_AHEAD], self.expected[_AHEAD:]
            tables = self.warehouse.tables(absent, [digest for digest in ahead if (digest, None) not in self.tables])
            self.tables |= {(digest, None): table for digest, table in tables.items()}

    def table(self, digest: str, columns: Columns = None) -> Any:
        from ...warehouse import content

        if not columns:
            self.fetch([digest])
        elif (digest, columns) not in self.tables:
            self._make_room()
            self.tables[digest, columns] = content.cut(*self._columns(digest, columns), columns)
        return self.tables[digest, columns or None]

    def _columns(self, digest: str, columns: tuple[str, ...]) -> tuple[list[str], dict[str, Any]]:
        """The names of all a table's columns, and those that a cut needs.

        Of a large table in the warehouse only these are read. Its coded texts stay, since the next cut has its design.
        """
        from ...warehouse import content

        if (digest, None) in self.tables:
            table = self.tables[digest, None]
            every, texts = table.column_names, {}
        else:
            assert self.warehouse
            texts = self.texts.get(digest, {})
            every, table = self.warehouse.part(
                digest, lambda names: [name for name in content.names_in_cut(names, columns) if name not in texts]
            )
        table = content.encoded(table)
        held = texts | content.columns_of(table)
        if table.column_names == every:
            self.tables[digest, None] = table
        else:
            self.texts = {digest: {name: column for name, column in held.items() if content.is_coded(column)}}
        return every, held

    def frame(self, digest: str) -> Any:
        return self.frames({digest: (digest, None)})[digest]

    def _make_room(self) -> None:
        """A large survey's cuts would take several times its memory, and a forgotten one is soon made again."""
        sizes = {key: table.nbytes for key, table in self.tables.items() if key[1] and len(table) > _MANY_ROWS}
        for key in list(sizes)[:-1]:
            if sum(sizes.values()) > _KEPT_BYTES:
                del sizes[key], self.tables[key]

    def rows(self, digests: Iterable[str]) -> dict[str, list[tuple[Any, ...]]]:
        return {digest: [tuple(row.values()) for row in self.table(digest).to_pylist()] for digest in digests}

    def frames(
        self, wanted: dict[str, tuple[str, Columns]], categories: Mapping[str, Container[str]] | None = None
    ) -> dict[str, Any]:
        """`categories` names the columns of each that may stay coded."""
        from ...warehouse import content

        self.fetch(digest for digest, columns in wanted.values() if not columns)
        coded = categories or {}
        return {name: content.frame_of(self.table(*source), coded.get(name, ())) for name, source in wanted.items()}

    def fingerprint(self, digest: str, columns: Columns) -> dict[str, Any]:
        if not columns:
            return {"hash": digest}
        if (key := (digest, text_of(columns))) not in self.memory.cuts:
            from ...warehouse import content

            self.memory.cuts[key] = text_of(content.fingerprint(self.table(digest, columns)) | {"cut": columns})
            if self.journal:
                self.journal.cut(*key, self.memory.cuts[key])
        return json.loads(self.memory.cuts[key])

    def tidy(self) -> None:
        """Let go of what the warehouse has, if it is much."""
        size = sum(table.get_total_buffer_size() for table in self.tables.values())
        if self.journal and (len(self.tables) > _KEPT_TABLES or size > _KEPT_BYTES):
            self.journal.flush()
            self.tables = {key: table for key, table in self.tables.items() if key[0] not in self.journal.stored}
