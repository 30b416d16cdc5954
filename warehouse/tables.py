"""Storing tables. Those of one kind and one set of columns share a relation, so the catalogue stays small."""

import hashlib
import re
from typing import Any

import numpy as np
import pyarrow as pa

from ..schemas.errors import SmallAreaError
from .content import Content, normal
from .database import Connection

# The public views rest on these, so their columns change only by a migration.
_VIEWED = ("variances", "estimates", "parameters", "diagnostics", "release")
_TYPES = {"double": "DOUBLE", "int64": "BIGINT", "bool": "BOOLEAN", "large_string": "VARCHAR", "large_binary": "BLOB"}


def _stored_names(names: list[str]) -> list[str]:
    """The columns' own names, made distinct in SQL, which ignores case."""
    taken, found = {"_table", "_row"}, []
    for name in names:
        name = re.sub(r'["\x00]', "_", name)
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        found.append(name)
    return found


def put(connection: Connection, identifier: int, kind: str, table: Content) -> dict[str, Any]:
    """Store the rows, and return the table's entry for the catalogue."""
    names = _stored_names(table.column_names)
    columns = ", ".join(f'"{name}" {_TYPES[str(kind)]}' for name, kind in zip(names, table.schema.types, strict=True))
    relation = kind if kind in _VIEWED else f"{kind}_{hashlib.sha256(columns.encode()).hexdigest()[:10]}"
    connection.execute(f"CREATE TABLE IF NOT EXISTS store.{relation} (_table INTEGER, _row BIGINT, {columns})")
    if len(table):
        connection.register(
            "incoming", table.rename_columns(names).append_column("_row", pa.array(np.arange(len(table))))
        )
        connection.execute(f"INSERT INTO store.{relation} BY NAME SELECT {identifier} AS _table, * FROM incoming")
        connection.unregister("incoming")
    return {"id": identifier, "kind": kind, "relation": relation, "columns": table.column_names, "rows": len(table)}


def get(connection: Connection, digest: str) -> Content:
    found = connection.execute('SELECT id, relation, "columns" FROM store.tables WHERE hash = ?', [digest]).fetchall()
    if not found:
        raise SmallAreaError(
            f"the warehouse has lost the table {digest[:12]}. Restore it from a backup, or use `run --force`."
        )
    identifier, relation, names = found[-1]
    columns = ", ".join(f'"{name}"' for name in _stored_names(names))
    query = f'SELECT {columns} FROM store."{relation}" WHERE _table = {identifier} ORDER BY _row'
    return normal(connection.sql(query).to_arrow_table()).rename_columns(names)
