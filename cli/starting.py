"""`init`: a project file from the files in a folder, or the bundled example."""

import json
import re
import shutil
from importlib import resources
from pathlib import Path
from typing import Any

from ..formats.project_file import NAME
from ..schemas.errors import InputError


def _refuse_overwriting(files: list[Path]) -> None:
    if taken := [str(file) for file in files if file.exists()]:
        raise InputError(f"{', '.join(taken[:4])} exists already, and init overwrites nothing. Name another folder.")


def copy_example(folder: Path) -> dict[str, Any]:
    with resources.as_file(resources.files(f"{(__package__ or '').partition('.')[0]}.examples")) as examples:
        source = examples / "schools"
        names = [
            f.relative_to(source)
            for pattern in ("*.*", "waves/*")
            for f in source.glob(pattern)
            if f.is_file() and "duckdb" not in f.name
        ]
        _refuse_overwriting([folder / name for name in names] + [folder] * folder.is_file())
        for name in names:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source / name, folder / name)
    return {"project": str((folder / NAME).absolute()), "guesses": []}


class Draft:
    """A project file being written."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.guesses: list[str] = []
        self.section = ""

    def open(self, section: str, comment: str, name: str | None = None) -> None:
        self.section = section + (
            f".{name if re.fullmatch('[A-Za-z0-9_-]+', name) else json.dumps(name, ensure_ascii=False)}" if name else ""
        )
        self.lines += ["", f"# {comment}"] * bool(comment) + [""] * (not comment) + [f"[{self.section}]"]

    def set(self, key: str, value: Any, guess: str = "") -> None:
        if value is not None:
            line = f"{key} = {json.dumps(value, ensure_ascii=False)}"
            self.lines.append(f"{line:<34} # guess: {guess}" if guess else line)
            self.guesses += [f"[{self.section.strip('[]')}] {line}: {guess}"] * bool(guess)

    def comment(self, text: str) -> None:
        self.lines += [f"# {line}" for line in text.splitlines()]


def guess_project(folder: Path) -> dict[str, Any]:
    from .proposal import propose

    if not folder.is_dir():
        raise InputError(f"there is no folder {folder}. Put your files in one first, or use --example.")
    _refuse_overwriting([folder / NAME])
    propose(folder, draft := Draft())
    with (folder / NAME).open("x", encoding="utf-8") as file:
        file.write("\n".join(draft.lines) + "\n")
    return {"project": str((folder / NAME).absolute()), "guesses": draft.guesses}
