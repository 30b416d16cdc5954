"""The functions for notebooks. Their keywords are the project file's keys; None stands for a key's default."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.errors import InputError, collected_warnings, listing, warn
from ...schemas.estimation import Indicator, Model, Release, Variance, ceiling_of
from ...schemas.expressions import Column
from ...schemas.inputs import Design, Weights
from ...schemas.section import Section
from ..area.fitting import empirical_prior
from ..arrays import Floats, Ints, coded, numbers
from ..columns.evaluate import column, evaluate
from ..mapped_model import MappedModel
from ..mixed.regional import Problem, parameter_table
from ..release.checks.covariates import covariates
from ..release.checks.sample import Tally, reliance_of, uncounted_total, weight_sum
from ..release.checks.verdicts import warn_of_failures
from ..space.graphs import graph_of, links_of
from ..space.layout import Layout, points_of
from ..survey.variances import ready_variances, survey_variances
from ..survey.weighting import replicate_columns, weighted
from ..threads import one_thread
from ..unit.regions import PopulationFrame
from .results import DirectEstimates, ModelFit


@contextmanager
def _computing() -> Iterator[list[str]]:
    """Warnings are both shown and kept."""
    with one_thread(), collected_warnings() as notes:
        yield notes
    for note in notes:
        warn(note)


def _ordered(index: pd.Index) -> tuple[Ints, list[str]]:
    """Each row's place among the sorted ids. Working in that order makes results independent of the table's."""
    if index.has_duplicates or index.hasnans:
        repeated = listing(index[index.duplicated() | index.isna()])
        raise InputError(f"each area needs one row and an id, and these are repeated or missing: {repeated}.")
    return coded(index)


def _layout(
    areas: pd.DataFrame, ids: list[str], spec: Model, weights: Any, coordinates: Sequence[str] | None, crs: Any
) -> Layout:
    if weights is not None and not spec.needs_weights:
        raise InputError('weights has no effect here. Set effects = "sar" or "car".')
    if coordinates is not None and not spec.needs_points:
        raise InputError('coordinates has no effect here. Set effects = "distance" or "coordinates".')
    if weights is not None:
        return Layout(len(ids), *links_of(weights, ids))
    if spec.needs_points and (coordinates is not None or hasattr(areas, "crs")):
        return Layout.of(ids, None, True, _places(areas, coordinates, crs).assign(area=ids))
    return Layout(len(ids))


def _places(areas: Any, coordinates: Sequence[str] | None, crs: Any) -> pd.DataFrame:
    from ..space.geography import geography  # here, so that a fit without a map does not load GEOS and PROJ

    if coordinates is not None:
        return geography(None, None, np.column_stack([evaluate(Column(name), areas) for name in coordinates]), crs)
    if not (crs := getattr(areas, "crs", None) or crs):
        raise InputError("distances need a map with a CRS. Give crs, or two columns as coordinates.")
    return geography(np.asarray(areas.geometry), crs, None, None)


def _fitted(
    setting: MappedModel, problem: Problem, level: float, places: Ints, index: pd.Index, notes: list[str]
) -> ModelFit:
    spec = setting.spec
    predictions = problem.solve(spec, Release.of({"level": level}).level)[1]
    estimates = pd.DataFrame({name: values[places] for name, values in problem.columns(predictions).items()}, index)
    parameters = parameter_table(predictions).set_index(["group", "parameter"] if spec.by else "parameter")
    how = f"{spec.effects} effects, by {spec.method.upper()}" if spec.estimator == "eblup" else spec.estimator
    description = f"{spec.level.capitalize()}-level model ~ {spec.formula}, with {how}"
    return ModelFit(description, estimates, parameters[["value", "se"]], tuple(notes))


def _keys(section: type[Section], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """A section's keys among a function's arguments. A model's own weights and level mean something else."""
    keys = set(section.model_fields) - {"weights", "level"}
    return {
        key: value.item() if isinstance(value, np.generic) else value for key, value in arguments.items() if key in keys
    }


