"""Which table is the sample, which lists the areas, and what the others are to them."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from ...schemas.derivations import WAVE
from ...schemas.errors import InputError
from .kinds import DESIGNED, LIKELY, NEVER, NUMBERS, UNLIKELY, cell_count, direct_pairs, evidence, has_records, repeats
from .links import Link, Listing, is_unit, links_to, listings_in
from .names import NAME, OUTCOME, RESULT, STATISTIC, is_named, is_place, says, words
from .questions import Ask, Finding, asked, decided
from .scan import Contents
from .sources import Key, Source

_CENSUS = 3  # a census has at least so many times the survey's rows
_FEW_REGIONS = 20


@dataclass(frozen=True)
class Roles:
    sources: list[Source]
    samples: Finding[Source]  # records, or ready-made estimates
    levels: Finding[Link]  # from the sample to the list of areas

    @property
    def sample(self) -> Source:
        return self.samples.values[0]

    @property
    def link(self) -> Link:
        return self.levels.values[0]

    @property
    def listing(self) -> Listing:
        return self.link.listing

    @cached_property
    def has_records(self) -> bool:
        return has_records(self.sample, self.link.key)

    @cached_property
    def linked(self) -> list[Link]:
        """Each table that has the areas' ids, the list itself first."""
        others = [source for source in self.sources if source not in (self.listing.source, self.sample)]
        best = [link for source in (self.listing.source, *others) for link in links_to(self.listing, source)[:1]]
        return [link for link in best if link.sure] + [self.link] * (self.sample is not self.listing.source)

    @cached_property
    def tables(self) -> list[Link]:
        """Those with a row for each area."""
        return [link for link in self.linked if link.source.is_key(link.key) and _covers(link, self.listing)]

    @cached_property
    def shared(self) -> set[str]:
        """The sample's columns that the areas or a census have too, perhaps as a mean: height and mean_height."""

        def subject(name: str) -> set[str]:
            return set(words(name)) - {"mean", "bar", "avg", "media"} if not says(name, OUTCOME) else set(words(name))

        others = [link.source for link in self.linked if link.source is not self.sample]
        theirs = [subject(name) for source in others for name in source.columns]
        return {name for name in self.sample.columns if subject(name) in theirs}

    @property
    def map(self) -> Link | None:
        return next((link for link in self.tables if link.source.is_map), None)

    def column(self, link: Link, name: str) -> pd.Series:
        """Of a table with a row for each area, in the order of the list."""
        values = link.source.values[name].set_axis(self.listing.areas_of(link.source, link.key))
        return values[~values.index.duplicated()].reindex(list(self.listing.known.ids))

    def path(self, source: Source) -> str:
        """With {wave} only if the file seems to belong to the sample's waves."""
        start, is_series, _ = self.sample.path.partition(WAVE)
        wave = self.sample.table.path.removeprefix(start)[:4]
        return source.path if is_series and wave in source.table.path else source.table.path


def _covers(link: Link, listing: Listing) -> bool:
    return len(link.areas) > 0.6 * listing.size


def _sure_first(links: list[Link]) -> list[Link]:
    return [link for link in links if link.sure] or links


def _own_places(source: Source) -> list[Link]:
    """A survey, or a long table of estimates, lists at least the areas that were sampled."""
    keys = [key for key in source.id_columns if key[-1] in source.places and not is_unit(key) and repeats(source, key)]
    return [link for key in keys for link in links_to(Listing(source, key), source)]


def _links_from(source: Source, sources: list[Source], lists: list[Listing]) -> list[Link]:
    """To each list of areas, and to each census, whose ids can serve for one."""
    links = []
    for listing in lists:
        own = links_to(listing, source)
        links += own[:1] if own and own[0].sure else own
    for other in sources:
        places = [key for key in other.id_columns if key[-1] in other.places and repeats(other, key)]
        for key in places if other is not source else []:
            if other.rows > _CENSUS * source.rows or cell_count(other, key):
                links += [link for link in links_to(Listing(other, key), source)[:1] if link.sure and link.share > 0.9]
    if not links and (own := _own_places(source)) and evidence(source, _finest(own).key) > NUMBERS:
        # Where there is a list, the ids may only be spelt otherwise.
        return [replace(link, sure=all(listing.source is source for listing in lists)) for link in own]
    # A survey's own record numbers list nothing.
    others = [link for link in links if link.listing.source is not source]
    if any(has_records(source, link.key) for link in _sure_first(others)) and not _has_area_rows(source, links):
        links = others
    return _sure_first(links)


def _has_area_rows(source: Source, links: list[Link]) -> bool:
    """Whether its rows are areas, though it also links to a list of their regions."""
    own = [link.key for link in links if source.is_key(link.key)]
    return any(is_place(key[-1]) or direct_pairs(source, key) for key in own) and not any(
        evidence(source, link.key) == DESIGNED for link in links
    )


def _finest(links: list[Link]) -> Link:
    return max(links, key=lambda link: link.source.groups(link.key))


