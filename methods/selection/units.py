"""Selection at unit level, in a nested-error model of the records."""

from collections.abc import Collection
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from ...schemas.errors import InputError, collected_warnings
from ...schemas.expressions import spelled
from ...schemas.formulas import Formula, Term, columns_in
from ...schemas.indicators import Indicator
from ...schemas.inputs import Design
from ...schemas.models import Model
from ..arrays import Bools, Floats, Ints, coded, ratio, sums_by
from ..census.regions import fitted_sample
from ..columns.design_matrix import Coding, categories
from ..columns.labels import coded_like
from ..mixed.regional import split
from ..release.checks.covariates import differences
from ..survey.population import PopulationFrame
from ..unit.data import formula_of
from ..unit.options import Options
from ..unit.regions import UnitSurvey, of_the_areas, units_of
from .candidates import (
    IS_AN_ID,
    IS_THE_OUTCOME,
    NOT_IN_EVERY_REGION,
    Candidates,
    bare,
    can_be_fitted,
    dot_columns,
    expanded,
    is_an_id,
    levels_of,
    obstacle_of,
    owners_of,
    standardised,
)  # fmt: skip
from .choice import Layouts, chosen, first_look, refuse_few
from .copies import copies_the_records
from .nested import Nested, working_outcome
from .selected import Selection, filled
from .working import Working

_UNLIKE = "unlike in the survey and the population"


def _miscoded(records: pd.DataFrame, population: pd.DataFrame, spec: Model) -> set[str]:
    """The candidates' columns whose codes cannot be matched by their labels."""
    names = set()
    for name, kind in spec.columns.items():
        try:
            coded_like(population, records, {name: kind})
        except InputError:
            names.add(name)
    return names


