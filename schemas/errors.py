"""What the product tells its users: errors that they can mend, and warnings."""

import difflib
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_OPEN, _CLOSE = "\ue000", "\ue001"
# A warning that a comparison finds nothing, up to its hints. In a census it holds only if it does in every chunk.
NO_MATCH = re.compile(r'.*: no row of ".*?" has that ')
_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


class SmallAreaError(Exception):
    """A failure with a message for a person, such as a warehouse that is locked."""

    def __str__(self) -> str:
        return "\n".join(self.problems)

    @property
    def problems(self) -> list[str]:
        """Each argument is one problem, with its confidential values marked. These are the plain texts."""
        return [unmarked(problem) for problem in self.args]

    @property
    def redacted(self) -> str:
        """The message without any cell's value: what Prefect's server may see."""
        return re.sub(f"{_OPEN}[^{_CLOSE}]*{_CLOSE}", "[withheld]", "\n".join(self.args))


class InputError(SmallAreaError, ValueError):
    """The command, the project file or the data is wrong."""


class TransientError(SmallAreaError):
    """A fault that may be gone at the next try."""


class SmallAreaWarning(UserWarning):
    """A fallback, a dropped row or a suspect value."""


def unmarked(text: str) -> str:
    return text.replace(_OPEN, "").replace(_CLOSE, "")


def secret(value: object) -> str:
    """Mark a value from a user's file, so that it can be withheld from logs."""
    text = unmarked(str(value))
    return f"{_OPEN}{text if len(text) <= 80 else text[:77] + '...'}{_CLOSE}"


def listing(values: Iterable[object], most: int = 8) -> str:
    """The first few values from a user's file, and how many more there are."""
    values = list(values)
    more = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(secret(value) for value in values[:most]) + more


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def nearest(word: str, known: Iterable[str]) -> str:
    """A suggestion for a mistyped name, with a leading space, or nothing."""
    names = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), names, n=1)
    return f' Did you mean "{names[close[0]]}"?' if close else ""


def warn(text: str) -> None:
    notes, text = _collected.get(), unmarked(text)
    if notes is None:
        warnings.warn(text, SmallAreaWarning, stacklevel=2)
    elif text not in notes:
        notes.append(text)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings in a list, in place of showing them."""
    notes: list[str] = []
    token = _collected.set(notes)
    try:
        yield notes
    finally:
        _collected.reset(token)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put a place in front of the errors and warnings raised inside."""
    prefix = f"{place}: " if place else ""
    notes: list[str] = []
    try:
        with collected_warnings() as notes:
            yield
    except InputError as error:
        raise InputError(*(prefix + problem for problem in error.args)) from None
    finally:
        for note in notes:
            warn(prefix + note)


class ErrorCollector:
    """Gathers independent errors, so that a user hears of them all at once."""

    def __init__(self) -> None:
        self.texts: list[str] = []

    @contextmanager
    def caught(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.texts.extend(error.args)

    def raise_any(self) -> None:
        if self.texts:
            raise InputError(*dict.fromkeys(self.texts))


def raise_hidden_interrupt(error: BaseException | None) -> None:
    """Compiled code, an import and DuckDB turn Ctrl-C into errors of their own."""
    for _ in range(20):  # a chain may be a circle
        if error is None:
            return
        if isinstance(error, KeyboardInterrupt) or (type(error), str(error)) == (RuntimeError, "Query interrupted"):
            raise KeyboardInterrupt from None
        error = error.__cause__ or error.__context__
