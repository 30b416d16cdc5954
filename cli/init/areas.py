"""The section [areas]: their list, names, populations and map."""

from itertools import count as numbers
from pathlib import Path

import pandas as pd

from ...schemas.names import natural
from .design import Design
from .draft import Draft, quoted
from .links import Link
from .names import NAME, POPULATION, is_named, is_place, says
from .roles import Roles
from .sources import Source


def population_of(roles: Roles, design: Design | None, periods: int) -> tuple[str, Link] | None:
    """For a survey, the column that the weights add up to, if any does."""
    tables = [link for link in roles.tables if not link.source.is_map or link.source is roles.listing.source]
    columns = {name: link for link in reversed(tables) for name in link.source.measures}
    columns = {name: link for name, link in columns.items() if (roles.column(link, name) >= 0).all()}
    named = [name for name in columns if is_named(name, POPULATION)]
    if not design:
        return (named[0], columns[named[0]]) if len(named) == 1 else None
    if not design.weight or not (total := roles.sample.values[design.weight].sum() / roles.sample.share_read):
        return None
    gaps = {name: abs(roles.column(link, name).sum() * periods / total - 1) for name, link in columns.items()}
    counts = [name for name in columns if name in columns[name].source.discrete and gaps[name] < 0.1]
    best = min([name for name in named if gaps[name] < 0.3] or counts, key=lambda name: gaps[name], default=None)
    return (best, columns[best]) if best else None


def _name(source: Source, key: tuple[str, ...]) -> str | None:
    """The text that differs from area to area, as a region's name does not."""
    texts = [
        name for name in source.columns if name not in (*key, *source.numeric) and says(name, NAME) | is_place(name)
    ]
    texts = [name for name in texts if source.distinct[name] > 0.5 * source.groups(key)]
    return max(texts, key=lambda name: (says(name, NAME), source.distinct[name]), default=None)


def own_list(root: Path, roles: Roles) -> dict[str, pd.DataFrame]:
    """Where only a census or a long table has the areas' ids."""
    source, key = roles.listing.source, roles.listing.key
    if source.is_key(key):
        return {}
    path = next(path for i in numbers(1) if not (root / (path := f"areas{f'_{i}' * (i > 1)}.csv")).exists())
    return {path: pd.DataFrame({"_".join(key): sorted(roles.listing.known.ids, key=natural)})}


def write_areas(
    draft: Draft, roles: Roles, own: dict[str, pd.DataFrame], population: str | None, has_census: bool
) -> None:
    source, key = roles.listing.source, roles.listing.key
    draft.open("areas", "Every area that gets an estimate, sampled or not. Its other columns are covariates.")
    for path, table in own.items():
        draft.note(f"No file lists the areas, so {path} is written, with the {len(table)} ids of {source.label}.")
        if source is roles.sample:
            draft.note("Add the areas without a sample to it, and covariates, or the model will gain little.")
        draft.update({"path": path, "id": table.columns[0]})
    if not own:
        draft.update({"path": roles.path(source)} | source.keys)
        draft.set("id", key, "it differs in every row")
        draft.set("name", _name(source, key), "from the column's name")
    name, length = quoted(key[0]), max(map(len, roles.link.areas))
    if (countries := roles.listing.countries) and len(set(map(len, roles.link.areas))) == 1:
        level = f"left({name}, {length}) == {name} and left({name}, {length - 1}) != {name}"
        draft.set("rows", level, f"the codes of {length} characters, without totals such as {countries[0]}")
    elif countries:
        draft.note(f"{source.label} has totals among its areas, such as {countries[0]}. Leave them out with rows.")
    reason = "the weights add up to about its total" if roles.has_records else "from the column's name"
    draft.set("population", population, reason)
    if not population and not has_census:
        draft.comment(
            "population = \"...\"   # the count of the survey's units. Without it, small areas' intervals run short"
        )
    if roles.map and roles.map.source is not source:
        draft.update({"geometry": roles.path(roles.map.source)} | ({} if source.keys else roles.map.source.keys))
        draft.set("geometry_id", roles.map.key, "it holds the same codes")
