"""Each covariate of a unit-level model, as the survey has it against the population."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....schemas.errors import InputError, collected_warnings, listing, secret
from ....schemas.expressions import Call, Column, Expression, columns_of, spelled
from ....schemas.formulas import parse_formula
from ....schemas.inputs import Design
from ....schemas.models import Model
from ....schemas.names import UNITS
from ...arrays import Bools, Floats, Ints, coded, numbers, positions, ratio
from ...columns.design_matrix import categories
from ...columns.evaluate import column, evaluate, is_text
from ...columns.labels import coded_like
from ...intervals import student_quantile
from ...survey.population import PopulationFrame
from .sample import psus_of
from .verdicts import Finding

_CHANCE = 1e-4
_FEWEST_UNITS = 20  # the mean of fewer can lie beyond the records by chance
# A shift of a normal covariate by this many deviations moves its share below the median by about this much.
_LARGE_SHIFT, _LARGE_SHARE = 0.4, 0.15


@dataclass(frozen=True)
class _Rows:
    area: Ints
    weight: Floats
    values: pd.Series


@dataclass(frozen=True)
class _Feature:
    """A number for each record, whose mean is compared with the population's."""

    name: str
    values: Floats
    by_area: Floats  # the population's mean
    deviation: float  # in the population, as far as cells show it
    large: float


def _share(name: str, values: Floats, by_area: Floats, overall: float) -> _Feature:
    return _Feature(name, 1.0 * values, by_area, np.sqrt(max(overall * (1 - overall), 0)), _LARGE_SHARE)


def _counts(population: _Rows, classes: Ints, number: int, areas: int) -> Floats:
    return np.bincount(population.area * number + classes, population.weight, areas * number).reshape(areas, number)


def _categories(survey: _Rows, population: _Rows, areas: int) -> Iterator[_Feature]:
    classes, labels = coded(population.values)
    own, sizes = positions(survey.values, labels), np.bincount(classes, population.weight)
    units = np.bincount(population.area, population.weight, areas)
    for k in np.argsort(-sizes, kind="stable")[:20]:
        by_area = ratio(np.bincount(population.area, population.weight * (classes == k), areas), units)
        yield _share(f'share of "{secret(labels[k])}"', own == k, by_area, sizes[k] / sizes.sum())


def _measurements(survey: _Rows, population: _Rows, areas: int, cells: bool) -> Iterator[_Feature]:
    """Cells hold means, so they show nothing of the distribution but its mean."""
    x, theirs = numbers(survey.values), numbers(population.values)
    units = np.bincount(population.area, population.weight, areas)
    means = ratio(np.bincount(population.area, population.weight * theirs, areas), units)
    level = np.average(x, weights=survey.weight)
    if np.isin(x, (0, 1)).all():
        yield _share("mean", x, means, np.average(theirs, weights=population.weight))
        return
    deviation = np.sqrt(np.average((x - level) ** 2, weights=abs(survey.weight)))
    large = _LARGE_SHIFT * (min(deviation, level) if (x >= 0).all() else deviation)
    yield _Feature("mean", x, means, float(np.sqrt(np.cov(theirs, aweights=population.weight, ddof=0))), large)
    if cells:
        return
    cuts = np.unique(np.quantile(theirs, np.arange(1, 10) / 10, method="lower"))
    above = cuts + 1e-6 * abs(cuts)  # the two files may round differently
    below = _counts(population, np.searchsorted(above, theirs), len(cuts) + 1, areas).cumsum(axis=1)
    for k, cut in enumerate(cuts):
        name = f"share up to {secret(f'{cut:.6g}')}"
        yield _share(name, x <= above[k], ratio(below[:, k], units), below[:, k].sum() / units.sum())


def _gross(feature: _Feature, survey: _Rows, psu: Ints) -> str:
    """The population's mean is taken over the areas as the survey weights them, so their mix plays no part."""
    share = survey.weight / survey.weight.sum()
    ours, theirs = share @ feature.values, share @ feature.by_area[survey.area]
    totals = np.bincount(psu, share * (feature.values - feature.by_area[survey.area] - (ours - theirs)))
    if abs(ours - theirs) <= feature.large + 1e-6 * abs(theirs) or len(totals) < 2:
        return ""
    # A sample that has missed a rare value knows nothing of it, so the population's own spread is the least.
    variance = max(totals @ totals * len(totals) / (len(totals) - 1), feature.deviation**2 * (share @ share))
    if abs(ours - theirs) <= student_quantile(len(totals) - 1, 1 - _CHANCE) * np.sqrt(variance):
        return ""
    return f"{feature.name} is {ours:,.4g} in the survey and {theirs:,.4g} in the population"


