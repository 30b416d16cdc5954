"""Opening the warehouse, briefly: waiting for other programs, checking its format, migrating it."""

import os
import re
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from ..schemas.errors import InputError, SmallAreaError, TransientError, raise_hidden_interrupt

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
# A file starts with small blocks, since each relation takes at least one. DuckDB compresses numbers only in large ones.
SMALL_BLOCKS, LARGE_BLOCKS = 2**14, 2**18
# DuckDB tells these causes apart only in its messages. Its own words are English, and the system's need not be.
_HELD = ("could not set lock", "already open in", "different configuration", "unique file handle", "already attached")
_UNOPENED = "cannot open file"
_TRANSIENT = (
    _UNOPENED, "could not write", "could not fsync", "could not truncate", "out of memory",
    "no space", "too large", "quota", "permission", "read-only",
)  # fmt: skip


@contextmanager
def _private() -> Iterator[None]:
    """The file, its write-ahead log and any spill all hold microdata."""
    mask = os.umask(0o077)
    try:
        yield
    finally:
        os.umask(mask)


def _says(error: Exception, file: Path, signs: tuple[str, ...]) -> bool:
    """Outside the paths that it quotes, which may hold any word."""
    text = str(error).replace(str(file.resolve().parent), "") if file.resolve().parent.name else str(error)
    return any(sign in re.sub(r'"[^"]*"', "", text).lower() for sign in signs)


def _is_held(error: Exception, file: Path) -> bool:
    """On Windows a held file fails to open, for a reason in the system's language, and maybe in its code page."""
    unopened = isinstance(error, UnicodeDecodeError) or _says(error, file, (_UNOPENED,))
    return _says(error, file, _HELD) or (unopened and sys.platform == "win32" and os.access(file, os.W_OK))


def _connect(file: Path, write: bool, block_size: int | None) -> Connection:
    deadline = time.monotonic() + WAIT_SECONDS
    config = _CONFIG | {"default_block_size": block_size} if block_size else _CONFIG
    while True:
        try:
            return duckdb.connect(file, read_only=not write, config=config)
        except (duckdb.Error, UnicodeDecodeError) as error:
            if not _is_held(error, file):
                raise
            if time.monotonic() > deadline:
                raise TransientError(
                    f"{file} is held open by another program, such as a DuckDB shell or R. Close it there, and try"
                    " again."
                ) from None
            time.sleep(0.03)


@contextmanager
def connected(file: Path, write: bool = False, block_size: int | None = None) -> Iterator[Connection]:
    """A writer gets one transaction. `block_size` is for a file that is not there yet."""
    try:
        with _turn, _private(), _connect(file, write, block_size) as connection:
            connection.execute("SET enable_progress_bar = false")  # it would draw on a notebook's or a prompt's output
            connection.begin()
            yield connection
            connection.commit()
    except RuntimeError as error:
        raise_hidden_interrupt(error)
        raise
    except duckdb.Error as error:
        cause = str(error).splitlines()[0]
        if _says(error, file, _TRANSIENT):
            raise TransientError(
                f"{file} cannot be used now: {cause}. Mend that and run again: finished stages are kept."
            ) from None
        raise SmallAreaError(
            f"{file} is damaged, or is no warehouse of this version, and is left as it is ({cause}). Restore it from a"
            " backup, or move it away to start anew."
        ) from None


def _log_of(file: Path) -> Path:
    return file.with_name(file.name + ".wal")


@contextmanager
def replacement(file: Path) -> Iterator[Path]:
    """A new file that takes the warehouse's place, with its owners and permissions, only once it is whole."""
    file = file.resolve()
    draft, log = file.with_name(file.name + ".new"), _log_of(file)
    leftovers = [draft, _log_of(draft)]
    try:
        for path in leftovers:
            path.unlink(missing_ok=True)
        yield draft
        # DuckDB replays a log into whatever file has its name, and leaves one without a word if it cannot fold it in.
        if _log_of(draft).exists() or (log.exists() and file.exists()):
            raise TransientError(f"{file} could not be written anew, and is left as it is. Free some space.")
        if log.exists():  # it may hold the last commits of a warehouse that was moved away
            log.rename(log.with_name(f"{log.name}.{log.stat().st_mtime_ns}.old"))
        if file.exists():
            if sys.platform != "win32":
                for owner in (-1, file.stat().st_uid):  # only root may give a file away
                    with suppress(OSError):
                        os.chown(draft, owner, file.stat().st_gid)
            shutil.copymode(file, draft)
        draft.replace(file)
    finally:
        for path in leftovers:
            path.unlink(missing_ok=True)


def _migrate(file: Path, version: int) -> None:
    with connected(file, write=True, block_size=None if file.exists() else SMALL_BLOCKS) as connection:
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
