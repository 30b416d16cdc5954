"""Which file is the list of areas, which the sample, and which others go with them."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ...formats.read.ids import loose
from ...schemas.errors import InputError
from .columns import DESIGN, spread_pairs
from .sources import Source, link


@dataclass(frozen=True)
class Roles:
    sources: list[Source]
    areas: Source
    key: str  # the id in the list of areas
    sample: Source  # records, or ready-made estimates
    area: str  # the id in the sample

    @property
    def has_records(self) -> bool:
        return self.sample.has_records(self.area)

    @cached_property
    def linked(self) -> list[tuple[Source, str]]:
        """The other files that have a row for each area, with their ids."""
        others = [source for source in self.sources if source not in (self.areas, self.sample)]
        ids = [link(source, self.areas, self.key)[1] for source in others]
        return [(source, name) for source, name in zip(others, ids, strict=True) if name and source.is_key(name)]

    @property
    def covariates(self) -> list[tuple[Source, str]]:
        return [(source, name) for source, name in self.linked if not source.table.layer]

    @property
    def map(self) -> tuple[Source, str] | None:
        return next((pair for pair in [(self.areas, self.key), *self.linked] if pair[0].table.layer), None)

    @cached_property
    def ids(self) -> pd.Series:
        return self.areas.texts[self.key].map(loose, na_action="ignore")

    @cached_property
    def numbers(self) -> pd.DataFrame:
        """The areas' columns of numbers, from all their tables."""
        table = self.areas.values.drop(columns=self.key).select_dtypes(float)
        for source, name in self.covariates:
            values = source.values.drop(columns=[name, *table], errors="ignore").select_dtypes(float)
            table = table.join(values.set_axis(source.texts[name].map(loose)).reindex(self.ids).set_axis(table.index))
        return table

    def path(self, source: Source) -> str:
        """With {wave} only if the file seems to belong to the sample's waves."""
        start, is_series, _ = self.sample.path.partition("{wave}")
        wave = self.sample.table.path.removeprefix(start)[:4]
        return source.path if is_series and wave in source.table.path else source.table.path


def _rank(roles: Roles, score: float) -> tuple[bool, float, bool, int] | None:
    """How well the roles fit, or None if they cannot."""
    areas, sample = roles.areas, roles.sample
    records = roles.has_records and sample is not areas and not sample.table.layer
    if not (records or spread_pairs(sample)) or (sample.table.has("from") and sample.table.has("to")):
        return None
    weighted = bool(sample.named(DESIGN["weight"], numeric=True))
    covered = sample.codes[roles.area] <= areas.codes[roles.key]
    fit = round(score, 2) + covered + (sample is not areas)
    return weighted or not records, fit, not areas.table.layer, sample.values.shape[1]


def roles_in(sources: list[Source], skipped: list[str]) -> Roles:
    options = []
    for areas in sources:
        for key in filter(areas.is_key, areas.codes):
            links = [link(source, areas, key) for source in sources]
            shared = sum(score for score, _ in links)  # an id that many files have is likelier
            for sample, (score, area) in zip(sources, links, strict=True):
                roles = Roles(sources, areas, key, sample, area)
                if area and (rank := _rank(roles, score + 0.1 * shared)):
                    options.append((rank, roles))
    if not options:
        files = ", ".join(source.path for source in sources) or "no files"
        raise InputError(
            f"no list of areas shares its ids with a survey or a table of direct estimates, among: {files}. "
            "Put both in the folder, or write the project file by hand, starting from `smallarea init --example`.",
            *skipped,
        )
    return max(options, key=lambda option: option[0])[1]
