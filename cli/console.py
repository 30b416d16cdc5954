"""What reaches the terminal. Users' text is only ever shown: no markup is read in it, and no control code passes."""

import json
import os
import re
import signal
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from ..schemas.errors import InputError, SmallAreaError

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def harmless(text: str) -> str:
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def say(text: str, to_errors: bool = False) -> None:
    stream = sys.stderr if to_errors else sys.stdout
    encoding = stream.encoding or "utf-8"
    print(harmless(text).encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def error(text: str) -> None:
    say(f"Error: {text}", to_errors=True)


def show(document: dict[str, Any], as_json: bool, in_words: Callable[[dict[str, Any]], Iterable[str]]) -> int:
    if as_json:
        print(json.dumps(document, indent=1), flush=True)
    else:
        say("\n".join(in_words(document)))
    return 0


@contextmanager
def progress(quiet: bool) -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal, and an occasional line in a log."""
    if quiet or not sys.stderr.isatty():
        last = [time.monotonic()]

        def line(text: str, done: int, total: int) -> None:
            if not quiet and (time.monotonic() - last[0] > 3 or not total):
                last[0] = time.monotonic()
                say(f"[{done}/{total}] {text}" if total else text, to_errors=True)

        yield line
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (
        SpinnerColumn(),
        BarColumn(20),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=None)
        yield lambda text, done, total: bar.update(
            task, description=harmless(text), completed=done, total=total or None
        )


def report(failure: BaseException) -> tuple[list[str], int]:
    """Print what went wrong. Returns the messages and the exit status."""
    if isinstance(failure, SmallAreaError):
        texts = failure.problems
    elif isinstance(failure, OSError | MemoryError):
        texts = [f"{str(failure) or 'the memory ran out'}. Mend that and run again: finished stages are kept."]
    elif os.environ.get("SMALLAREA_DEBUG"):
        raise failure
    else:
        where = " ".join(getattr(failure, "__notes__", []))
        remedy = "Please report it; SMALLAREA_DEBUG=1 shows the traceback."
        texts = [f"a fault in smallarea ({type(failure).__name__}: {failure}). {where} {remedy}"]
    for text in texts:
        error(text)
    return texts, 2 if isinstance(failure, InputError) else 1


@contextmanager
def failures_as_messages(as_json: bool, usage: type[Exception]) -> Iterator[None]:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except BaseException as failure:
        if isinstance(failure, SystemExit):
            raise
        if not isinstance(failure, Exception):
            failure = SmallAreaError("interrupted. The next run resumes from the finished stages.")
        texts, status = report(InputError(f"{failure} See --help.") if isinstance(failure, usage) else failure)
        if as_json:
            print(json.dumps({"errors": texts}, indent=1))
        sys.exit(status)
