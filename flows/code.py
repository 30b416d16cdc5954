"""Which code and libraries a stage runs, found by reading source files and importing none."""

import hashlib
import platform
import re
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

_PACKAGE = (__package__ or "").partition(".")[0]
_IMPORT = re.compile(r"^[ \t]*(?:from (\.*)([\w.]*) import (\([^)]*\)|.*)|import (\w+))", re.M)
# The libraries whose version can move a number, by the name that imports them.
LIBRARIES = {
    name.replace("-", "_"): name
    for name in """numpy scipy pandas pyarrow numba pymetis libpysal geopandas shapely pyproj pyogrio pyreadstat jinja2
    python-calamine openpyxl xlrd charset-normalizer arviz-stats""".split()
}


@cache
def _folder(name: str) -> Path:
    spec = find_spec(f"{_PACKAGE}.{name}")
    assert spec and spec.origin
    return Path(spec.origin).parent


@cache
def _source(module: tuple[str, ...]) -> str | None:
    file = _folder(module[0]).joinpath(*module[1:]).with_suffix(".py")
    return file.read_text(encoding="utf-8") if len(module) > 1 and file.is_file() else None


@cache
def _imports(module: tuple[str, ...]) -> tuple[list[tuple[str, ...]], set[str]]:
    """Our modules and the libraries that a module imports, inside its functions too."""
    ours, libraries = [], set()
    for dots, name, names, plain in _IMPORT.findall(_source(module) or ""):
        if dots:
            base = (*module[: -len(dots)], *filter(None, name.split(".")))
            ours += [base] if _source(base) is not None else [(*base, part) for part in re.findall(r"\w+", names)]
        else:
            libraries.add(plain or name.partition(".")[0])
    return ours, libraries


@cache
def version(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:  # pymetis, on Windows
        return "absent"


@cache
def code_of(*module: str) -> tuple[str, dict[str, str]]:
    """The hash of all the source that a module reaches, with its templates, and its libraries' versions."""
    reached, libraries, queue = set(), set(), [module, ("tasks", "job")]
    while queue:
        if (current := queue.pop()) not in reached and _source(current) is not None:
            reached.add(current)
            queue += _imports(current)[0]
            libraries |= _imports(current)[1]
    texts = [_source(found) or "" for found in sorted(reached)]
    if any(found[0] == "report" for found in reached):
        texts += [file.read_text(encoding="utf-8") for file in sorted((_folder("report") / "templates").glob("*.*"))]
    versions = {LIBRARIES[name]: version(LIBRARIES[name]) for name in sorted(libraries & set(LIBRARIES))}
    return hashlib.sha256("\0".join(texts).encode()).hexdigest(), versions


def versions() -> dict[str, str]:
    names = ["smallarea", *LIBRARIES.values(), "prefect", "duckdb", "pandera", "pydantic"]
    return {name: version(name) for name in names} | {"python": platform.python_version()}
