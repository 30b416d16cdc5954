"""Storing tables. Those of one kind and one set of columns share a relation, so the catalogue stays small."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from .content import Content, decoded, normal
from .database import Connection

# The public views rest on these, so their columns change only by a migration.
_VIEWED = ("variances", "estimates", "parameters", "diagnostics", "release", "changes", "selection", "aggregates")
_TYPES = {"double": "DOUBLE", "int64": "BIGINT", "bool": "BOOLEAN", "large_string": "VARCHAR", "large_binary": "BLOB"}


def _stored_names(names: list[str]) -> list[str]:
    """The columns' own names, made distinct in SQL, which ignores case."""
    taken, distinct = {"_table", "_row"}, []
    for name in names:
        name = re.sub(r'["\x00]', "_", name)
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        distinct.append(name)
    return distinct


def _sql_type(of: Any) -> str:
    return _TYPES[str(of.value_type if pa.types.is_dictionary(of) else of)]


def put(connection: Connection, tables: dict[int, tuple[str, Content]]) -> list[dict[str, Any]]:
    """Store some tables under their ids, with one statement for each relation. Returns their catalogue entries."""
    entries, batches = [], defaultdict(list)
    for identifier, (kind, table) in tables.items():
        names, rows = _stored_names(table.column_names), len(table)
        columns = ", ".join(f'"{name}" {_sql_type(of)}' for name, of in zip(names, table.schema.types, strict=True))
        relation = kind if kind in _VIEWED else f"{kind}_{hashlib.sha256(columns.encode()).hexdigest()[:10]}"
        keys = [pa.array(np.full(rows, identifier, np.int32)), pa.array(np.arange(rows))]
        batches[relation, columns].append(pa.table([*keys, *table.columns], ["_table", "_row", *names]))
        entries.append(
            {"id": identifier, "kind": kind, "relation": relation, "columns": table.column_names, "rows": rows}
        )
    for (relation, columns), batch in batches.items():
        connection.execute(f"CREATE TABLE IF NOT EXISTS store.{relation} (_table INTEGER, _row BIGINT, {columns})")
        connection.from_arrow(batch[0] if len(batch) == 1 else pa.concat_tables(map(decoded, batch))).insert_into(
            f"store.{relation}"
        )
    return entries


@dataclass(frozen=True)
class Entry:
    """Where a table is stored."""

    id: int
    relation: str
    columns: list[str]
    rows: int


def catalogue(connection: Connection, digests: Collection[str]) -> dict[str, Entry]:
    query = (
        'SELECT hash, id, relation, "columns", "rows" FROM store.tables WHERE hash IN (SELECT unnest(?)) ORDER BY id'
    )
    return {row[0]: Entry(*row[1:]) for row in connection.execute(query, [list(digests)]).fetchall()}


def get(connection: Connection, entry: Entry, names: list[str] | None = None) -> Content:
    """Some of its columns, or all. Rows nearly always come in order, and DuckDB's sort would double the memory."""
    stored = dict(zip(entry.columns, _stored_names(entry.columns), strict=True))
    names = entry.columns if names is None else names
    columns = ", ".join([*(f'"{stored[name]}"' for name in names), "_row"])
    query = f'SELECT {columns} FROM store."{entry.relation}" WHERE _table = {entry.id}'
    table = connection.sql(query).to_arrow_table()
    if (np.diff(table["_row"].to_numpy()) < 0).any():
        table = table.sort_by("_row")
    return normal(table.drop_columns("_row")).rename_columns(names)
