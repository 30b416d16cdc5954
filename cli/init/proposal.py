"""The whole proposal, section by section."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...formats.read.waves import matching
from ...schemas.derivations import WAVE
from ...schemas.errors import collected_warnings
from .areas import own_list, population_of, write_areas
from .census import Census, census_of
from .design import Design, design_of, write_design
from .direct import write_estimates
from .draft import Draft, toml
from .model import FEWEST_AREAS, area_covariates, write_model
from .names import OUTCOME, says
from .neighbours import write_neighbours
from .outcomes import no_answers, outcomes_in, write_outcomes
from .questions import Ask, Finding, Question, asked
from .roles import Roles, roles_in
from .rows import offer_covariates, periods_in, rows_of
from .scan import contents_of
from .sources import Source

_FOR_THE_FIRST = (
    "The other sections are written for the first {}. For another, change them too, or delete this project file and "
    "run init in a terminal."
)


@dataclass(frozen=True)
class Proposal:
    draft: Draft
    lists: dict[str, pd.DataFrame]  # of areas, by the path to write each to, where the folder has none


def _unknown_areas(roles: Roles, ask: Ask) -> Finding[str]:
    sample, link = roles.sample, roles.link
    unknown = sample.areas(link.key, roles.listing.known)[1].dropna().unique().tolist()
    fact = f"{len(unknown)} of its codes {'is' if len(unknown) == 1 else 'are'} not in the list of areas"
    if len(unknown) <= 0.05 * (len(link.areas) + len(unknown)):
        return Finding(["ignore"] * bool(unknown), fact)
    text = f"In {sample.label}, {fact}, such as {unknown[0]}. Are their rows to be left out?"
    return asked(ask, text, {"ignore them": "ignore", "stop with an error": "error"})


def _offer_samples(draft: Draft, sources: list[Source], question: Question) -> None:
    """Each with the keys that tell it from the others, since two may be in one workspace or archive."""
    choices = [{"path": source.path} | source.keys for source in sources]
    common = {key: value for key, value in choices[0].items() if all(own.get(key) == value for own in choices)}
    lines = [[f"{key} = {toml(value)}" for key, value in own.items() if key not in common] for own in choices]
    draft.update(common)
    candidates = [(line, "with the line above" if i else "") for own in lines for i, line in enumerate(own)]
    draft.offer(next(key for key in choices[0] if key not in common), question, candidates)
    draft.note(_FOR_THE_FIRST.format("table"))


def _sample(draft: Draft, roles: Roles, rows: Finding[str], ask: Ask) -> None:
    sample = roles.sample
    if roles.has_records:
        draft.open("survey", "The survey's records.")
    else:
        draft.open("direct", "Estimates that someone has already made.")
    if roles.samples.question:
        _offer_samples(draft, roles.samples.values, roles.samples.question)
    else:
        draft.set("path", sample.path, "each file that matches is a wave" if WAVE in sample.path else "")
        draft.update(sample.keys)
    draft.put("area", roles.levels, lambda link: link.key)
    if len({link.listing for link in roles.levels.values}) > 1:
        draft.note(_FOR_THE_FIRST.format("column of areas"))
    draft.put("unknown_areas", _unknown_areas(roles, ask))
    draft.put("rows", rows)


def _survey(draft: Draft, roles: Roles, design: Design, census: Census | None, ask: Ask) -> set[str]:
    """Returns the columns that are to be estimated."""
    survey = roles.sample
    elsewhere = {name for link in roles.tables for name in link.source.columns} | set(census.shared if census else ())
    outcomes = outcomes_in(roles, design, elsewhere | {n for n in roles.shared if not says(n, OUTCOME)}, ask)
    codes = {outcome.column: no_answers(survey, outcome.column) for outcome in outcomes.values}
    draft.set("missing", {name: own for name, own in codes.items() if own} or None, "they seem to mean no answer")
    write_design(draft, survey, design, ask)
    if census:
        rows = "cell, with its number of units" if census.count else "unit"
        draft.open("population", f"The whole population: a row for each {rows}.")
        draft.update({"path": roles.path(census.link.source)} | census.link.source.keys)
        draft.set("area", census.link.key, "it holds the same codes")
        draft.set("count", census.count, "it seems to count each row's units")
    write_outcomes(draft, outcomes)
    if census and not census.holds_means and not all(outcome.statistic for outcome in outcomes.values):
        draft.lines.append("")
        draft.comment('With a census, an amount can also give poverty rates and a Gini: see the page "Which model?".')
    return set() if outcomes.question else {outcome.column for outcome in outcomes.values}


def _offer_about(draft: Draft) -> None:
    draft.lines.append("")
    draft.comment("For the public page and the exports. Write it before you approve a wave, since that freezes it.")
    draft.lines += ["# [about]", '# publisher = "..."', '# source = "..."']


def _propose(root: Path, ask: Ask) -> Proposal:
    contents = contents_of(root)
    roles = roles_in(contents, ask)
    design = design_of(roles, ask) if roles.has_records else None
    census = census_of(roles, design) if design else None
    sample, model, rows = Draft(), Draft(), rows_of(roles, ask)
    _sample(sample, roles, rows, ask)
    periods = periods_in(roles) if rows.values else 1
    waves = len(matching(root, roles.sample.path)) if WAVE in roles.sample.path else 1
    waves = periods if WAVE in (rows.settled or "") else waves
    taken = _survey(sample, roles, design, census, ask) if design else write_estimates(sample, roles, ask)
    population = population_of(roles, design, periods)
    has_model = len(roles.link.areas) >= FEWEST_AREAS or census
    others = {*(population or ())[:1], *((census.count or "", *census.shared.values()) if census else ())}
    covariates = area_covariates(model, roles, taken | others) if has_model else {}

    draft, own = Draft(), own_list(root, roles)
    draft.comment("Written by `smallarea init`. Look over each line marked as a guess. Then check, and run.")
    draft.set("title", root.resolve().name, "the folder's name. It heads the report and the public page")
    if design and not design.replicates:
        draft.comment("All the indicators take the same replicates of the survey's bootstrap, which is faster.")
        draft.set("shared_replicates", True)
    write_areas(draft, roles, own, population[0] if population else None, has_census=bool(census))
    joined = [link for link in roles.tables if link in (*covariates.values(), *(population or ())[1:])]
    for link in (link for link in joined if link.source is not roles.listing.source):
        draft.open("[covariates]", "Further covariates, joined by id.")
        draft.update({"path": roles.path(link.source)} | link.source.keys)
        draft.set("id", link.key, "it holds the same codes")
    for link in roles.linked if has_model else []:
        if link is not (census and census.link) and not (design and link is roles.link):
            offer_covariates(draft, roles, link, taken, waves > 1)
    draft.extend(sample)
    if has_model:
        write_model(draft, roles, census, covariates, taken, write_neighbours(draft, root, roles, contents), waves)
        draft.extend(model)
    _offer_about(draft)
    draft.lines.append("")
    if not has_model:
        draft.note(f"Fewer than {FEWEST_AREAS} areas are sampled, so there is no model: the estimates will be direct.")
    used = [link.source for link in (*joined, roles.map, census and census.link) if link]
    unused = [s.label for s in roles.sources if s not in (*used, *roles.samples.values, roles.listing.source)]
    faults = [
        fault for source in dict.fromkeys([roles.sample, roles.listing.source, *used]) for fault in source.faults[:2]
    ]
    for reason in [*([", ".join(unused) + "."] if unused else []), *contents.unread, *faults]:
        draft.note(f"Not used: {reason}")
    return Proposal(draft, own)


def propose(root: Path, ask: Ask) -> Proposal:
    with collected_warnings():  # `check` gives those that bear on the project
        return _propose(root, ask)
