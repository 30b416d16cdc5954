"""A project file being written, with its guesses marked."""

import json
import re
from typing import Any


def _toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def quoted(column: str) -> str:
    """As a formula or a condition must name it."""
    plain = re.fullmatch(r"[^\W\d]\w*", column) and column not in ("and", "or", "not", "in")
    return column if plain else f"`{column}`"


class Draft:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.guesses: list[str] = []
        self.section = ""

    def open(self, section: str, comment: str, name: str | None = None) -> None:
        if name:
            section += "." + (name if re.fullmatch("[A-Za-z0-9_-]+", name) else _toml(name))
        self.section = section
        self.lines.append("")
        self.comment(comment)
        self.lines.append(f"[{section}]")

    def set(self, key: str, value: Any, guess: str = "") -> None:
        """A value of None leaves the key out. `guess` is the reason for the value."""
        if value is None:
            return
        line = f"{key} = {_toml(value)}"
        self.lines.append(f"{line:<34} # guess: {guess}" if guess else line)
        if guess:
            self.guesses.append(f"[{self.section.strip('[]')}] {line}: {guess}")

    def comment(self, text: str) -> None:
        self.lines += [f"# {line}" for line in text.splitlines()]

    def extend(self, other: "Draft") -> None:
        self.lines += other.lines
        self.guesses += other.guesses
