"""The guesses of `init`."""

import re
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ..formats.grid import heading
from ..formats.guessing import ID_LIKE, Source, link, sources_in
from ..formats.ids import loose
from ..schemas.errors import InputError
from .starting import Draft

_DESIGN = {
    "weight": r"weight|wgt|^[a-z]{0,4}wt|wt$|^w$|peso|poids|gewicht|waga|factor",
    "stratum": r"strat|estrato|schicht",
    "psu": r"psu|cluster|upm|conglom",
    "fpc": r"fpc",
}
_SPREADS = {
    "variance": r"var(iance)?|psi",
    "se": r"se|sd|stderr|error",
    "moe": r"moe|me|margin",
    "cv_percent": r"cv|ree|rse",
}
_POPULATION = r"^pop(ulation)?(total|size|est|[0-9]+)*$|^households$|^n?units$|^size$"
_IDENTIFIER = r"(^|[a-z])id$|serial|^year$|^wave$"
_MOST_INDICATORS, _AREAS_FOR_EACH_COVARIATE = 4, 15


def _words(name: str) -> list[str]:
    return re.split(r"[\W_]+", name.lower())


def _spread_kind(name: str) -> str | None:
    return next((kind for kind, pattern in _SPREADS.items() if re.fullmatch(pattern, _words(name)[-1])), None)


def _spread_pairs(source: Source) -> list[tuple[str, str, str]]:
    """Each as an estimate's column, the kind of its precision, and that column."""
    numeric = [str(name) for name, values in source.values.items() if values.dtype == float]
    others = re.compile(rf"^n$|{_IDENTIFIER}|{_POPULATION}")
    plain = [
        n for n in numeric if not (_spread_kind(n) or others.search(heading(n)) or n == source.table.raw.header[0])
    ]

    def kinship(spread: str, other: str) -> tuple[int, bool, float]:
        """Words in common; then not being whole numbers; then standing just before."""
        shared = len(set(_words(spread)) & set(_words(other)))
        return shared, other not in source.codes, -abs(numeric.index(spread) - 0.6 - numeric.index(other))

    pairs: dict[str, tuple[str, str, str]] = {}
    for spread in numeric:
        if (kind := _spread_kind(spread)) and plain:
            estimate = max(plain, key=partial(kinship, spread))
            pairs.setdefault(estimate, (estimate, kind, spread))
    return list(pairs.values())


def _roles(sources: list[Source]) -> tuple[Source, str, Source, str]:
    """The list of areas with its id, and the survey or the direct estimates with theirs."""
    options = []
    for areas in sources:
        for key in filter(areas.is_key, areas.codes):
            links = [(*link(source, areas, key), source) for source in sources]
            for score, name, data in links:
                records = (
                    bool(name)
                    and data.table.rows > 1.5 * len(data.codes[name])
                    and data is not areas
                    and not data.table.layer
                )
                if name and (records or _spread_pairs(data)) and not (data.table.has("from") and data.table.has("to")):
                    weighted = bool(data.named(_DESIGN["weight"], numeric=True))
                    covered = data.codes[name] <= areas.codes[key]
                    rank = (
                        weighted or not records,
                        round(score + 0.1 * sum(s for s, _, _ in links), 2) + covered + (data is not areas),
                        not areas.table.layer,
                        data.values.shape[1],
                    )
                    options.append((rank, (areas, key, data, name)))
    if not options:
        raise InputError(
            "no list of areas shares its ids with a survey or a table of direct estimates, among:"
            f" {', '.join(s.path for s in sources) or 'no files'}. Put both in the folder, or write the project file by"
            " hand, starting from `smallarea init --example`."
        )
    return max(options, key=lambda option: option[0])[1]


def _path(source: Source, data: Source) -> str:
    return (
        source.path
        if "{wave}" in data.path and data.table.path.replace(data.path.split("{wave}")[0], "")[:4] in source.table.path
        else source.table.path
    )


def _quoted(name: str) -> str:
    return name if re.fullmatch(r"[^\W\d]\w*", name) and name not in ("and", "or", "not", "in") else f"`{name}`"