class _UnitSelection:
    def __init__(
        self, spec: Model, formula: Formula, areas: pd.DataFrame, ids: list[str], records: pd.DataFrame, area: str,
        design: Design, indicator: Indicator, frame: PopulationFrame,
    ) -> None:  # fmt: skip
        self.spec, self.areas, self.ids, self.options = spec, areas, np.array(ids), Options(spec)
        with collected_warnings():  # the fit gives them, for the terms that are kept
            self.miscoded = _miscoded(records, frame.table, spec.with_formula(formula.text))
            terms = [term for term in formula.terms if not self.miscoded & set(columns_in([term]))]
            every = spec.with_formula(Formula(True, tuple(terms)).text)
            units = units_of(frame, records, areas, ids, every, design.stratum)
            self.gaps, self.beyond = differences(records, area, design, frame, ids, every)
            self.regions = list(split(areas, ids, spec.by).values())
            sample = fitted_sample(records, area, ids, indicator, design, spec)[0]
            table, rows = UnitSurvey.of(sample, records, design, areas, every).table, sample.counted
            psu, weight = self.options.psus(sample, bool(design.psu)), self.options.weights(sample, bool(design.weight))
        refuse_few(sample.n > 0)
        self.units = units.within(np.arange(len(ids)), len(ids))
        self.nested = Nested(working_outcome(sample.y[rows], spec), weight, sample.area[rows], psu, frame.units(ids))
        self.given, self.of_the_areas = table[rows], of_the_areas(records, areas, every)
        self.table = filled(self.given, list(every.columns))
        self.always = [*formula_of(spec.with_formula("1"), design.stratum).terms, *levels_of(spec.by)]
        self.matrices = cache(self._matrices)

    def _matrices(self, term: Term) -> tuple[Floats, Floats]:
        """A term's columns in the records, and their means in each area's population."""
        table, area, ids = self.table, self.nested.area, self.ids
        if term in levels_of(self.spec.by):
            means = np.nan_to_num(Coding.of(Formula(True, (term,)), self.areas).matrix(self.areas, ids)[:, 1:])
            return means[area], means
        coding, sums = Coding.of(Formula(True, (term,)), table), 0.0
        for own in self.units.pieces(len(coding.names)):
            sums = sums + sums_by(own.area, coding.matrix(own.table, ids[own.area]) * own.count[:, None], len(ids))
        sums = np.asarray(sums)
        return np.nan_to_num(coding.matrix(table, ids[area])[:, 1:]), np.nan_to_num(ratio(sums[:, 1:], sums[:, :1]))

    def _has_the_same_categories(self, term: Term) -> bool:
        for factor in term:
            ours, theirs = categories(factor, self.given), categories(factor, self.units.table)
            if ours is None or theirs is None:
                if ours is not theirs:
                    return False
                continue
            for own in self.regions:
                if coded(ours[np.isin(self.nested.area, own)])[1] != coded(theirs[np.isin(self.units.area, own)])[1]:
                    return False
        return True

    def obstacle(self, term: Term) -> str:
        names, y = list(columns_in([term])), self.nested.y
        if self.miscoded & set(names):
            return _UNLIKE
        if reason := obstacle_of(term, self.given, np.ones(len(y), dtype=bool)):
            return reason
        if name := bare(term):
            of_areas = name in self.of_the_areas
            if is_an_id(name, (self.areas if of_areas else self.given)[name], of_areas):
                return IS_AN_ID
        if self.units.table[names].isna().any(axis=None):
            return "empty in some of the population"
        unlike = (self.gaps.get(key) or np.any(self.beyond.get(key, False)) for key in map(spelled, term))
        if not self._has_the_same_categories(term) or any(unlike):
            return _UNLIKE
        x, whole = self.matrices(term)[0], self.given[names].notna().all(axis=1).to_numpy()
        if not np.ptp(x, axis=0).any():
            return "the same in every record"
        if self.spec.by and not self.admits(Formula(True, (term,))):
            return NOT_IN_EVERY_REGION
        return IS_THE_OUTCOME if copies_the_records(x[whole], y[whole]) else ""

    def admits(self, formula: Formula) -> bool:
        strata = [term for term in self.always if term not in (*formula.terms, *levels_of(self.spec.by))]
        formula, area = replace(formula, terms=(*formula.terms, *strata)), self.nested.area
        table = self.given[list(formula.columns)]
        regions = (np.isin(area, own) for own in self.regions)
        return all(can_be_fitted(formula, table[rows], self.ids[area[rows]], slice(None)) for rows in regions)

    def _context(self, term: Term) -> Floats:
        x, means = self.matrices(term)
        has_none = len(term) > 1 or term in self.always or np.allclose(x, means[self.nested.area])
        return means[:, :0] if has_none else means

    def _design(self, candidates: Candidates, context: bool) -> tuple[Floats, Floats, Ints]:
        """Of the records and of the areas, and the columns' owners. A term and its context go in and out together."""
        ours, theirs = [np.zeros((len(self.nested.y), 0))], [np.zeros((len(self.ids), 0))]
        for term in (*self.always, *candidates.always, *candidates.terms):
            (x, means), added = self.matrices(term), self._context(term)[:, : None if context else 0]
            ours.append(np.column_stack([x, added[self.nested.area]]))
            theirs.append(np.column_stack([means, added]))
        return standardised(ours, ours), standardised(theirs, ours), owners_of(ours, len(candidates.terms))

    def started(self, candidates: Candidates) -> tuple[Working, Bools]:
        """Each look takes the variances within the areas from the residuals of the last."""
        residual, context, inside = self.nested.y, False, np.zeros(0, bool)
        for _ in range(2):
            x, target, owner = self._design(candidates, context)
            working = self.nested.working(x, target, owner, residual)
            inside = first_look(working, candidates, self.admits)
            fit = working.flat(columns := working.columns_of(inside), working.best_node(columns))
            residual = self.nested.y - x[:, columns] @ fit.mean
            means = sum(self._context(term).shape[1] for term in candidates.with_(inside).terms)
            context = self.options.wants("context") and self.options.has_room(means, int(working.sampled.sum()))
        return self.nested.working(*self._design(candidates, context), residual), inside


def of_units(
    spec: Model, areas: pd.DataFrame, ids: list[str], layouts: Layouts, records: pd.DataFrame, area: str,
    design: Design, indicator: Indicator, frame: PopulationFrame, roles: Collection[str] = (),
) -> Selection:  # fmt: skip
    """ "." is what both the records and the population have, or else the areas alone, but for the `roles`."""
    tables = (
        records.loc[:, records.columns.isin(frame.table.columns)],
        areas.loc[:, ~areas.columns.isin(records.columns)],
    )
    dot = sorted(name for table in tables * spec.has_dot for name in dot_columns(table, roles))
    data = _UnitSelection(
        spec, formula := expanded(spec, dot, records, areas), areas, ids, records, area, design, indicator, frame
    )
    candidates = Candidates.of(spec, formula, [*records.columns, *areas.columns], data.obstacle)
    working, start = data.started(candidates)
    return chosen(working, candidates, start, spec, ids, layouts, data.admits)[0]
