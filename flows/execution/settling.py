"""Noticing that a project's files have changed, and that they are whole. Polling works on network folders too."""

import os
import time
from contextlib import suppress
from pathlib import Path

import psutil

from ...formats.read import project_file
from ...formats.read.waves import matching, with_companions
from ...schemas.errors import InputError

Snapshot = dict[Path, tuple[int, int, int]]
SETTLE_VARIABLE = "SMALLAREA_SETTLE_SECONDS"


def settle_seconds() -> float:
    """How long a file must stay as it is to count as whole."""
    try:
        return float(os.environ.get(SETTLE_VARIABLE, "5"))
    except ValueError:
        raise InputError(f"{SETTLE_VARIABLE} must be a number of seconds.") from None


def snapshot(file: Path) -> Snapshot:
    files, stamps = [file], {}
    with suppress(InputError):
        for path in project_file.parse(project_file.read_text(file)).paths:
            files += matching(file.parent, path).values() if "{wave}" in path else [file.parent / path]
    for path in [Path(part) for each in files for part in with_companions(file.parent, str(each))]:
        with suppress(OSError, ValueError):
            stamps[path] = ((stat := path.stat()).st_size, stat.st_mtime_ns, stat.st_ctime_ns)
    return stamps


def _being_written(files: Snapshot) -> bool:
    """By a program on this machine that has only paused. Systems that do not tell a file's mode say no."""
    wanted = {os.path.realpath(path) for path in files}
    if psutil.LINUX:
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                writing = {handle.path for handle in process.open_files() if getattr(handle, "mode", "r") in ("w", "a")}
                if writing & wanted:
                    return True
    return False


class Watcher:
    def __init__(self, file: Path) -> None:
        self.file = file
        self.seen = snapshot(file)
        self.since = time.monotonic()
        self.settled: Snapshot | None = None

    def poll(self) -> bool:
        """True once for each burst of changes, when it is over."""
        if (now := snapshot(self.file)) != self.seen:
            self.seen, self.since = now, time.monotonic()
        if now == self.settled or time.monotonic() - self.since < settle_seconds():
            return False
        if _being_written({path: stamp for path, stamp in now.items() if stamp != (self.settled or {}).get(path)}):
            return False
        self.settled = now
        return True


def wait_until_settled(file: Path) -> None:
    """A scheduled run may begin in the middle of a copy."""
    watcher = Watcher(file)
    watcher.since -= max(time.time() - max((max(stamp[1:]) for stamp in watcher.seen.values()), default=0) / 1e9, 0)
    while not watcher.poll():
        time.sleep(0.25)
