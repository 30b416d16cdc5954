"""A survey's weight, strata and PSUs: from their names, or else from how the weights vary."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...schemas.inputs import names_in
from .draft import Draft
from .kinds import can_weigh
from .links import is_unit
from .names import BACKGROUND, COORDINATE, OUTCOME, SETTLEMENT, is_identifier, says
from .questions import Ask, Finding, asked
from .replicates import Run, runs_in, write_replicates
from .roles import Roles
from .sources import Key, Source
from .surveys import is_possible, is_usual, known_as

_BODY = r"height|talla|altura|estatura|taille|bmi|imc"
_MOST_PARTS = 12  # into which a second column divides the strata
_QUESTIONS = {
    "weight": "Which column is the survey's weight?",
    "stratum": "Which column holds the strata?",
    "psu": "Which column holds the primary sampling units? Without them, the variances are too small.",
    "fpc": "Which column holds the number of PSUs in each stratum's population, or the share of them that was drawn?",
}


@dataclass(frozen=True)
class Design:
    keys: dict[str, Finding[Any]]  # a column each, but the strata may be a list of them
    replicates: list[Run]

    @property
    def weight(self) -> str | None:
        return self.keys["weight"].settled

    @property
    def columns(self) -> set[str]:
        """Those that are part of it, or are likely to be."""
        settled = names_in(*(finding.settled for finding in self.keys.values()))
        return {*settled, *(name for run in self.replicates for name in (run.stem, *run.columns))}

    @property
    def candidates(self) -> set[str]:
        """Those that an open question offers."""
        return {name for finding in self.keys.values() if finding.question for name in names_in(*finding.values)}


def _ask(ask: Ask, key: str, names: list[Any]) -> Finding[Any]:
    return asked(ask, _QUESTIONS[key], {" + ".join(names_in(own)): own for own in names} | {"there is none": None})


def _are_same(survey: Source, key: str, first: str, second: str) -> bool:
    if key != "weight":
        return survey.fixes(first, second) and survey.fixes(second, first)
    ratios = (survey.values[first] / survey.values[second]).dropna()
    return bool(len(ratios) and np.allclose(ratios, ratios.iloc[0], rtol=1e-3))


def _goes_with_height(survey: Source, name: str) -> bool:
    """As the weight of a body or a tree does, and that of a record does not."""
    heights = [other for other in survey.measures if says(other, _BODY)]
    ranks = survey.values[[name, *heights]].rank()
    return survey.distinct[name] > 1 and any(ranks[name].corr(ranks[height]) > 0.2 for height in heights)


def _by_name(survey: Source, key: str, columns: list[str], ask: Ask) -> Finding[str] | None:
    names, family = known_as(key, columns)
    names = names or [name for name in columns if is_usual(key, name)]
    if key == "weight" and (bodily := [name for name in names if _goes_with_height(survey, name)]):
        if bodily == names:
            return _ask(ask, key, names)
        names = [name for name in names if name not in bodily]
    if not names:
        return None
    if key == "weight" and survey.distinct[names[0]] > 1 and survey.values[names[0]].max() <= 1:
        return _ask(ask, key, names)  # perhaps the share of a plot that is forest, or a probability
    if all(_are_same(survey, key, names[0], name) for name in names[1:]):
        return Finding(names[:1], f"its name in {family}" if family else "from the column's name")
    crossed = key == "stratum" and not any(all(survey.fixes(own, name) for name in names) for own in names)
    return _ask(ask, key, [*[names] * crossed, *names])


def _weight(roles: Roles, columns: list[str], ask: Ask) -> Finding[str]:
    survey = roles.sample
    columns = [name for name in columns if can_weigh(survey, name)]
    if named := _by_name(survey, "weight", columns, ask):
        return named
    # What another file has too is a covariate, and a lone column of numbers is the outcome.
    unexplained = [name for name in columns if name in survey.measures and name not in roles.shared]
    others = [name for name in unexplained if not says(name, OUTCOME, BACKGROUND) and (survey.values[name] > 0).all()]
    alone = len([name for name in survey.variables if name not in roles.shared]) == 1
    possible = [name for name in columns if is_possible("weight", name)]
    candidates = list(dict.fromkeys([*possible, *sorted([] if alone else others, key=lambda n: survey.distinct[n])]))
    has_design = any(is_usual(key, name) for key in ("stratum", "psu") for name in survey.columns)
    return _ask(ask, "weight", candidates) if candidates or has_design else Finding()


def _weight_classes(survey: Source, weight: str | None, columns: list[str]) -> list[str]:
    """The columns whose groups each have one weight, as strata and PSUs often do."""
    if not weight or survey.distinct[weight] < 2:
        return []
    groups = [name for name in columns if 1 < survey.distinct[name] <= len(survey.values) / 2 and name != weight]
    return [name for name in groups if survey.fixes(name, weight)]


def _stratum_sizes(survey: Source, weight: str | None, columns: list[str]) -> list[str]:
    """The columns that hold, for each of their values, the sum of its records' weights."""
    counts = [name for name in columns if name in survey.numeric]
    sums = {name: survey.values.groupby(name)[weight].sum() for name in counts} if weight else {}
    return [name for name, total in sums.items() if np.allclose(total, total.index, rtol=0.01)]


