"""A survey's records for one indicator, in an order that does not depend on the file's."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...schemas.errors import InputError, count, listing, warn
from ...schemas.expressions import Column, parse_expression
from ...schemas.indicators import RANKED, Indicator, RelativeLine
from ...schemas.inputs import Design
from ..arrays import Bools, Floats, Ints, coded, order_by, positions, ratio
from ..columns.evaluate import column, evaluate
from ..columns.labels import miscoded_answers
from .measures import Measure, on_its_scale, persons_of, unit_values, values_of
from .stages import Stages, with_fpc


@dataclass(frozen=True)
class Cells:
    """Sums over the records that one PSU has in one area, in the order of the PSUs."""

    psu: Ints
    area: Ints
    residual: Floats  # Σw(y − θd), or Σwy for a total
    base: Floats  # Σwd
    weight: Floats
    of_record: Ints  # the cell of each counted record


@dataclass(frozen=True)
class Sample:
    """The estimate is Σwy / Σwd, or Σwy for a total. Records outside every domain have area −1."""

    ids: list[str]
    total: bool
    area: Ints
    weight: Floats
    y: Floats
    d: Floats
    psu: Ints  # ascending, and so are the PSUs' strata
    stratum: Ints  # of each PSU
    strata: list[str]
    unsampled_share: Floats  # 1 − f of each stratum
    half: Ints | None
    rows: Ints  # where each record stands in the table that it came from
    enumerated: Floats  # each area's records, inside `where` or not, if all have an outcome and the weight 1
    known_estimate: Floats | None = None  # from the stage before
    measure: Measure | None = None  # of a statistic that is no ratio of sums

    def by_area(self, values: Floats | None = None) -> Floats:
        """Sums over the counted records."""
        return np.bincount(self._bins, values, len(self.ids) + 1)[:-1]

    @cached_property
    def _bins(self) -> Ints:
        """The other records go to one of their own, which is faster than picking."""
        return np.where(self.counted, self.area, len(self.ids))

    @cached_property
    def counted(self) -> Bools:
        return (self.area >= 0) & (self.weight != 0)

    @cached_property
    def n(self) -> Ints:
        return self.by_area()

    @cached_property
    def base(self) -> Floats:
        """What an area's residuals are divided by: Σwd, or 1 for a total. Zero where it has no estimate."""
        if self.total:
            return 1.0 * (self.n > 0)
        base = self.by_area(self.weight * self.d)
        return base * (abs(base) > 1e-13 * self.by_area(abs(self.weight * self.d)))

    @cached_property
    def estimate(self) -> Floats:
        if self.known_estimate is not None:
            return self.known_estimate
        return ratio(self.by_area(self.weight * self.y), self.base)

    @cached_property
    def residual(self) -> Floats:
        return self.y if self.total else self.y - np.nan_to_num(self.estimate)[self.area] * self.d

    @cached_property
    def sizes(self) -> Ints:
        """The number of PSUs in each stratum."""
        return np.bincount(self.stratum, minlength=len(self.strata))

    @cached_property
    def cells(self) -> Cells:
        psu = self.psu[self.counted]
        area = self.area[self.counted]
        w = self.weight[self.counted]
        first = (np.diff(psu, prepend=-1) != 0) | (np.diff(area, prepend=-1) != 0)
        cell = np.cumsum(first) - 1
        sums = (np.bincount(cell, w * v) for v in (self.residual[self.counted], self.d[self.counted], 1))
        return Cells(psu[first], area[first], *sums, of_record=cell)

    @cached_property
    def groups(self) -> tuple[Ints, Ints, Ints]:
        """The cells gathered by stratum and area: each cell's group, and each group's stratum and area."""
        group, keys = pd.factorize(self.stratum[self.cells.psu] * len(self.ids) + self.cells.area)
        return group, *np.divmod(keys, len(self.ids))

    @cached_property
    def psus(self) -> Ints:
        """The number of PSUs in which each area has records."""
        return np.bincount(self.cells.area, minlength=len(self.ids))

    def by_halves(self) -> "Sample":
        """The design with each stratum's subsamples as its PSUs."""
        if self.half is None:
            return self
        stratum = self.stratum[self.psu]
        order = order_by(stratum, self.half, self.area)
        psu, of_psu = _numbered(stratum[order], self.half[order], np.zeros(len(order), bool))
        moved = {name: getattr(self, name)[order] for name in ("area", "weight", "y", "d", "rows")}
        return replace(self, psu=psu, stratum=of_psu, half=None, **moved)


def _numbered(stratum: Ints, code: Ints, alone: Bools) -> tuple[Ints, Ints]:
    """PSUs numbered through the strata, from sorted codes that count within each. Some records are PSUs `alone`."""
    first = (np.diff(stratum, prepend=-1) != 0) | (np.diff(code, prepend=-1) != 0) | alone
    return np.cumsum(first) - 1, stratum[first]


def _check_answers(records: pd.DataFrame, indicator: Indicator) -> None:
    """The mean of codes is a number that someone may want. Their sum, or their use as a condition, is not."""
    for text in filter(None, [indicator.variable, indicator.denominator, indicator.where]):
        if isinstance(tree := parse_expression(text), Column) and (fault := miscoded_answers(records, tree.name)):
            if indicator.statistic != "mean" or text == indicator.where:
                raise InputError(fault)
            warn(fault)


