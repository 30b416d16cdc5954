"""Selection at area level. A family's likelihood enters through the Gaussian sites of a pilot fit."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...schemas.errors import InputError, collected_warnings, count, listing, warn
from ...schemas.formulas import Formula, Term, columns_in, parse_formula, written
from ...schemas.models import Model
from ..area.propagation.latent import LatentModel
from ..area.propagation.posterior import Mode, find_mode, score_at
from ..area.propagation.scales import AS_GIVEN, RESCALED, Scales
from ..area.regions import regions_of, scale_of
from ..arrays import Bools, Floats, Ints, coded
from ..columns.design_matrix import Coding, categories
from ..columns.rescaling import rescaled
from ..families.gaussian import Outcome
from ..families.observed import Observed
from ..mapped_model import DirectData
from ..mixed.components import smallness_of
from ..mixed.regional import split
from ..space.layout import Layout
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
    matrix_of,
    obstacle_of,
    owners_of,
    standardised,
)  # fmt: skip
from .choice import Layouts, chosen, first_look, refuse_few
from .copies import SUSPECT, Direct
from .selected import Selection, filled
from .working import Working, independent_effects


class _AreaSelection:
    def __init__(self, spec: Model, areas: pd.DataFrame, ids: list[str], direct: DirectData) -> None:
        self.spec, self.given, self.ids = spec, areas, ids
        with collected_warnings():  # the fit gives them
            self.outcome = direct.without_excluded(spec, areas, ids).outcome(ids, spec)
            self.regions = list(split(areas, ids, spec.by).values())
        in_a_region = np.isin(np.arange(len(ids)), np.concatenate(self.regions))
        self.scale = np.where(in_a_region, scale_of(areas, ids, spec) + 0 * self.outcome.multiplier, np.nan)
        self.sampled = ~np.isnan(self.outcome.y + self.scale)
        refuse_few(self.sampled)
        self.table = filled(areas, list(map(str, areas.columns)))

    @cached_property
    def direct(self) -> list[Direct]:
        """As modelled, and in the indicator's own units if those differ."""
        own, rows = self.outcome, self.sampled
        if isinstance(own, Outcome):
            psi = own.psi + own.nugget
        else:
            likelihood = own.family.likelihood
            psi = likelihood.variance(np.array(likelihood.level(own.y[rows], own.size[rows]))) / own.size
        psi = np.fmax(psi[rows], 1e-12 * (own.y[rows].var() or 1))
        factors = [1.0, *[own.multiplier[rows]] * bool(np.ptp(own.multiplier[rows]))]
        return [Direct(own.y[rows] * factor, psi * factor**2) for factor in factors]

    def obstacle(self, term: Term) -> str:
        sampled, unsampled = self.sampled, ~self.sampled & ~np.isnan(self.scale)
        if reason := obstacle_of(term, self.given, sampled):
            return reason
        if (name := bare(term)) and is_an_id(name, self.given[name], of_areas=True):
            return IS_AN_ID
        x, whole = matrix_of(term, self.table, self.ids), self.given[list(columns_in([term]))].notna().all(axis=1)
        if not np.ptp(x[sampled], axis=0).any():
            return "the same in every sampled area"
        for values in (categories(factor, self.table) for factor in term):
            if values is not None and coded(values)[1] != coded(values[sampled])[1]:
                return "having a category without a sample"
        rows = whole.to_numpy()[sampled]
        if any(Direct(own.y[rows], own.psi[rows]).is_copied_by(x[sampled][rows]) for own in self.direct):
            return IS_THE_OUTCOME
        if self.spec.by and not self.admits(Formula(True, (term,))):
            return NOT_IN_EVERY_REGION
        from_the_survey = unsampled.sum() >= 3 and not whole[unsampled].any()
        return "known only where there is a sample" if from_the_survey else ""

    def admits(self, formula: Formula) -> bool:
        ids = np.array(self.ids)
        return all(can_be_fitted(formula, self.table.iloc[own], ids[own], self.sampled[own]) for own in self.regions)

    def design(self, candidates: Candidates, covariates: str) -> tuple[Floats, Ints]:
        """The standardised columns and their owners."""
        terms = (*candidates.always, *candidates.terms)
        terms = rescaled(Formula(True, terms), self.table).terms if covariates == RESCALED else terms
        blocks = [np.nan_to_num(matrix_of(term, self.table, self.ids)) for term in (*levels_of(self.spec.by), *terms)]
        blocks.insert(0, np.zeros((len(self.ids), 0)))
        return standardised(blocks, [x[self.sampled] for x in blocks]), owners_of(blocks, len(candidates.terms))

    def working(self, design: tuple[Floats, Ints], y: Floats, noise: Floats, nugget: Floats, scale: Floats) -> Working:
        rows, (x, owner) = self.sampled, design
        weight = 1 / (noise[rows] + np.median(noise[rows]) + 1e-300)
        y = y - np.average(y[rows], weights=weight)
        spread = np.average(y[rows] ** 2, weights=weight) or 1.0
        y, scale = np.where(rows, y, np.nan) / np.sqrt(spread), scale / np.median(scale[rows])
        return Working(y, noise / spread, scale, x, x, owner, independent_effects(len(y)), nugget=nugget / spread)

    def _pilot(self, observed: Observed, formula: Formula, link: str, covariates: str) -> Mode:
        spec = self.spec.model_copy(update={"formula": formula.text, "effects": "iid", "by": None, "rho": None})
        region = regions_of(self.table, self.ids, spec.without("range"), Layout(len(self.ids)))[0]
        latent = Scales(observed, replace(region, scale=self.scale), spec, LatentModel).latent(link, covariates)
        return find_mode(latent, latent.first_sites, latent.start)

    def _of_sites(self, design: tuple[Floats, Ints], mode: Mode) -> Working:
        latent, sites = mode.approximation.latent, mode.approximation.sites
        theta = latent.theta(mode.point)
        h = latent.reported(theta).get("h", 0.0)
        scale = self.scale * np.sqrt(1 - h + h * smallness_of(latent.observed.population))
        of_a_unit = np.median((sites.variance * latent.observed.size)[self.sampled])
        nugget = np.nan_to_num(of_a_unit / latent.observed.rest)
        return self.working(design, sites.mean + latent.drift(theta), sites.variance, nugget, scale)

    def _looks(self, observed: Observed, candidates: Candidates) -> Iterator[tuple[float, Working, Bools]]:
        """Under each link and each scale of the covariates, with the leave-one-out score of what is then kept."""
        likelihood, rows = observed.family.likelihood, self.sampled
        links = [link.name for link in likelihood.links(likelihood.level(observed.y[rows], observed.size[rows]))]
        moves = rescaled(candidates.formula, self.table) != candidates.formula
        designs = {name: self.design(candidates, name) for name in [AS_GIVEN, *[RESCALED] * moves]}
        for link in [link for link in links if self.spec.link in ("auto", link)]:
            without = self._pilot(observed, candidates.with_(candidates.none), link, AS_GIVEN)
            for covariates, design in designs.items():
                inside = first_look(self._of_sites(design, without), candidates, self.admits)
                with suppress(*[InputError] * (covariates == RESCALED)):  # as the logs of a, b and a × b are collinear
                    mode = self._pilot(observed, candidates.with_(inside), link, covariates)
                    yield score_at(mode), self._of_sites(design, mode), inside

    def started(self, candidates: Candidates) -> tuple[Working, Bools]:
        own = self.outcome
        if isinstance(own, Observed):
            with collected_warnings():
                return max(self._looks(own, candidates), key=lambda look: look[0])[1:]
        working = self.working(self.design(candidates, AS_GIVEN), own.y, own.psi + own.nugget, own.nugget, self.scale)
        return working, first_look(working, candidates, self.admits)

    def scale_of_gaps(self, working: Working, candidates: Candidates, inside: Bools) -> Floats:
        """What a filled cell fails to explain joins its area's effect, and so spares the other areas' σ²."""
        terms = [*candidates.always, *(candidates.terms[j] for j in np.flatnonzero(inside))]
        gaps = {term: self.given[list(columns_in([term]))].isna().any(axis=1).to_numpy() for term in terms}
        gaps = {term: rows for term, rows in gaps.items() if rows.any()}
        if not gaps or not self.spec.select:
            return np.ones(len(self.ids))
        lacking = np.any(list(gaps.values()), axis=0)
        warn(
            f"in {count(int(lacking.sum()), 'area')}, a gap in {', '.join(map(written, gaps))} is filled with the "
            f"column's middle value, and the area's effect varies more: {listing(np.array(self.ids)[lacking])}."
        )
        enough = (self.sampled & ~lacking).sum() >= len(columns := working.columns_of(inside)) + 3
        whole = replace(working, y=np.where(lacking & enough, np.nan, working.y))
        fit, unexplained = whole.flat(columns, node := whole.best_node(columns)), np.zeros(len(self.ids))
        widths = [matrix_of(term, self.table, self.ids).shape[1] for term in terms]
        for term, end, width in zip(terms, len(columns) - sum(widths) + np.cumsum(widths), widths, strict=True):
            if term in gaps:
                part = working.x[:, columns[end - width : end]] @ fit.mean[end - width : end]
                unexplained += gaps[term] * np.mean((part[~gaps[term]] - part[gaps[term]].mean()) ** 2)
        return np.sqrt(1 + unexplained / (whole.sigma2(max(node, 1)) * np.nan_to_num(working.scale, nan=1.0) ** 2))


def of_areas(
    spec: Model, areas: pd.DataFrame, ids: list[str], layouts: Layouts, direct: DirectData, roles: Collection[str] = ()
) -> Selection:
    """`roles` are the columns that "." leaves out."""
    data = _AreaSelection(spec, areas, ids, direct)
    dot = dot_columns(areas, roles) if spec.has_dot else []
    candidates = Candidates.of(spec, expanded(spec, dot, areas), areas.columns, data.obstacle)
    working, start = data.started(candidates)
    selection, inside = chosen(working, candidates, start, spec, ids, layouts, data.admits)
    x = Coding.of(kept := parse_formula(selection.formula), data.table).matrix(data.table, ids)[data.sampled]
    if inside.any() and data.direct[0].followed_by(x, SUSPECT):
        warn(
            f"{kept.text} fits the direct estimates more closely than their errors allow. If one of these was made "
            "from the survey, take it out of the formula."
        )
    scale = data.scale_of_gaps(working, candidates, inside)
    return replace(selection, allowance=selection.allowance.assign(scale=scale))
