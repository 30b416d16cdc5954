"""Opening the warehouse, briefly: waiting for other programs, checking its format, migrating it."""

import os
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from ..schemas.errors import InputError, SmallAreaError, TransientError

NAME = "warehouse.duckdb"
MIGRATIONS = sorted(Path(__file__).parent.glob("format_*.sql"), key=lambda file: int(file.stem.split("_")[1]))
WAIT_SECONDS = 15.0
Connection = duckdb.DuckDBPyConnection

# DuckDB allows a process one kind of connection to a file at a time.
_turn = threading.RLock()
_CONFIG: dict[str, str | bool | int | float | list[str]] = {
    "storage_compatibility_version": "v1.2.0",  # so that older clients, R's too, can read it
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}
# DuckDB tells these causes apart only in its messages.
_HELD = ("lock", "being used by another", "different configuration", "already attached")
_TRANSIENT = ("no space", "too large", "quota", "permission", "read-only", "could not write", "out of memory")


@contextmanager
def _private() -> Iterator[None]:
    """The file, its write-ahead log and any spill all hold microdata."""
    mask = os.umask(0o077)
    try:
        yield
    finally:
        os.umask(mask)


def _connect(file: Path, write: bool) -> Connection:
    deadline = time.monotonic() + WAIT_SECONDS
    while True:
        try:
            return duckdb.connect(file, read_only=not write, config=_CONFIG)
        except (duckdb.IOException, duckdb.ConnectionException, duckdb.BinderException) as error:
            if not any(sign in str(error).lower() for sign in _HELD):
                raise
            if time.monotonic() > deadline:
                raise TransientError(
                    f"{file} is held open by another program, such as a DuckDB shell or R. Close it there, and try"
                    " again."
                ) from None
            time.sleep(0.03)


@contextmanager
def connected(file: Path, write: bool = False) -> Iterator[Connection]:
    """A writer gets one transaction."""
    try:
        with _turn, _private(), _connect(file, write) as connection:
            connection.begin()
            yield connection
            connection.commit()
    except duckdb.Error as error:
        cause = str(error).splitlines()[0]
        if any(sign in cause.lower() for sign in _TRANSIENT):
            raise TransientError(
                f"{file} cannot be used now: {cause}. Mend that and run again: finished stages are kept."
            ) from None
        raise SmallAreaError(
            f"{file} is damaged, or is no warehouse of this version, and is left as it is ({cause}). Restore it from a"
            " backup, or move it away to start anew."
        ) from None


@contextmanager
def replacement(file: Path) -> Iterator[Path]:
    """A new file that takes the warehouse's place, with its permissions, only once it is whole."""
    draft = file.with_name(file.name + ".new")
    leftovers = [draft, draft.with_name(draft.name + ".wal")]
    try:
        for path in leftovers:
            path.unlink(missing_ok=True)
        yield draft
        if file.exists():
            shutil.copymode(file, draft)
        draft.replace(file)
    finally:
        for path in leftovers:
            path.unlink(missing_ok=True)


def _migrate(file: Path, version: int) -> None:
    with connected(file, write=True) as connection:
        for script in MIGRATIONS[version:]:
            connection.execute(script.read_text(encoding="utf-8"))
        connection.execute(f"UPDATE store.format SET version = {len(MIGRATIONS)}")


def prepare(file: Path, create: bool = False) -> None:
    """Look before writing, so that a newer or damaged file stays untouched. An older one is migrated."""
    if not file.exists():
        if not create:
            raise InputError(f"there is no {NAME} in {file.parent}. Run the project first, with `smallarea run`.")
        with replacement(file) as draft:
            _migrate(draft, 0)
        return
    with connected(file) as connection:
        version = connection.execute("SELECT max(version) FROM store.format").fetchall()[0][0] or 0
    if version > len(MIGRATIONS):
        raise SmallAreaError(
            f"{file} has format {version}, from a newer smallarea than this one (format {len(MIGRATIONS)}). Upgrade"
            " smallarea."
        )
    if version < len(MIGRATIONS):
        _migrate(file, version)