def fit_area_model(
    areas: pd.DataFrame, formula: str = "1", *, estimate: str, variance: str,
    effects: str = "iid", weights: Any = None, method: str = "reml",
    coordinates: Sequence[str] | None = None, crs: Any = None, kernel: str | None = None,
    rho: float | str | None = None, range: float | str | None = None,
    mse: str | None = None, bootstrap_replicates: int | None = None, transform: str | None = None,
    scale: str | None = None, by: str | None = None, unsampled: str | None = None,
    statistic: str = "mean", n: str | None = None, population: str | None = None, finite_population: bool | None = None,
    prior: str | Mapping[str, float] | None = None, sampler: str | None = None, draws: int | None = None,
    level: float = 0.95, seed: int = 2004,
) -> ModelFit:  # fmt: skip
    """Fit a Fay–Herriot model or a spatial one.

    `areas` is indexed by area id. `estimate`, `variance`, `n` and `population` name its columns, and the estimate
    is empty where there is no sample. `weights` is a libpysal Graph, matched by id and used as given. Distances
    come from two columns of `coordinates`, or from the geometry of a GeoDataFrame.
    """
    spec = Model.of(_keys(Model, locals()))
    if transform == "arcsine" and statistic == "mean":
        statistic = "proportion"
    ceiling = ceiling_of(Indicator.of({"estimate": estimate, "variance": variance, "statistic": statistic}).statistic)
    if finite_population and not (n and population):
        raise InputError("finite_population needs the columns n and population.")
    with _computing() as notes:
        places, ids = _ordered(areas.index)
        table = areas.iloc[np.argsort(places)]
        y, psi, size, units = (
            evaluate(Column(name), table) if name else np.full(len(ids), np.nan)
            for name in (estimate, variance, n, population)
        )
        beyond = (y < 0) | (y > ceiling) if ceiling else np.isinf(y)
        if (bad := (psi < 0) | np.isinf(psi) | beyond).any():
            raise InputError(
                f"the estimate or the variance is impossible in {listing(np.array(ids)[bad])}. Correct them."
            )
        sizes: Floats | None = units if population else None
        direct = ready_variances(ids, y, psi, size, statistic, "none", sizes).columns
        setting = MappedModel(spec, table, ids, _layout(table, ids, spec, weights, coordinates, crs))
        problem = setting.of_areas(direct, sizes, statistic, smoothed=False, seed=seed)
        if spec.prior == "empirical":
            setting = replace(
                setting, spec=spec.model_copy(update={"prior": empirical_prior(problem.reml_variances())})
            )
            problem = setting.of_areas(direct, sizes, statistic, smoothed=False, seed=seed)
        return _fitted(setting, problem, level, places, areas.index, notes)


def fit_unit_model(
    records: pd.DataFrame, formula: str = "1", *, variable: str, area: str, population: pd.DataFrame,
    count: str | None = None, statistic: str = "mean", estimator: str = "eblup",
    effects: str = "iid", weights: Any = None, method: str | None = None,
    areas: pd.DataFrame | None = None, coordinates: Sequence[str] | None = None, crs: Any = None,
    kernel: str | None = None, rho: float | None = None, range: float | str | None = None,
    weight: str | None = None, stratum: str | None = None, psu: str | None = None, fpc: str | None = None,
    strata: str | None = None, slopes: Sequence[str] | None = None, stratum_slopes: Sequence[str] | None = None,
    error_by: str | None = None, mse: str | None = None, bootstrap_replicates: int | None = None,
    by: str | None = None, unsampled: str | None = None, level: float = 0.95, seed: int = 2004,
    weight_scale: float | str | None = None,
) -> ModelFit:  # fmt: skip
    """Fit a model to the records, and predict each area's mean or total over its population.

    `population` has the same `area`, `stratum` and covariate columns as `records`, and a row for each unit, or
    with `count` for each cell. `areas`, indexed by id, is needed for coordinates, `by` and area-level covariates.
    """
    given = locals()
    spec, design = Model.of(_keys(Model, given) | {"level": "unit"}), Design.of(_keys(Design, given))
    indicator = Indicator.of({"variable": variable, "statistic": statistic})
    with _computing() as notes:
        if areas is None:
            areas = pd.DataFrame(index=pd.Index(column(population, area).dropna().unique(), name=area).sort_values())
        places, ids = _ordered(areas.index)
        table = areas.iloc[np.argsort(places)]
        frame = PopulationFrame(population, area, stratum, count)
        _refuse_unknown(records, area, ids)
        setting = MappedModel(spec, table, ids, _layout(table, ids, spec, weights, coordinates, crs))
        units = frame.units(ids)
        records = weighted(records, design, [], records[area].notna().to_numpy(), units.sum())
        problem = setting.of_units(records, area, design.prepared, indicator, frame, seed)
        _warn_of_failed_checks(records, area, ids, indicator, design.prepared, frame, spec)
        return _fitted(setting, problem, level, places, areas.index, notes)