def _outside_the_sample(survey: _Rows, population: _Rows, areas: int) -> Bools:
    """The areas whose mean is well beyond all the records, for a measurement that varies mostly within the areas."""
    x, units = numbers(survey.values), np.bincount(population.area, population.weight, areas)
    means = ratio(np.bincount(population.area, population.weight * numbers(population.values), areas), units)
    within = x - survey.values.groupby(survey.area).transform("mean").to_numpy()
    margin = _LARGE_SHIFT * x.std() if within.var() > x.var() / 2 else np.inf
    return (units >= _FEWEST_UNITS) & ((means < x.min() - margin) | (means > x.max() + margin))


def _values(factor: Expression, table: pd.DataFrame) -> pd.Series:
    """As the model takes them: texts for a category, and otherwise numbers."""
    if (labels := categories(factor, table)) is None:
        values = evaluate(factor, table)
        return pd.Series(np.where(np.isfinite(values), values, np.nan))
    codes, names = coded(labels)
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(names)))


def _factors(spec: Model) -> list[Expression]:
    classes = [Call("C", (Column(spec.error_by),))] if spec.error_by else []
    return list(dict.fromkeys([*parse_formula(spec.formula).factors, *map(Column, spec.slopes), *classes]))


def differences(
    records: pd.DataFrame, area: str, design: Design, frame: PopulationFrame, ids: list[str], spec: Model
) -> tuple[dict[str, str], dict[str, Bools]]:
    """By covariate: how the two tables differ, if they do, and the areas that lie beyond the records.

    Of those whose columns both have. The others belong to the areas, and cannot differ.
    """
    place, home = positions(column(records, area), ids), positions(column(frame.table, frame.area), ids)
    weight = evaluate(Column(design.weight), records) if design.weight else np.ones(len(place))
    counts = evaluate(Column(frame.count), frame.table) if frame.count else np.ones(len(home))
    shared = {}
    with collected_warnings(), suppress(InputError):  # the fit tells of these
        census = coded_like(frame.table, records, spec.columns)
        for factor in _factors(spec):
            if all(name in records and name in census for name in columns_of(factor)):
                shared[spelled(factor)] = _values(factor, records), _values(factor, census)
    psus, gaps, beyond = psus_of(records, design), dict.fromkeys(shared, ""), {}
    for name, (ours, theirs) in shared.items():
        units = (home >= 0) & (counts > 0) & theirs.notna().to_numpy()
        present = np.append(np.bincount(home[units], minlength=len(ids)) > 0, False)
        used = present[place] & (abs(weight) > 0) & ours.notna().to_numpy()
        if not used.any() or is_text(ours) != is_text(theirs):  # the fit refuses these
            continue
        survey, population = (
            _Rows(place[used], weight[used], ours[used]),
            _Rows(home[units], counts[units], theirs[units]),
        )
        if is_text(ours):
            features = _categories(survey, population, len(ids))
        else:
            features = _measurements(survey, population, len(ids), cells=frame.count not in (None, UNITS))
            beyond[name] = _outside_the_sample(survey, population, len(ids))
        psu = pd.factorize(psus[used])[0]
        gaps[name] = next(filter(None, (_gross(feature, survey, psu) for feature in features)), "")
    return gaps, beyond


def covariates(
    records: pd.DataFrame, area: str, design: Design, frame: PopulationFrame, ids: list[str], spec: Model
) -> list[Finding]:
    shared, beyond = differences(records, area, design, frame, ids, spec)
    gaps = [f'for "{name}", the {gap}' for name, gap in shared.items() if gap]
    remedy = "Code each covariate alike in both files or through the formula, or drop it."
    if gaps:
        unweighted = "" if design.weight else " If the survey has weights, set weight."
        return [Finding("covariates", f"{'; '.join(gaps)}. {remedy}{unweighted}")]
    places = [f'"{name}" in {listing(np.array(ids)[areas])}' for name, areas in beyond.items() if areas.any()]
    if places:
        failure = f"the population's mean lies beyond all the survey's records for {'; '.join(places)}. {remedy}"
        return [Finding("covariates", failure, np.any(list(beyond.values()), axis=0))]
    return [Finding("covariates")] if shared else []
