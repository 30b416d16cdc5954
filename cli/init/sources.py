"""What the files in a folder probably are: the map, the list of areas, the survey, and the id that they share."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd

from ...formats.read.filetypes.grid import heading
from ...formats.read.filetypes.typed import STATISTICAL
from ...formats.read.ids import loose
from ...formats.read.table import Table
from ...formats.read.waves import matching
from ...schemas.errors import ErrorCollector, InputError, collected_warnings
from ...schemas.inputs import Reading
from ...schemas.names import natural
from ...schemas.project import MAP_SUFFIXES

_SUFFIXES = {
    *".csv .tsv .txt .dat .gz .bz2 .xz .zst .zip .xlsx .xlsm .xls .ods .parquet".split(),
    *MAP_SUFFIXES,
    *STATISTICAL,
}
_SKIPPED = {"output", "simulation", "expected", "__pycache__"}
_MOST_COLUMNS = 400
ID_LIKE = re.compile(r"id$|code|fips|geo|area|count(y|ie)|district|region|municip|domain|tract|puma|nuts|kod|name")


@dataclass(eq=False)
class Source:
    """A file, or a series of files with the same columns, of which the last is read."""

    path: str
    table: Table
    values: pd.DataFrame  # numbers where a column holds numbers, else text
    texts: dict[str, pd.Series] = field(default_factory=dict)

    @cached_property
    def codes(self) -> dict[str, set[str]]:
        """Of each column that could hold ids."""
        whole = [n for n, v in self.values.items() if v.dtype != float or (v.dropna() % 1 == 0).all()]
        return {str(name): set(map(loose, self.texts[str(name)].dropna().unique()[:200_000])) for name in whole}

    def is_key(self, name: str) -> bool:
        """A map may spread an area over several rows."""
        rows = self.table.rows
        return rows > 2 and len(self.codes.get(name, ())) >= rows * (0.5 if self.table.layer else 1)

    def has_records(self, area: str) -> bool:
        """Whether it has several rows for each area."""
        return self.table.rows > 1.5 * len(self.codes[area])

    @property
    def numeric(self) -> list[str]:
        return [str(name) for name, values in self.values.items() if values.dtype == float]

    def named(self, pattern: str, numeric: bool = False) -> str | None:
        """The shortest column name that matches."""
        names = self.numeric if numeric else map(str, self.values)
        return min((name for name in names if re.search(pattern, heading(name))), key=len, default=None)


def _read(root: Path, path: str) -> Source:
    table = Table(root, path, Reading(), [])
    header = table.raw.header
    names = [name for name in header if name and header.count(name) == 1 and name != "geometry"][:_MOST_COLUMNS]
    table.load(names)
    values = table.columns(dict.fromkeys(names, "any"), ErrorCollector())
    source = Source(path, table, values.filter(names))  # without their labels
    for name in names:
        with suppress(InputError):
            source.texts[name] = table.names(name)
            if name not in source.values:
                source.values[name] = source.texts[name]
    return source


def _pattern(paths: list[str]) -> str:
    """The path with {wave} where several differ, or where one has a year in a folder."""
    words = [re.split(r"([^0-9A-Za-z]+|(?<=[a-z])(?=[0-9]))", path) for path in paths]
    varying = [i for i, column in enumerate(zip(*words, strict=False)) if len(set(column)) > 1]
    if len(paths) == 1 and "/" in paths[0]:
        varying = [i for i, word in enumerate(words[0]) if re.fullmatch(r"(19|20)[0-9]{2}", word)][-1:]
    if not varying or len(set(map(len, words))) > 1:
        return paths[-1]
    return "".join([*words[0][: varying[0]], "{wave}", *words[0][varying[-1] + 1 :]])


def sources_in(root: Path) -> tuple[list[Source], list[str]]:
    """The tables and maps in a folder and two levels below it, and why the others could not be read."""
    files = [
        file.relative_to(root)
        for pattern in ("*", "*/*", "*/*/*")
        for file in root.glob(pattern)
        if file.suffix.lower() in _SUFFIXES and file.is_file()
    ]
    paths = [
        f.as_posix() for f in files if not any(part in _SKIPPED or part.startswith((".", "~$")) for part in f.parts)
    ]
    series, sources, skipped = defaultdict(list), [], []
    for path in sorted(paths, key=natural):
        series[re.sub(r"[0-9]+", "#", path)].append(path)
    for group in series.values():
        try:
            with collected_warnings():
                sources.append(source := _read(root, group[-1]))
        except InputError as error:
            skipped.append(str(error))
            continue
        if "{wave}" in (pattern := _pattern(group)) and len(matching(root, pattern)) == len(group):
            source.path = pattern
    return sources, skipped


def link(source: Source, areas: Source, key: str) -> tuple[float, str]:
    """The column of a file that best matches a list of areas, and how well."""
    known, scores = areas.codes[key], {}
    for name, codes in source.codes.items():
        shared = len(codes & known)
        if shared > max(0.6 * min(len(codes), len(known)), 2):
            alike = heading(name) == heading(key)
            scores[name] = shared / len(codes | known) + alike + 0.2 * bool(ID_LIKE.search(heading(name)))
    best = max(scores, key=lambda name: scores[name], default="")
    return scores.get(best, 0.0), best
