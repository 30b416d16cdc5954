"""The whole proposal: the areas, the sample, and a model."""

from pathlib import Path

import numpy as np
import pandas as pd

from ...formats.read.filetypes.grid import heading
from ...formats.read.waves import matching
from .columns import BY_NAME, DESIGN, IDENTIFIER, POPULATION, is_like
from .draft import Draft, quoted
from .roles import Roles, roles_in
from .sample import sample_sections
from .sources import ID_LIKE, Source, sources_in

_FEWEST_AREAS, _AREAS_FOR_EACH_COVARIATE, _MOST_COVARIATES = 8, 15, 5
_FEWEST_WAVES = 3


def _population(roles: Roles) -> str | None:
    """For a survey, the column that the weights add up to, if any does."""
    numbers = roles.numbers
    named = next((name for name in map(str, numbers) if is_like(name, POPULATION)), None)
    if not roles.has_records:
        return named
    if numbers.empty or not (weight := roles.sample.named(DESIGN["weight"], numeric=True)):
        return None
    gaps = (numbers.where(numbers >= 0).sum() / roles.sample.values[weight].sum() - 1).abs()
    if named and gaps[named] < 0.3:
        return named
    return str(gaps.idxmin()) if gaps.min() < 0.1 else None


def _areas(draft: Draft, roles: Roles, population: str | None) -> None:
    areas = roles.areas
    draft.open("areas", "Every area that gets an estimate, sampled or not. Its other columns are covariates.")
    draft.set("path", roles.path(areas))
    draft.set("id", roles.key, "it differs in every row, and the other files share it")
    texts = [name for name in map(str, areas.values) if name not in (roles.key, *areas.numeric)]
    draft.set("name", next((name for name in texts if is_like(name, "na[mz]|nom")), None), BY_NAME)
    draft.set("population", population, "the weights add up to about its total" if roles.has_records else BY_NAME)
    if not population:
        draft.comment('population = "..."   # in the survey\'s own units; it makes the intervals of small areas honest')
    if roles.map and roles.map[0] is not areas:
        draft.set("geometry", roles.path(roles.map[0]))
        draft.set("geometry_id", roles.map[1], "it holds the same codes")
    for source, name in roles.covariates:
        draft.open("[covariates]", "Further covariates, joined by id.")
        draft.set("path", roles.path(source))
        draft.set("id", name, "it holds the same codes")


def _covariates(candidates: pd.DataFrame, sampled: pd.Series) -> list[str]:
    """The first few that are complete and not collinear. Choosing by fit would make the MSE optimistic."""
    chosen: list[str] = []
    for name in map(str, candidates):
        if len(chosen) == min(sampled.sum() // _AREAS_FOR_EACH_COVARIATE, _MOST_COVARIATES):
            break
        trial = candidates.loc[sampled, [*chosen, name]]
        complete = candidates[name].notna().mean() > 0.97 and trial[name].nunique() > 1
        if complete and not is_like(name, IDENTIFIER, "^true|truth") and np.linalg.cond(trial.corr().fillna(1)) < 50:
            chosen.append(name)
    return chosen


def _has_neighbours(source: Source) -> bool:
    import shapely

    shapes = shapely.make_valid(source.table.layer.geometries()[0]) if source.table.layer else np.array([])
    polygons = shapes[shapely.get_dimensions(shapes) == 2]
    some = polygons[:500]
    return len(some) > 0 and shapely.STRtree(polygons).query(some, "intersects").shape[1] > 2 * len(some)


def _model(draft: Draft, roles: Roles, taken: list[str | None], waves: int) -> None:
    sampled = roles.ids.isin(roles.sample.codes[roles.area])
    if sampled.sum() < _FEWEST_AREAS:
        return
    codes = [name for name in roles.areas.codes if ID_LIKE.search(heading(name)) and "_" not in name]
    covariates = _covariates(roles.numbers.drop(columns=[*taken, *codes], errors="ignore"), sampled)
    why = "The family follows each indicator: binomial for a share, gamma for a skewed amount, and otherwise normal."
    draft.open("models", why, "main")
    guess = "the first complete covariates: choose those that bear on the outcome"
    draft.set("formula", " + ".join(map(quoted, covariates)) or "1", guess if covariates else "")
    draft.set("effects", "sar" if roles.map and _has_neighbours(roles.map[0]) else "iid")
    draft.set("family", "auto")
    if waves >= _FEWEST_WAVES:
        draft.set(
            "time", "ar1", f"each of the {waves} waves borrows from those before it, as if at equal steps in time"
        )


def propose(folder: Path) -> Draft:
    sources, skipped = sources_in(folder)
    roles = roles_in(sources, skipped)
    sample, used = sample_sections(roles)
    population = _population(roles)
    draft = Draft()
    draft.comment("Written by `smallarea init`. Look over each line marked as a guess, then run `smallarea check`.")
    draft.set("title", folder.resolve().name)
    _areas(draft, roles, population)
    draft.extend(sample)
    waves = len(matching(folder, roles.sample.path)) if "{wave}" in roles.sample.path else 1
    _model(draft, roles, [population, *([] if roles.has_records else used)], waves)
    draft.comment("\n".join(f"Not used: {reason}" for reason in skipped))
    return draft
