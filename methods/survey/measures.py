"""What each record adds to an indicator, and the indicators that a replicate must work out anew."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...schemas.errors import InputError, count, secret
from ...schemas.expressions import Column, parse_expression
from ...schemas.indicators import POVERTY, QUANTILES, SHARES, Indicator, RelativeLine, ceiling_of
from ..arrays import Floats, Ints
from ..columns.evaluate import evaluate
from .ranked import Ranked


def values_of(text: str, records: pd.DataFrame) -> Floats:
    values = evaluate(parse_expression(text), records)
    if bad := int(np.isinf(values).sum()):
        raise InputError(f'"{text}" is undefined for {count(bad, "record")}. Correct them, or change the expression.')
    return values


def positive_column(records: pd.DataFrame, name: str, key: str) -> Floats:
    values = evaluate(Column(name), records)
    if bad := int(((values <= 0) | np.isinf(values)).sum()):
        raise InputError(
            f'the {key} "{name}" is not a positive number in {count(bad, "record")}. Correct them, or list that code '
            "under missing."
        )
    return values


def persons_of(records: pd.DataFrame, indicator: Indicator) -> Floats:
    return positive_column(records, indicator.size, "size") if indicator.size else np.ones(len(records))


def shortfall(y: Floats, line: Floats | float, statistic: str) -> Floats:
    """A unit is poor below the line, and not on it."""
    return np.where(np.isnan(y + line), np.nan, (y < line) * (1 - y / line) ** POVERTY[statistic])


def overall(y: Floats, weight: Floats) -> Ranked:
    return Ranked(np.where((abs(weight) > 0) & ~np.isnan(y), 0, -1), y, 1)


def line_of(records: pd.DataFrame, indicator: Indicator, y: Floats, weight: Floats) -> Floats | float:
    """`weight` counts persons. A median is that of the whole survey, inside `where` or not."""
    line, used = indicator.line, (abs(weight) > 0) & ~np.isnan(y)
    if isinstance(line, str):
        line = positive_column(records, line, "line")
    elif isinstance(line, RelativeLine):
        everyone = overall(y, weight)
        line = line.median * everyone.quantile(everyone.shares(weight[:, None]), 0.5).item() if used.any() else np.nan
        if line <= 0:
            raise InputError(
                f'the median of "{indicator.variable}" is not positive, so it gives no line. Give a number.'
            )
    assert line is not None
    poor = (y < line)[used & ~np.isnan(line)]
    if len(poor) and poor.all() == poor.any():
        named = f'"{indicator.line}"' if indicator.line_column else f"{np.nanmax(line):,.6g}"
        ends = " to ".join(secret(f"{end:,.6g}") for end in (y[used].min(), y[used].max()))
        raise InputError(
            f'the line {named} leaves {"everyone" if poor.any() else "no one"} poor: "{indicator.variable}" runs from '
            f"{ends}. Give the line in the variable's own currency, period and scale."
        )
    return line


def unit_values(records: pd.DataFrame, indicator: Indicator, weight: Floats) -> Floats:
    """What a mean averages, or else the variable itself. Shares run from 0 to 1."""
    y = values_of(indicator.variable or "", records)
    if indicator.statistic in POVERTY:
        return shortfall(
            y, line_of(records, indicator, y, weight * persons_of(records, indicator)), indicator.statistic
        )
    if indicator.statistic in SHARES and ((y < 0) | (y > 1)).any():
        raise InputError(
            f'a {indicator.statistic} needs values from 0 to 1, and "{indicator.variable}" has others. '
            f'Use a condition, such as "{indicator.variable} == 1", or statistic = "mean".'
        )
    return y


def on_its_scale(y: Floats, indicator: Indicator) -> Floats:
    return y * (ceiling_of(indicator.statistic) or 1.0)


@dataclass(frozen=True)
class Measure:
    """A statistic of the ranks, or poverty under a line from the sample. Arrays are by the rows of the table."""

    indicator: Indicator
    area: Ints  # −1 outside every domain
    areas: int
    y: Floats
    persons: Floats
    weight: Floats

    @cached_property
    def ranked(self) -> Ranked:
        return Ranked(np.where(self.weight != 0, self.area, -1), self.y, self.areas)

    @cached_property
    def everyone(self) -> Ranked:
        return overall(self.y, self.weight * self.persons)

    @property
    def line(self) -> float | None:
        """As a multiple of the median."""
        return line.median if isinstance(line := self.indicator.line, RelativeLine) else None

    @property
    def at(self) -> float:
        return self.indicator.at or 0.5

    @property
    def roughness(self) -> str:
        """Why deleting one PSU at a time does not show its variance, if it does not."""
        if self.line:
            return "the line is a quantile, which moves in steps"
        return "" if self.indicator.statistic == "gini" else "a quantile moves in steps"

    def estimates(self, weights: Floats) -> Floats:
        """By area, for each column of weights."""
        ranked, statistic, weights = self.ranked, self.indicator.statistic, weights * self.persons[:, None]
        shares = ranked.shares(weights)
        if self.line:
            lines = self.line * self.everyone.quantile(self.everyone.shares(weights), 0.5)
            values = ranked.mean(shares, shortfall(ranked.y, np.where(lines > 0, lines, np.nan), statistic))
        elif statistic in QUANTILES:
            values = ranked.quantile(shares, self.at)
        else:
            values = ranked.gini(shares) if statistic == "gini" else ranked.quintile_share(shares)
        return ranked.of_all_areas(values)
