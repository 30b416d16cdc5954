"""What a survey's records can estimate."""

import re
from dataclasses import dataclass

from ...schemas.indicators import ceiling_of
from ...schemas.labels import is_no_answer, wording
from .design import Design
from .draft import Draft, quoted, toml
from .names import BACKGROUND, OUTCOME, says
from .precision import is_precision
from .questions import Ask, Finding, asked
from .roles import Roles
from .sources import Key, Source

MOST_INDICATORS = 4
_YES = {"yes", "si", "sí", "sim", "oui", "ja", "true"}
_NO_ANSWER = re.compile(r"9{2,}[78]?|7{2,}|8{2,}|-[1-9]|-9+[78]?")


@dataclass(frozen=True)
class Outcome:
    column: str
    variable: str
    statistic: str | None

    @property
    def label(self) -> str:
        return self.column if self.variable == quoted(self.column) else self.variable


def no_answers(survey: Source, name: str) -> list[int]:
    """The codes that seem to stand for no answer: by their labels, or as nines that lie apart from the other values."""
    if name not in survey.numeric:
        return []
    values, labels = survey.values[name].dropna(), survey.value_labels(name)
    whole = [int(value) for value in values.unique() if value % 1 == 0]
    few = survey.is_category(name)
    codes = [code for code in whole if _NO_ANSWER.fullmatch(str(code)) or (few and code in (7, 8, 9))]
    rest = values[~values.isin(codes)]
    apart = [code for code in codes if code > max(1.2 * rest.max(), rest.max() + 2) or code < 0 <= rest.min()]
    return sorted({*apart, *(code for code in whole if is_no_answer(labels.get(str(code), "")))})


def _outcomes_of(survey: Source, name: str) -> list[Outcome]:
    """One if the column says what to count, and otherwise one for each category."""
    values = survey.values[name].dropna()
    values = values[~values.isin(no_answers(survey, name))]
    if name in survey.numeric and (name in survey.measures or values.isin([0, 1]).all()):
        return [Outcome(name, quoted(name), "proportion" if values.between(0, 1).all() else None)]
    levels = {f"{v:.0f}" if name in survey.numeric else toml(v): v for v in sorted(values.unique()[:30])}
    labels = survey.value_labels(name)
    yes = [text for text, value in levels.items() if wording(labels.get(text, str(value))) in _YES]
    return [Outcome(name, f"{quoted(name)} == {text}", "proportion") for text in yes or levels]


def _is_finer_place(survey: Source, area: Key, name: str) -> bool:
    """Whether whole numbers recur, but hardly ever in two areas, as postcodes do, and households' incomes."""
    if name not in survey.discrete or not survey.groups(area) < survey.distinct[name] < survey.values[name].count() / 2:
        return False
    pairs = survey.values[[*area, name]].dropna().drop_duplicates()
    return len(pairs) < 1.5 * survey.distinct[name] and survey.groups(area) > 3


def _is_like_a_code(survey: Source, name: str) -> bool:
    """Whether its numbers all have the same five or more digits, which an amount's seldom have."""
    if name not in survey.numeric or name not in survey.discrete or (low := survey.values[name].min()) < 1e4:
        return False
    return len(f"{low:.0f}") == len(f"{survey.values[name].max():.0f}")


def outcomes_in(roles: Roles, design: Design, covariates: set[str], ask: Ask) -> Finding[Outcome]:
    """A column that a census or the areas have too is rather a covariate."""
    survey, area = roles.sample, roles.link.key
    columns = [name for name in survey.variables if name not in (*design.columns, *area) and not is_precision(name)]
    signs = {name: _is_finer_place(survey, area, name) + _is_like_a_code(survey, name) for name in columns}
    columns = [name for name in columns if signs[name] < 2 or says(name, OUTCOME)]
    # What is the same throughout each area describes the area.
    own = [name for name in columns if name not in covariates and not survey.fixes(area, name)]
    own = [name for name in own if not says(name, BACKGROUND) or says(name, OUTCOME) > says(name, "line|linea")]
    options = {name: _outcomes_of(survey, name) for name in columns}
    named = [name for name in own if says(name, OUTCOME)]
    doubtful = {name for name in own if name in design.candidates or signs[name]} - set(named)
    plain = [name for name in own if len(options[name]) == 1 and name not in doubtful]
    if set(named) <= set(plain):
        if plain and len(own) <= MOST_INDICATORS and (named or not doubtful):
            return Finding([options[name][0] for name in plain], "it is measured on each record")
        if 0 < len(named) <= MOST_INDICATORS:
            return Finding([options[name][0] for name in named], "of many columns, it is named like an outcome")
    order = sorted(columns, key=lambda name: (name not in named, name not in own, name not in plain))
    # Each column's first category comes before any column's second.
    ranked = [options[name][0] for name in order if options[name]] + [o for name in order for o in options[name][1:]]
    return asked(ask, "What is to be estimated?", {outcome.label: outcome for outcome in ranked}, several=True)


def write_limits(draft: Draft, statistic: str | None) -> None:
    """A CV punishes a small share."""
    if ceiling := ceiling_of(statistic or ""):
        draft.set("se_limits", [0.05 * ceiling, 0.1 * ceiling], "ok and caution up to these standard errors")


def write_outcomes(draft: Draft, outcomes: Finding[Outcome]) -> None:
    advice = 'A variable may be a condition, such as "income < 6000".'
    if outcomes.question:
        draft.choose_indicators(outcomes.question)
        draft.comment(advice)
    names: set[str] = set()
    for i, outcome in enumerate(outcomes.values):
        name = outcome.column if outcome.column not in names else f"{outcome.column}_{i + 1}"
        names.add(name)
        with draft.commented(bool(outcomes.question)):
            draft.open("indicators", "" if i or outcomes.question else f"What to estimate. {advice}", name)
            draft.set("variable", outcome.variable, outcomes.reason)
            draft.set("statistic", outcome.statistic)
            write_limits(draft, outcome.statistic)