def _codes(records: pd.DataFrame, name: str, weighted: Bools) -> tuple[Ints, list[str]]:
    values = column(records, name)
    codes, labels = coded(values if weighted.all() else values[weighted])
    if lacking := int((codes < 0).sum()):
        raise InputError(f'column "{name}" is empty in {count(lacking, "record")} with a weight. Fill it in.')
    return codes, labels


def _stages(records: pd.DataFrame, design: Design, weighted: Bools, weight: Floats, answered: Bools) -> Stages:
    zeros = np.zeros(len(weight), int)
    stratum, strata = _codes(records, design.stratum, weighted) if design.stratum else (zeros, ["all"])
    psu, psus = _codes(records, design.psu, weighted) if design.psu else (zeros, [])
    stages = Stages(stratum, strata, psu, np.full(len(weight), not design.psu), np.ones(len(strata)))
    if not design.fpc:
        return stages
    fpc = evaluate(Column(design.fpc), records)[weighted]
    return with_fpc(stages, design, fpc, psus, weight, answered)


def sample_of(
    records: pd.DataFrame, area: str, ids: list[str], indicator: Indicator, design: Design, per_unit: bool = False
) -> Sample:
    """`per_unit` turns a total into the mean that it is for each unit of the population, inside `where` or not."""
    weight = evaluate(Column(design.weight), records) if design.weight else np.ones(len(records))
    if np.isinf(weight).any():
        raise InputError(f'the weight "{design.weight}" is infinite in some records. Correct them.')
    weighted = ~np.isnan(weight)
    if not weighted.all():
        warn(f"left out: {count(int((~weighted).sum()), 'record')} without a weight.")
    _check_answers(records, indicator)
    persons = persons_of(records, indicator)
    y = on_its_scale(unit_values(records, indicator, weight), indicator) * persons
    d = persons if indicator.statistic != "total" else np.ones(len(y))
    d = values_of(indicator.denominator, records) if indicator.denominator else d
    inside = values_of(indicator.where, records) if indicator.where else np.ones(len(y))
    if per_unit:
        y = np.where(inside == 0, 0.0, y)
        inside = np.where(np.isnan(inside), np.nan, 1.0)
    codes = positions(column(records, area), ids)
    unknown = weighted & (codes >= 0) & (inside != 0) & np.isnan(y + d + inside)
    if unknown.any() and not per_unit:
        lacking = count(int(unknown.sum()), "record has", "records have")
        others = "".join(f' or no "{name}"' for name in (indicator.line_column, indicator.size) if name)
        warn(
            f"{lacking} no outcome{others}. Such records are left out of the estimates, and still count in the design."
        )
    listed = weighted & (codes >= 0) & (weight != 0)
    enumerated = np.bincount(codes[listed], np.where(unknown | (abs(weight - 1) > 1e-6), np.nan, 1)[listed], len(ids))
    codes, measure = np.where(unknown | (inside == 0), -1, codes), None
    if indicator.statistic in RANKED or isinstance(indicator.line, RelativeLine):
        raw = values_of(indicator.variable or "", records)
        measure = Measure(indicator, codes, len(ids), raw, persons, np.nan_to_num(weight))
    del inside, persons  # these and the next copies decide the memory of a large survey
    if not weighted.all():
        codes, weight, y, d, unknown = (values[weighted] for values in (codes, weight, y, d, unknown))
    if not (weight[codes >= 0] > 0).any():
        raise InputError("no record has an area, a weight and an outcome. Check variable, where and the weights.")
    y, d = (np.where(codes >= 0, values, 0.0) for values in (y, d))

    stages = _stages(records, design, weighted, abs(weight), unknown == 0)
    half = _codes(records, design.half, weighted)[0] if design.half else None
    if half is not None and design.psu:  # the halves of the first stage say nothing of the second
        half = np.where(stages.alone, np.arange(len(half)), half)
    divided = indicator.denominator or indicator.size
    order = order_by(stages.stratum, stages.psu * (len(ids) + 1) + codes, weight, y, d if divided else None, half)
    psu, of_psu = _numbered(stages.stratum[order], stages.psu[order], stages.alone[order])
    strata, unsampled_share = stages.strata, stages.unsampled_share
    del stages
    return Sample(
        ids, indicator.statistic == "total" and not per_unit, codes[order], weight[order], y[order], d[order],
        psu, of_psu, strata, unsampled_share, None if half is None else half[order],
        order if weighted.all() else np.flatnonzero(weighted)[order], enumerated, measure=measure,
    )  # fmt: skip


def counted_in_full(sample: Sample, population: Floats | None) -> Bools:
    """The areas with a record of weight 1 for each of their units."""
    complete = (sample.n > 0) & (sample.enumerated == (np.nan if population is None else population))
    if complete.any():
        warn(
            f"no sampling error in {count(int(complete.sum()), 'area')} with a record of weight 1 for each unit of the"
            f" population: {listing(np.array(sample.ids)[complete])}."
        )
    return complete
