"""The sections on the survey, or on the ready-made estimates, with their indicators."""

import re
from collections import Counter

from ...schemas.errors import InputError
from .columns import BY_NAME, DESIGN, IDENTIFIER, is_like, spread_pairs
from .draft import Draft, quoted
from .roles import Roles
from .sources import Source

_MOST_INDICATORS = 4


def _replicate_weights(survey: Source) -> tuple[str, list[str]]:
    """The stem of a long run of numbered columns, and those columns."""
    stems = {str(name): re.sub(r"[0-9]+$", "", str(name)) for name in survey.values if re.search(r"[0-9]$", str(name))}
    runs = [stem for stem, n in Counter(stems.values()).items() if n >= 16 and re.search("w|rep", stem.lower())]
    return (runs[0], [name for name in stems if stems[name] == runs[0]]) if runs else ("", [])


def _replicates(draft: Draft, survey: Source, weight: str, stem: str, columns: list[str]) -> None:
    caution = "A wrong kind or factor makes every variance wrong: see the survey's documentation."
    draft.open("survey.replicates", f"Replicate weights. {caution}")
    kind = "sdr" if len(columns) == 80 else "brr"
    others = [name for name in survey.table.raw.header if name.lower().startswith(stem.lower())]
    draft.set("columns", stem + ("[0-9]*" if set(others) - {weight, *columns} else "*"))
    draft.set("kind", kind, f"from there being {len(columns)}")
    last = survey.table.column(columns[-1], "number")
    factors = 2 / 3 < last.mean() < 3 / 2 < survey.values[weight].mean()
    draft.set("factors", factors or None, "they are near 1, and the weights are not")
    fay = (last if factors else last / survey.values[weight]).quantile(0.25)
    if kind == "brr" and 0.05 < fay < 0.9:
        draft.set("fay", round(float(fay), 1), "from the weights' ratios")


def _outcomes(survey: Source, taken: set[str | None], covariates: set[str]) -> list[str]:
    """A column that the areas have too is rather a covariate."""

    def numbers_the_rows(name: str) -> bool:
        return is_like(name, IDENTIFIER) or (survey.is_key(name) and survey.values[name].is_monotonic_increasing)

    varying = [name for name in survey.numeric if name not in taken and survey.values[name].nunique() > 1]
    measured = [name for name in varying if not numbers_the_rows(name)]
    return [name for name in measured if name not in covariates][:_MOST_INDICATORS] or measured[:1]


def _survey(draft: Draft, roles: Roles) -> list[str]:
    survey = roles.sample
    stem, replicates = _replicate_weights(survey)
    flags = [stem] if stem in survey.values and survey.values[stem].nunique() < 2 else []
    survey.values = survey.values.drop(columns=[*replicates, *flags])
    design = {key: survey.named(pattern, numeric=key in ("weight", "fpc")) for key, pattern in DESIGN.items()}
    for key, name in design.items():
        draft.set(key, name, BY_NAME)
        if not name and key != "fpc":
            draft.comment(f'{key} = "..."   # none was found: set it if the survey has one')
    if replicates and design["weight"]:
        _replicates(draft, survey, design["weight"], stem, replicates)
    outcomes = _outcomes(survey, {roles.area, *design.values()}, set(map(str, roles.numbers)))
    for i, name in enumerate(outcomes):
        comment = 'What to estimate. A variable may be a condition, such as "income < 6000".'
        draft.open("indicators", "" if i else comment, name)
        draft.set("variable", quoted(name), "a column of numbers that is no part of the design")
        draft.set("statistic", "proportion" if survey.values[name].dropna().between(0, 1).all() else None)
    return outcomes


def _direct(draft: Draft, table: Source) -> list[str]:
    pairs = spread_pairs(table)
    size = table.named(r"^n$|^samplesize$", numeric=True)
    for i, (estimate, kind, spread) in enumerate(pairs[:_MOST_INDICATORS]):
        draft.open("indicators", "" if i else "What to estimate.", estimate)
        draft.set("estimate", estimate, f"it seems to go with {spread}")
        draft.set(kind, spread, BY_NAME)
        draft.set("moe_level", 0.9 if kind == "moe" else None, "the American Community Survey's; many offices use 0.95")
        draft.set("n", size, BY_NAME)
    return [name for estimate, _, spread in pairs for name in (estimate, spread, size) if name]


def sample_sections(roles: Roles) -> tuple[Draft, list[str]]:
    """With the columns that they use."""
    draft, sample = Draft(), roles.sample
    if roles.has_records:
        draft.open("survey", "The survey's records.")
    else:
        draft.open("direct", "Estimates that someone has already made.")
    draft.set("path", sample.path, "each file that matches is a wave" if "{wave}" in sample.path else "")
    draft.set("area", roles.area, f"its codes are those of {roles.areas.table.path}")
    if unknown := sample.codes[roles.area] - roles.areas.codes[roles.key] - {"na", "."}:
        draft.set("unknown_areas", "ignore", f"{len(unknown)} of its codes are not in the list of areas")
    if not (used := _survey(draft, roles) if roles.has_records else _direct(draft, sample)):
        raise InputError(
            f"{sample.table.path} has no column of numbers to estimate. "
            "Write the project file by hand, starting from `smallarea init --example`."
        )
    return draft, used
