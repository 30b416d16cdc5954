"""The one model that is fitted, and how much its errors must grow for the others that were as plausible."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import softmax

from ...schemas.columns import values_of
from ...schemas.errors import InputError, listing, located, warn
from ...schemas.formulas import Formula, written
from ...schemas.models import Model
from ..arrays import Bools, ratio
from ..mixed.backends.choice import backend_for
from ..mixed.covariance.choice import covariance_of, fixed_shape
from ..space.layout import Layout
from .averaging import ModelAverage, averaged
from .candidates import Candidates
from .selected import Selection
from .working import Working

Layouts = Mapping[str, Layout]  # by the name of W, which is empty unless there is a choice
Admits = Callable[[Formula], bool]  # whether a formula can be fitted
_FIRST_LOOK, _SWEEPS = 100, 600
_NO_ROOM = "the sample cannot carry it beside those kept"
_FEWEST = 4  # sampled areas


def refuse_few(sampled: Bools) -> None:
    if sampled.sum() < _FEWEST:
        raise InputError(f"selection needs {_FEWEST} sampled areas. Name the terms and W, or add data.")


def nearest_model(average: ModelAverage, candidates: Candidates, admits: Admits) -> Bools:
    """The one whose own fit lies nearest to the average's regression (Barbieri and Berger 2004).

    The distance is in squared standard errors, and each coefficient must earn the 1 that estimating it costs. Among
    unrelated candidates, that takes a probability above a half. Of near-duplicates, which share theirs, one is kept.
    """
    working, node, inside = average.working, average.node, candidates.none
    gram = working.node(node)[0][:-1, :-1]

    def distance(trial: Bools) -> float:
        fit, gap = working.flat(working.columns_of(trial), node), average.beta.copy()
        gap[fit.columns] -= fit.mean
        return float(gap @ gram @ gap) + len(fit.columns)

    order = np.argsort(-average.probability, kind="stable")[: max((average.probability > 0.02).sum(), 1)]
    least, moved = distance(inside), True
    while moved:
        moved = False
        for j in order:
            trial = candidates.with_margins(inside ^ (np.arange(len(inside)) == j))
            nearer = (own := distance(trial)) < least - 1e-9
            if nearer and (trial.sum() < inside.sum() or admits(candidates.with_(trial))):
                inside, least, moved = trial, own, True
    return inside


def first_look(working: Working, candidates: Candidates, admits: Admits) -> Bools:
    """With independent effects and a short chain: enough to set the working model up."""
    if not candidates.terms:
        return candidates.none
    return nearest_model(averaged(working, candidates.none, _FIRST_LOOK), candidates, admits)


@dataclass(frozen=True)
class _Matrices:
    workings: dict[str, Working]
    probability: dict[str, float]

    @classmethod
    def of(cls, working: Working, inside: Bools, spec: Model, layouts: Layouts) -> Self:
        fits = {}
        for name, layout in layouts.items():
            with located(name and f"W {name}"):
                covariance = covariance_of(spec, layout)
                shape = fixed_shape(spec, covariance)
            fits[name] = working.on(backend_for(covariance), shape, working.columns_of(inside))
        probability = softmax([evidence for _, evidence in fits.values()])
        return cls({name: own for name, (own, _) in fits.items()}, dict(zip(fits, probability.tolist(), strict=True)))

    @property
    def best(self) -> str:
        """The first, of several that are the same."""
        return max(self.probability, key=lambda name: round(self.probability[name], 6))


def chosen(
    working: Working, candidates: Candidates, start: Bools, spec: Model, ids: list[str], layouts: Layouts,
    admits: Admits,
) -> tuple[Selection, Bools]:  # fmt: skip
    """With the candidates that are kept. `start` is the first look's."""
    matrices, inside, average = _Matrices.of(working, start, spec, layouts), start, None
    for _ in range(3 if candidates.terms else 0):  # a covariate may have stood in for the spatial effects
        average, before = averaged(matrices.workings[matrices.best], inside, _SWEEPS), inside
        inside = nearest_model(average, candidates, admits)
        if (inside == before).all() or not (spec.needs_weights or spec.needs_points):
            break
        matrices, columns = _Matrices.of(working, inside, spec, layouts), working.columns_of(inside)
        if matrices.workings[matrices.best].top(columns) - average.working.top(columns) < 1:
            break
    columns, inflation, shifts = working.columns_of(inside), np.ones(len(working.y)), {}
    if average:
        mean, variance = average.working.as_if_known(columns)
        inflation = 1 + np.maximum(ratio(average.squared_error(mean) - variance, variance + working.nugget, 0.0), 0)
    if len(layouts) > 1:
        moments = {name: own.as_if_known(columns) for name, own in matrices.workings.items()}
        mean, variance = moments[matrices.best]
        for name, (other, _) in moments.items():
            squares = ratio((other - mean) ** 2, variance + working.nugget, 0.0)
            inflation, shifts[name] = inflation + matrices.probability[name] * squares, float(np.sqrt(squares.mean()))
    table = _table(candidates, inside, average, matrices, shifts)
    likely = np.flatnonzero(~inside & (average.probability > 0.9)) if average else []
    vetoed = [j for j in likely if not admits(candidates.with_(inside | (np.arange(len(inside)) == j)))]
    if names := [written(candidates.terms[j]) for j in vetoed]:
        warn(f"likely to belong, but {_NO_ROOM}: {listing(names)}.")
        table.loc[table["candidate"].isin(names) & (table["kind"] == "covariate"), "note"] = _NO_ROOM
    formulas = candidates.with_(inside).text, candidates.formula.text
    allowance = pd.DataFrame({"inflation": inflation, "scale": 1.0}, pd.Index(ids, name="area"))
    return Selection(*formulas, matrices.best, allowance, table), inside


def _table(
    candidates: Candidates, inside: Bools, average: ModelAverage | None, matrices: _Matrices, shifts: dict[str, float]
) -> pd.DataFrame:
    rows = [(written(term), True, np.nan, "covariate", np.nan, "always kept") for term in candidates.always]
    if average:
        scored = sorted(zip(inside, average.probability, candidates.terms, strict=True), key=lambda r: (~r[0], -r[1]))
        rows += [(written(term), kept, score, "covariate", np.nan, None) for kept, score, term in scored]
    rows += [(written(term), False, np.nan, "covariate", np.nan, why) for term, why in candidates.left_out.items()]
    rows += [(w, w == matrices.best, matrices.probability[w], "weights", shift, None) for w, shift in shifts.items()]
    return pd.DataFrame(rows, columns=values_of("selection")).astype({"note": "str"})