def _clusters(survey: Source, area: Key, columns: list[str], classes: list[str], sizes: list[str]) -> list[str]:
    """The columns that may hold the PSUs, which are many and small. Households are clusters of their members."""
    many = [name for name in columns if survey.groups(area) < survey.distinct[name] <= len(survey.values) / 1.5]
    named = [name for name in columns if is_possible("psu", name)]
    likely = [name for name in many if name not in sizes and (name in (*classes, *named) or is_unit((name,)))]
    return list(dict.fromkeys([*likely, *named]))


def _crossings(survey: Source, first: str, weight: str | None, columns: list[str]) -> list[list[str]]:
    """With each column that may divide its groups into strata: town and country, or one that explains the weights."""
    few = [name for name in columns if 1 < survey.distinct[name] <= _MOST_PARTS and not survey.fixes(first, name)]
    open_weight = weight and survey.distinct[weight] <= len(survey.values) / 4 and not survey.fixes(first, weight)
    return [
        [first, name]
        for name in few
        if (says(name, SETTLEMENT) and survey.distinct[name] <= 4)
        or (weight and open_weight and survey.fixes((first, name), weight))
    ]


def _may_be_fpc(survey: Source, name: str, strata: Key, psu: str | None, weight: str | None) -> bool:
    """Whether it has one fraction or count in each stratum, and its name or the weights speak for it."""
    values = survey.values[name]
    if not (values > 0).all() or not (survey.fixes(strata, name) if strata else survey.distinct[name] == 1):
        return False
    units = survey.values[psu] if psu else survey.values.index.to_series()
    drawn = units.groupby([survey.values[own] for own in strata] or values).transform("nunique")
    fraction = values if values.max() <= 1 else drawn / values
    if fraction.max() > 1 or fraction.min() == 1 or (values.max() > 1 and name not in survey.discrete):
        return False
    return is_possible("fpc", name) or bool(weight and np.allclose(fraction * survey.values[weight], 1, rtol=0.01))