def _survey(draft: Draft, data: Source, area: str, covariates: set[str]) -> tuple[list[str], float]:
    """Returns the outcomes, and the sum of the weights."""
    stems = Counter(re.sub(r"[0-9]+$", "", str(name)) for name in data.values if re.search(r"[0-9]$", str(name)))
    stem = next((stem for stem, n in stems.items() if n >= 16 and re.search("w|rep", stem.lower())), None)
    replicates = [name for name in map(str, data.values) if stem and re.fullmatch(re.escape(stem) + "[0-9]+", name)]
    data.values = data.values.drop(columns=replicates)
    design = {key: data.named(pattern, numeric=key in ("weight", "fpc")) for key, pattern in _DESIGN.items()}
    for key, name in design.items():
        draft.set(key, name, "from the column's name")
        if not name and key != "fpc":
            draft.comment(f'{key} = "..."   # none was found: set it if the survey has one')
    if stem and design["weight"]:
        draft.open(
            "survey.replicates",
            "Replicate weights. A wrong kind or factor makes every variance wrong: see the survey's documentation.",
        )
        fay = (data.values[design["weight"]].rdiv(data.table.column(replicates[0], "number"))).quantile(0.25)
        draft.set("columns", stem + "*")
        draft.set("kind", "sdr" if len(replicates) == 80 else "brr", f"from there being {len(replicates)}")
        draft.set(
            "fay",
            round(float(fay), 1) if len(replicates) != 80 and 0.05 < fay < 0.9 else None,
            "from the weights' ratios",
        )
    varying = [str(name) for name, values in data.values.items() if values.dtype == float and values.nunique() > 1]
    outcomes = [
        n
        for n in varying
        if n not in (area, *design.values())
        and not re.search(_IDENTIFIER, heading(n))
        and not (n in data.codes and data.is_key(n) and data.values[n].is_monotonic_increasing)
    ]
    outcomes = sorted(outcomes, key=lambda name: name in covariates)[
        : max(min(_MOST_INDICATORS, len(set(outcomes) - covariates)), 1)
    ]
    for i, name in enumerate(outcomes):
        draft.open(
            "indicators", 'What to estimate. A variable may be a condition, such as "income < 6000".' * (not i), name
        )
        draft.set("variable", _quoted(name), "a column of numbers that is no part of the design")
        draft.set("statistic", "proportion" if data.values[name].dropna().between(0, 1).all() else None)
    return outcomes, float(data.values[design["weight"]].sum()) if design["weight"] else np.nan


def _direct(draft: Draft, data: Source) -> list[str]:
    pairs = _spread_pairs(data)
    size = data.named(r"^n$|^samplesize$", numeric=True)
    for i, (estimate, kind, spread) in enumerate(pairs[:_MOST_INDICATORS]):
        draft.open("indicators", "What to estimate." * (not i), estimate)
        draft.set("estimate", estimate, f"it seems to go with {spread}")
        draft.set(kind, spread, "from the column's name")
        draft.set("moe_level", 0.9 if kind == "moe" else None, "the American Community Survey's; many offices use 0.95")
        draft.set("n", size, "from the column's name")
    return [name for pair in pairs for name in pair[::2]] + [size or ""]


