"""The model: its level, its covariates and its effects."""

import numpy as np
import pandas as pd

from .census import Census, term_of
from .draft import Draft, quoted
from .links import Link
from .names import RESULT, SAMPLE_SIZE, STATISTIC, is_named, says
from .precision import is_precision, pairs_in
from .roles import Roles
from .sources import Source

FEWEST_AREAS = 8
_AREAS_FOR_EACH_COVARIATE, _MOST_COVARIATES = 15, 5
_FEWEST_WAVES = 3
_OF_MEANS = "The nested-error model, which needs only the population's means."
_FAMILIES = "The family follows each indicator: binomial for a share, gamma for a skewed amount, and otherwise normal."


def area_covariates(draft: Draft, roles: Roles, taken: set[str]) -> dict[str, Link]:
    """Each plausible one, with its table: a complete measure that is no estimate, precision or sample size."""
    covariates: dict[str, Link] = {}
    incomplete = []
    for link in roles.tables:
        source = link.source
        if source.is_map and source is not roles.listing.source and source is not roles.sample:
            continue  # the attributes of `geometry` are not joined
        paired = [pair.estimates[0] for pair in pairs_in(source) if len(pair.estimates) == 1 and not pair.is_deviation]
        for name in source.measures:
            result = name in paired or is_precision(name) or says(name, RESULT) or is_named(name, STATISTIC)
            size = is_named(name, SAMPLE_SIZE) or says(name, r"\w*sampled", *["n"] * (source is roles.sample))
            if result or size or name in taken:
                continue
            if roles.column(link, name).notna().mean() > 0.97:
                covariates.setdefault(name, link)
            else:
                incomplete.append(name)
    if names := [name for name in dict.fromkeys(incomplete) if name not in covariates]:
        draft.note(f"Not in the formula, since some areas lack them: {', '.join(names)}.")
    return covariates


def _independent(table: pd.DataFrame) -> list[str]:
    """The columns that vary, and that those before them do not all but determine."""
    values = table.sample(min(len(table), 5000), random_state=0)
    values = (values - values.mean()).fillna(0.0)
    kept, basis = [], np.zeros((len(values), 0))
    for name, column in values.items():
        rest = column.to_numpy() - basis @ (basis.T @ column.to_numpy())
        # Once the columns are as many as half the rows, any further one would seem determined.
        if np.linalg.norm(rest) > 0.2 * np.linalg.norm(column):
            kept.append(str(name))
            if basis.shape[1] < len(values) / 2:
                basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return kept


def _write_formula(draft: Draft, terms: list[str], room: int) -> None:
    """`terms` are all the plausible covariates, and `room` is how many the sample can carry."""
    guess = "the plausible covariates: remove any that was made from the survey" if terms else ""
    draft.set("formula", " + ".join(terms) or "1", guess)
    if len(terms) > min(room, _MOST_COVARIATES):
        draft.comment("Each indicator keeps those that the data support, and its intervals allow for that choice.")
        draft.set("select", True)


def _unit_terms(draft: Draft, survey: Source, census: Census, taken: set[str]) -> list[str]:
    kinds = {name: term_of(survey, census, name) for name in census.shared if name not in taken}
    if unlike := [name for name, kind in kinds.items() if not kind]:
        files = f"{survey.label} and {census.link.source.label}"
        draft.note(f"Not in the formula, since they have gaps or other values in {files}: {', '.join(unlike)}.")
    numbers = _independent(survey.values[[name for name, kind in kinds.items() if kind == "number"]])
    coded = [name for name, kind in kinds.items() if kind == "category" and name in survey.numeric]
    kept = [name for name, kind in kinds.items() if kind == "category" or name in numbers]
    return [f"C({quoted(name)})" if name in coded else quoted(name) for name in kept]


def write_model(
    draft: Draft,
    roles: Roles,
    census: Census | None,
    covariates: dict[str, Link],
    taken: set[str],
    effects: dict[str, str],
    waves: int,
) -> None:
    sampled = sorted(roles.link.areas)
    names = sorted(covariates, key=lambda name: -int(name) if name.isdecimal() else 0)  # a wide table's last year first
    table = pd.DataFrame({name: roles.column(covariates[name], name)[sampled] for name in names})
    terms, room = list(map(quoted, _independent(table))), max(len(sampled) // _AREAS_FOR_EACH_COVARIATE, 1)
    of_means = census and census.holds_means
    draft.open("models", _OF_MEANS if of_means else _FAMILIES, "main")
    if census:
        draft.set("level", "unit", f"{census.link.source.label} has the survey's covariates for the whole population")
        units = _unit_terms(draft, roles.sample, census, taken)
        terms, room = units + terms, len(units) + len(sampled) // _AREAS_FOR_EACH_COVARIATE
    _write_formula(draft, terms, room)
    draft.update(effects)
    draft.set("family", None if of_means else "auto")
    if waves >= _FEWEST_WAVES and not census:
        draft.set(
            "time", "ar1", f"each of the {waves} waves borrows from those before it, as if at equal steps in time"
        )