def _sample(options: dict[Source, list[Link]], faults: list[str], ask: Ask) -> Finding[Source]:
    areas = {source: _finest(links).key for source, links in options.items()}
    scores = {source: evidence(source, area) for source, area in areas.items()}
    records = [source for source in options if scores[source] >= LIKELY and has_records(source, areas[source])]
    for census in (source for source in records if scores[source] == LIKELY):
        # A survey asks what the census did not.
        smaller = [s for s in records if census.rows > _CENSUS * s.rows and set(s.variables) & set(census.variables)]
        scores[census] = UNLIKELY if smaller else LIKELY
    best = [source for source in options if scores[source] == max(scores.values()) > NEVER]
    if not best:
        raise InputError(
            f"no file has a survey's records or direct estimates, among: {', '.join(s.label for s in options)}. "
            "Put one in the folder, or write the project file by hand, starting from `smallarea init --example`.",
            *faults,
        )
    # Estimates for a few regions are what those for the areas are compared with.
    sizes = {source: source.groups(areas[source]) for source in best if source not in records}
    best = [source for source in best if source in records or 3 * sizes[source] > max(sizes.values())]
    best.sort(key=lambda source: (source in records, -len(source.variables)))
    return decided(ask, "Which file is the sample?", {source.label: source for source in best}, "")


def _best_list(links: list[Link]) -> Link:
    """Of several lists of the same areas: one that has the sampled ones, the unsampled too, and no other state's."""
    sample = links[0].source
    real = [link for link in links if link.listing.source.is_key(link.listing.key)] or links
    real = [link for link in real if not link.listing.countries] or real
    others = [link for link in real if link.listing.source is not sample]
    others = [link for link in others if link.share >= max(other.share for other in others) - 0.02]
    if not others:
        return real[0]
    others = [link for link in others if link.listing.size <= 2 * min(other.listing.size for other in others)]
    size = max((link.listing.source.is_map, link.listing.size) for link in others)[1]
    own = [link for link in real if link.listing.source is sample]
    if own and max(link.share for link in others) < 0.9:
        return own[0]
    # A map is often of another year than the tables, and then has a few areas more.
    near = [link for link in others if not link.listing.source.is_map and 0.98 * size < link.listing.size < size]
    fitting = [link for link in [*others, *own] if link.listing.size == size] + near
    # A section has one set of reading keys, for its table and its map alike.
    map_first = any(link.listing.source.keys for link in fitting)

    def rank(link: Link) -> tuple[bool, ...]:
        source, key = link.listing.source, link.listing.key
        results = [says(name, RESULT) or is_named(name, STATISTIC) for name in source.measures if not source.is_map]
        foreign_results = source is not sample and bool(direct_pairs(source, key) or (results and all(results)))
        named, coded = any(says(name, NAME) for name in source.columns), not says(key[0], NAME)
        return not foreign_results, source.is_map == map_first, named, source is not sample, coded, is_place(key[-1])

    return max(fitting, key=rank)


def _within(source: Source, fine: Key, coarse: Key) -> bool:
    return all(source.fixes(fine, name) for name in coarse)


def _level(sample: Source, links: list[Link], ask: Ask) -> Finding[Link]:
    levels: list[list[Link]] = []  # an area's code and its name are one level
    for link in sorted(links, key=lambda link: -sample.groups(link.key)):
        same = (level for level in levels if sample.groups(level[0].key) <= 1.05 * sample.groups(link.key))
        if level := next((level for level in same if _within(sample, level[0].key, link.key)), None):
            level.append(link)
        else:
            levels.append([link])
    finest, *coarser = map(_best_list, levels)
    listed = finest.listing.source.is_key(finest.listing.key)
    # Regions are no rivals of the areas in them, unless only the regions have a list of their own.
    rivals = [
        link
        for link in coarser
        if not _within(sample, finest.key, link.key) or (link.listing.source.is_key(link.listing.key) and not listed)
    ]
    if finest.sure and listed:  # nor is one part of an id a rival of the whole
        rivals = [link for link in rivals if not set(link.key) < set(finest.key)]
    if not finest.sure or (finest.listing.source is sample and not listed):  # little speaks for any of them
        rivals = coarser
    unlisted = [
        link
        for link in _own_places(sample)
        if len(link.key) == 1 and not (link.key == finest.key and finest.listing.source is sample)
        if not finest.sure
        or (sample.groups(link.key) > 1.5 * sample.groups(finest.key) and _within(sample, link.key, finest.key))
    ]
    if finest.sure and not rivals and not unlisted:
        own = finest.listing.source is sample
        return Finding(
            [finest], "it names the places" if own else f"its codes are those of {finest.listing.source.label}"
        )
    # Beside a list of many areas, finer places are likelier to be addresses than what is wanted.
    ranked = [*unlisted, finest, *rivals] if finest.listing.size < _FEW_REGIONS else [finest, *rivals, *unlisted]
    options = {f"{' + '.join(link.key)}: {link.listing.label}": link for link in ranked}
    return asked(ask, f"Which column of {sample.label} holds the areas to estimate for?", options)


def roles_in(contents: Contents, ask: Ask) -> Roles:
    sources = contents.sources
    lists = [listing for source in sources for listing in listings_in(source)]
    options = {source: links for source in sources if (links := _links_from(source, sources, lists))}
    # A survey must not be passed over for a table of covariates, only because its areas are listed nowhere.
    lost = [
        source for source in sources if source not in options and evidence(source, (source.columns[0],)) == DESIGNED
    ]
    found = max((evidence(source, _finest(links).key) for source, links in options.items()), default=NEVER)
    faults = [*contents.unread, *(fault for source in sources for fault in source.faults[:2])]
    if not options or (lost and found < LIKELY):
        files = ", ".join(source.label for source in sources) or "no files"
        raise InputError(
            f"no list of areas shares its ids with a survey or a table of direct estimates, among: {files}. "
            "Put both in the folder: the list may be a map, a census, or a table with one column of ids. "
            "Or write the project file by hand, starting from `smallarea init --example`.",
            *faults,
        )
    samples = _sample(options, faults, ask)
    return Roles(sources, samples, _level(samples.values[0], options[samples.values[0]], ask))
