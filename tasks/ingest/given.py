"""A wave's ready-made estimates."""

from pathlib import Path

import pandas as pd

from ...formats.read.table import Table
from ...methods.arrays import cv_percent
from ...methods.survey.given import given_variance
from ...schemas.errors import ErrorCollector, InputError, count, warn
from ...schemas.expressions import Scale, merged
from ...schemas.indicators import Indicator, ceiling_of, scale_of
from ...schemas.names import AREA, LABEL, NO_ERROR
from ...schemas.stages.ingest import GivenSettings
from ..inputs import AreaInputs
from ..job import Tables
from .reading import areas_of_rows, how_read, known_areas, opened, refuse_repeats


def run(settings: GivenSettings, inputs: AreaInputs, root: Path) -> Tables:
    spec, indicators = settings.direct, settings.indicators
    known = known_areas(settings, inputs)
    problems = ErrorCollector()
    needs = merged(*(indicator.columns for indicator in indicators))
    table = opened(root, spec.path, spec, [*spec.area, *needs], known)
    table.load([*spec.area, *needs], [indicator.n for indicator in indicators], _scales(indicators))
    spreads = {getattr(indicator, indicator.spread) for indicator in indicators}
    exact = {name: table.take_controlled(name) for name in needs if name in spreads and table.has(name)}
    frame = table.columns(needs, problems)
    for name, rows in exact.items():
        if name in frame and rows.any():
            estimates = count(int(rows.sum()), "estimate")
            warn(f'{table.path}, column "{name}": the Census Bureau\'s mark gives {estimates} no sampling error.')
            frame[name] = frame[name].mask(rows, 0.0)
            frame[LABEL + name] = pd.Series(NO_ERROR, frame.index, dtype="str").where(rows)
    with problems.caught():
        frame[AREA] = areas_of_rows(table, spec.area, known, spec.unknown_areas)
        refuse_repeats(table, frame[AREA], spec.area[0])
        frame = frame.where(frame[AREA].notna(), axis=0)
    for indicator in indicators:
        if set(indicator.columns) <= set(frame):
            _check(table, frame, indicator, problems)
    problems.raise_any()
    return {"given": frame.dropna(subset=AREA), "reading": how_read(table)}


def _scales(indicators: list[Indicator]) -> dict[str, set[Scale]]:
    scales: dict[str, set[Scale]] = {}
    for indicator in indicators:
        scale = scale_of(indicator.statistic)
        scales.setdefault(indicator.estimate or "", set()).add(scale)
        scales.setdefault(getattr(indicator, indicator.spread), set()).add("percent" if indicator.cv_percent else scale)
    return scales


def _check_percentages(table: Table, frame: pd.DataFrame, indicator: Indicator) -> None:
    """Beside estimates like 12%, a plain error may be in percentage points, or a fraction of 1."""
    name, spread = indicator.estimate or "", getattr(indicator, indicator.spread)
    in_points = indicator.statistic == "percent"
    if in_points and indicator.variance and table.percentages.get(spread) == "cells":
        raise InputError(
            f'{table.path}, column "{spread}": variances shown as percentages have no clear scale. Give standard '
            'errors, or set statistic = "proportion" to read the estimates and the variances as they are stored.'
        )
    if indicator.cv_percent or name not in table.percentages or spread in table.percentages:
        return
    cvs = pd.Series(cv_percent(abs(given_variance(frame, indicator)) ** 0.5, frame[name].to_numpy()))
    typical, rescaled = cvs[cvs > 0].median(), (table.percentages[name] == "cells") == in_points
    scale = "in percentage points" if in_points else "as fractions of 1"
    reading = f'{table.path}: column "{name}" holds percentages, and the plain numbers of "{spread}" are taken {scale}'
    remedy = f'set statistic = "{"proportion" if in_points else "percent"}"'
    if (rescaled and typical < 0.5) if in_points else typical > 200:
        raise InputError(f"{reading}, which gives CVs of about {typical:.2g}%. Write both columns alike, or {remedy}.")
    if rescaled:
        warn(f"{reading}. If they are not, {remedy}.")


def _check(table: Table, frame: pd.DataFrame, indicator: Indicator, problems: ErrorCollector) -> None:
    name, spread = indicator.estimate or "", getattr(indicator, indicator.spread)
    for column in filter(None, [spread, indicator.n]):
        with problems.caught():
            remedy = "Correct it. If it is a code for missing, list it under missing."
            table.refuse(frame[column] < 0, column, "is negative", remedy)
    if ceiling := ceiling_of(indicator.statistic):
        with problems.caught():
            remedy = f"A {indicator.statistic} must be: check statistic."
            table.refuse((frame[name] < 0) | (frame[name] > ceiling), name, f"is not from 0 to {ceiling:g}", remedy)
        with problems.caught():
            _check_percentages(table, frame, indicator)
    if indicator.spread == "variance" and _like_standard_errors(frame[name], frame[spread]):
        remedy = f'If so, write se = "{spread}".'
        warn(f'{table.path}: column "{spread}" is taken as variances, but looks like standard errors. {remedy}')


def _like_standard_errors(estimate: pd.Series, variance: pd.Series) -> bool:
    """Estimates vary at least as much as their errors make them, and errors are seldom below 0.5%."""
    both = (variance > 0) & (estimate != 0)
    if both.sum() < 8:
        return False
    given, level, scatter = variance[both].median(), estimate[both].abs().median(), estimate[both].var()
    return bool(given > 2.5 * scatter > given**2 or (given**0.5 < 0.005 * level < given and given**2 < scatter))