def _covariates(candidates: pd.DataFrame, sampled: pd.Series) -> list[str]:
    """The first few that are complete and not collinear. Choosing by fit would make the MSE optimistic."""
    chosen: list[str] = []
    for name in map(str, candidates):
        trial = candidates.loc[sampled, [*chosen, name]]
        whole = (
            candidates[name].notna().mean() > 0.97
            and trial[name].nunique() > 1
            and not re.search(_IDENTIFIER + "|^true|truth", heading(name))
        )
        if (
            whole
            and len(chosen) < min(sampled.sum() // _AREAS_FOR_EACH_COVARIATE, 5)
            and np.linalg.cond(trial.corr().fillna(1)) < 50
        ):
            chosen.append(name)
    return chosen


def propose(folder: Path, draft: Draft) -> None:
    sources, skipped = sources_in(folder)
    try:
        areas, key, data, area = _roles(sources)
    except InputError as error:
        raise InputError(*error.args, *skipped) from None
    linked = [
        (source, name)
        for source in sources
        if source not in (areas, data) and (name := link(source, areas, key)[1]) and source.is_key(name)
    ]
    tables = [(s, name) for s, name in linked if not s.table.layer]
    ids = areas.texts[key].map(loose, na_action="ignore")
    numbers = areas.values.drop(columns=key).select_dtypes(float)
    for source, name in tables:
        values = source.values.drop(columns=[name, *numbers], errors="ignore").select_dtypes(float)
        numbers = numbers.join(values.set_axis(source.texts[name].map(loose)).reindex(ids).set_axis(numbers.index))

    body, records = Draft(), data.table.rows > 1.5 * len(data.codes[area])
    body.open(
        "survey" if records else "direct",
        "The survey's records." if records else "Estimates that someone has already made.",
    )
    body.set("path", data.path, "each file that matches is a wave" * ("{wave}" in data.path))
    body.set("area", area, f"its codes are those of {areas.table.path}")
    unknown = data.codes[area] - areas.codes[key] - {"na", "."}
    body.set(
        "unknown_areas", "ignore" if unknown else None, f"{len(unknown)} of its codes are not in the list of areas"
    )
    used, total = _survey(body, data, area, set(map(str, numbers))) if records else (_direct(body, data), np.nan)
    if not used:
        raise InputError(
            f"{data.table.path} has no column of numbers to estimate. Write the project file by hand, starting from"
            " `smallarea init --example`."
        )
    # The population is the column that the weights add up to, if any does.
    gaps = (numbers.where(numbers >= 0).sum() / total).pipe(lambda share: (share - 1).abs())
    named = next((str(name) for name in numbers if re.search(_POPULATION, heading(str(name)))), None)
    population = (
        (named if gaps.get(named, 1) < 0.3 else str(gaps.idxmin()) if gaps.min() < 0.1 else None) if records else named
    )

    draft.comment("Written by `smallarea init`. Look over each line marked as a guess, then run `smallarea check`.")
    draft.set("title", folder.resolve().name)
    draft.open("areas", "Every area that gets an estimate, sampled or not. Its other columns are covariates.")
    draft.set("path", _path(areas, data))
    draft.set("id", key, "it differs in every row, and the other files share it")
    draft.set(
        "name",
        next(
            (
                str(n)
                for n, v in areas.values.items()
                if n != key and v.dtype != float and re.search("na[mz]|nom", heading(str(n)))
            ),
            None,
        ),
        "from the column's name",
    )
    draft.set(
        "population", population, "the weights add up to about its total" if records else "from the column's name"
    )
    if not population:
        draft.comment('population = "..."   # in the survey\'s own units; it makes the intervals of small areas honest')
    shapes = next(((source, name) for source, name in linked if source.table.layer and not areas.table.layer), None)
    if shapes:
        draft.set("geometry", _path(shapes[0], data))
        draft.set("geometry_id", shapes[1], "it holds the same codes")
    for source, name in tables:
        draft.open("[covariates]", "Further covariates, joined by id.")
        draft.set("path", _path(source, data))
        draft.set("id", name, "it holds the same codes")
    draft.lines += body.lines
    draft.guesses += body.guesses

    sampled = ids.isin(data.codes[area])
    coded = [
        name for name in map(str, numbers) if name in areas.codes and ID_LIKE.search(heading(name)) and "_" not in name
    ]
    candidates = numbers.drop(columns=[population, *coded, *([] if records else used)], errors="ignore")
    formula = " + ".join(map(_quoted, _covariates(candidates, sampled)))
    mapped = areas if areas.table.layer else shapes[0] if shapes else None
    if sampled.sum() >= 8:
        draft.open(
            "models",
            "Hierarchical Bayes allows for the uncertainty in the variance between areas, which matters when they are"
            " few.",
            "main",
        )
        draft.set(
            "formula",
            formula or "1",
            "the first complete covariates: choose those that bear on the outcome" if formula else "",
        )
        draft.set("effects", "sar" if mapped and _has_neighbours(mapped) else "iid")
        draft.set("method", "hb" if sampled.sum() <= 1000 else "reml")
    draft.comment("\n".join(f"Not used: {reason}" for reason in skipped))


def _has_neighbours(source: Source) -> bool:
    import shapely

    shapes = shapely.make_valid(source.table.layer.geometries()[0]) if source.table.layer else np.array([])
    shapes = shapes[shapely.get_dimensions(shapes) == 2]
    return len(shapes) > 0 and shapely.STRtree(shapes).query(shapes[:500], "intersects").shape[1] > 2 * len(
        shapes[:500]
    )