def _warn_of_failed_checks(
    records: pd.DataFrame,
    area: str,
    ids: list[str],
    indicator: Indicator,
    design: Design,
    frame: PopulationFrame,
    spec: Model,
) -> None:
    reliance = reliance_of(indicator.statistic, spec, has_population=True, benchmarked=False)
    tally = Tally.of(records, area, ids, indicator, design, list(spec.columns))
    findings = weight_sum(ids, tally, frame.units(ids), reliance, bool(design.weight), spec.estimator)
    if spec.estimator != "direct":
        findings += covariates(records, area, design, frame, ids, spec)
    warn_of_failures(findings)


def _refuse_unknown(records: pd.DataFrame, area: str, ids: list[str]) -> None:
    if unknown := sorted(set(coded(column(records, area))[1]) - set(ids)):
        raise InputError(f"the records have areas that the list of areas or the population lacks: {listing(unknown)}.")
    if lacking := int(records[area].isna().sum()):
        warn(f"{lacking:,} of the records have no area, and count in the design alone.")


def direct_estimates(
    records: pd.DataFrame, variable: str, *, area: str, areas: Sequence[Any] | None = None,
    statistic: str = "mean", denominator: str | None = None, where: str | None = None,
    weight: str | None = None, stratum: str | None = None, psu: str | None = None, fpc: str | None = None,
    half: str | None = None, replicates: Mapping[str, Any] | None = None, methods: Sequence[str] | None = None,
    bootstrap_replicates: int | None = None, fay: float | None = None, smooth: str = "blend", seed: int = 2004,
    weight_scale: float | None = None,
) -> DirectEstimates:  # fmt: skip
    """Each area's direct estimate with its design variance. `areas` lists the ids, if some have no record."""
    given = locals()
    indicator = Indicator.of(_keys(Indicator, given))
    design = Design.of(_keys(Design, given))
    options = Variance.of(_keys(Variance, given) | {"methods": methods or design.default_methods})
    if problem := options.conflict(design.replicates is not None):
        raise InputError(problem)
    with _computing() as notes:
        index = pd.Index(column(records, area).dropna().unique()).sort_values() if areas is None else pd.Index(areas)
        places, ids = _ordered(index)
        _refuse_unknown(records, area, ids)
        columns = replicate_columns(list(map(str, records.columns)), design) if replicates else []
        records = weighted(records, design, columns, records[area].notna().to_numpy(), None)
        found = survey_variances(records, area, ids, indicator, design.prepared, options, seed)
        if statistic == "total" and (name := design.prepared.weight):
            warn_of_failures(uncounted_total(numbers(records[name].dropna()), given=True))
    shown = "n estimate variance variance_method model_variance deff n_effective df passed_over".split()
    table = pd.DataFrame({name: found.columns[name][places] for name in shown}, index.rename(area))
    table = table.mask(table == "").astype({"n": int})
    return DirectEstimates(
        f"Direct estimates of the {statistic} of {variable}", table, pd.Series(found.gvf, dtype=float), tuple(notes)
    )


def build_weights(
    areas: pd.DataFrame, kind: str = "queen", *, style: str = "row", k: int | None = None,
    within: float | None = None, power: float | None = None, snap: float | None = None, islands: str = "keep",
    coordinates: Sequence[str] | None = None, crs: Any = None,
) -> Any:  # fmt: skip
    """W as a libpysal Graph, from a GeoDataFrame indexed by area id or from two columns of `coordinates`."""
    spec = Weights.of(_keys(Weights, locals()))
    from ..space.shapes import one_each
    from ..space.weights import weights_table

    with _computing():
        places, ids = _ordered(areas.index)
        table: Any = areas.iloc[np.argsort(places)]
        shapes = one_each(np.asarray(table.geometry), np.arange(len(ids)), ids) if hasattr(table, "crs") else None
        points = points_of(_places(table, coordinates, crs).set_axis(ids)) if spec.needs_points else None
        return graph_of(weights_table(ids, spec, shapes, getattr(table, "crs", None) or crs, points), ids, table.index)