def design_of(roles: Roles, ask: Ask) -> Design:
    survey, area = roles.sample, roles.link.key
    runs = runs_in(survey)
    replicates = {name for run in runs for name in run.columns}
    columns = [name for name in survey.columns if name not in replicates and survey.distinct[name]]
    constant_flags = {run.stem for run in runs if survey.distinct.get(run.stem) == 1}
    weight = _weight(roles, [name for name in columns if name not in (*area, *constant_flags)], ask)
    codes = [name for name in columns if name in survey.discrete and not says(name, COORDINATE)]
    codes = [name for name in codes if name != weight.settled and survey.values[name].notna().mean() > 0.5]
    keys: dict[str, Finding[Any] | None] = {key: _by_name(survey, key, codes, ask) for key in ("stratum", "psu")}
    keys["fpc"] = _by_name(survey, "fpc", [name for name in columns if name in survey.numeric], ask)
    named = names_in(*(finding.settled for finding in keys.values() if finding))
    free = [] if runs else [name for name in codes if name not in (*area, *named)]  # replicates hold the design
    classes = _weight_classes(survey, weight.settled, free)
    sizes = _stratum_sizes(survey, weight.settled, classes)
    clusters = _clusters(survey, area, free, classes, sizes)
    if not keys["psu"] and clusters:
        sure = [name for name in clusters if is_possible("psu", name) and survey.fixes(name, area[-1])]
        reason = "from its name, and each lies in one area"
        keys["psu"] = Finding(sure, reason) if len(sure) == 1 and sure[0] in classes else _ask(ask, "psu", clusters)
    strata = [name for name in classes if name not in (*sizes, *clusters)]
    strata = [name for name in strata if survey.is_category(name) or is_identifier(name)]
    psu = keys["psu"].settled if keys["psu"] else None
    # The large surveys' strata are whole. Others may name only a part of theirs, or give only the regions.
    guessed = keys["stratum"].values if keys["stratum"] and keys["stratum"].reason else []
    regions = [name for name in free if name in survey.places and survey.fixes(area, name) and not keys["stratum"]]
    firsts = [name for name in (*guessed, *regions) if not known_as("stratum", [name])[0]]
    if crossings := [own for first in firsts for own in _crossings(survey, first, weight.settled, free)]:
        keys["stratum"] = _ask(ask, "stratum", [*crossings, *firsts, *strata])
    elif not keys["stratum"] and len(strata) == 1 and survey.distinct[strata[0]] == survey.distinct[weight.values[0]]:
        keys["stratum"] = Finding(strata, "each of its groups has a weight of its own")
    elif not keys["stratum"] and (strata or (psu and survey.distinct[psu] < survey.groups(area) and not runs)):
        # So few PSUs must be numbered within something.
        keys["stratum"] = _ask(ask, "stratum", [*strata, *area, *filter(is_identifier, free)])
    stratum = keys["stratum"] or Finding()
    parts = tuple(names_in(*stratum.values[:1]))
    sizes = [name for name in sizes if stratum.settled and survey.fixes(parts, name)]
    if not keys["fpc"] and not keys["psu"] and sizes:
        keys["fpc"] = Finding(sizes[:1], "each stratum's weights add up to it")
    elif not keys["fpc"] and not runs:
        taken = {*area, *parts, psu, weight.settled}
        spare = [name for name in columns if name in survey.numeric and name not in taken]
        if possible := [name for name in spare if _may_be_fpc(survey, name, parts, psu, weight.settled)]:
            keys["fpc"] = _ask(ask, "fpc", possible)
    return Design({"weight": weight} | {key: finding or Finding() for key, finding in keys.items()}, runs)


def write_design(draft: Draft, survey: Source, design: Design, ask: Ask) -> None:
    for key, finding in design.keys.items():
        draft.put(key, finding)
        if key == "weight" and design.weight and known_as("weight", [design.weight])[1] == "DHS":
            unscaled = survey.values[design.weight].mean() > 1e4
            draft.set("weight_scale", 1e-6 if unscaled else None, "DHS leaves out the weights' decimal point")
    absent = [key for key, finding in design.keys.items() if not (finding.values or finding.question or key == "fpc")]
    if absent and not design.replicates:
        draft.note(f"{survey.label} seems to have no {' and no '.join(absent)}. If it has, add the key to [survey].")
    weight = next(iter(design.keys["weight"].values), None)
    if design.replicates and weight:
        write_replicates(draft, survey, weight, design.replicates, ask)
