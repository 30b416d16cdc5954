"""`fit_unit_model`."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ...schemas.errors import InputError, located
from ...schemas.indicators import Indicator
from ...schemas.inputs import Design, GivenDesign, crossed_name
from ...schemas.models import Model
from ..release.checks.covariates import covariates
from ..release.checks.sample import Tally, reliance_of, weight_sum
from ..release.checks.verdicts import Finding, warn_of_failures
from ..selection.whole import on_units
from ..survey import weighting
from ..survey.crossing import with_crossed
from ..survey.population import PopulationFrame
from .arguments import SortedAreas, areas_in, computing, keys_of
from .fitting import fitted
from .results import ModelFit


def fit_unit_model(
    records: pd.DataFrame, formula: str = "1", *, variable: str, area: str, population: pd.DataFrame,
    count: str | None = None, statistic: str = "mean", estimator: str = "eblup",
    effects: str = "iid", weights: Any = None, method: str | None = None,
    areas: pd.DataFrame | None = None, coordinates: Sequence[str] | None = None, crs: Any = None,
    kernel: str | None = None, rho: float | None = None, range: float | str | None = None,
    weight: str | None = None, stratum: str | Sequence[str] | None = None, psu: str | Sequence[str] | None = None,
    fpc: str | None = None,
    strata: str | None = None, slopes: Sequence[str] | None = None, stratum_slopes: Sequence[str] | None = None,
    error_by: str | None = None, mse: str | None = None, bootstrap_replicates: int | None = None,
    by: str | None = None, unsampled: str | None = None, level: float = 0.95, seed: int = 2004,
    weight_scale: float | str | None = None, line: float | str | Mapping[str, float] | None = None,
    at: float | None = None, size: str | None = None, family: str = "gaussian", link: str | None = None,
    transform: str | None = None, shift: float | None = None, psu_effects: bool | None = None,
    context: bool | None = None, weighted: bool | None = None, select: bool = False, learner: str | None = None,
) -> ModelFit:  # fmt: skip
    """Fit a model to a survey's records, and predict each area's indicator over its population.

    Parameters
    ----------
    records : DataFrame
        One row for each sampled unit.
    formula : str
        The right-hand side, in R's notation. A covariate is a column of both `records` and `population`, or else
        of `areas`. "." is every such column that is usable and has no other role.
    select : bool
        Take the formula's terms as candidates, but for those in keep(). The MSE allows for the selection.
    learner : {"boosting"}, optional
        Adds what boosted trees predict from the formula's terms, as one more covariate. It needs a register.
    variable : str
        The outcome: a column, a calculation or a condition.
    area : str
        The column of area ids, in `records` and in `population`.
    population : DataFrame
        One row for each unit of the population, sampled or not; or with `count`, for each cell of units.
    count : str, optional
        The column of `population` with each cell's number of units. The cell's covariates are then their means.
    statistic : str
        "mean", "proportion", "percent", "total", "poverty_rate", "poverty_gap" or "poverty_severity"; for the EBP
        also "median", "quantile", "gini" or "quintile_share".
    line : float, str or dict, optional
        The poverty line: a number, a column of `records`, or {"median": 0.6} for that share of the survey's median.
    at : float, optional
        The share below a quantile.
    size : str, optional
        The column of both tables with each unit's persons, if the indicator counts those.
    estimator : {"eblup", "ebp", "pseudo_eblup", "regression", "dampened", "synthetic", "direct"}
        The first three rest on the mixed model, and the others on the design.
    transform : {"rank", "log", "log_shift", "box_cox", "none"}, optional
        The scale on which the EBP's model is Gaussian. By default "rank".
    shift : float, optional
        What "log" and "box_cox" add to the variable first.
    family : {"gaussian", "auto", "binomial", "gamma"}
        The likelihood of a record.
    link : {"auto", "logit", "log", "identity"}, optional
        Of the binomial or the gamma.
    psu_effects, context, weighted : bool, optional
        An effect for each PSU; each covariate's area mean as a covariate; the weights in the fit. By default false
        for the EBLUP, and for the EBP or a family true where the data allow.
    effects : {"iid", "sar", "car", "leroux", "distance", "none"}
        The covariance of the area effects.
    areas : DataFrame, optional
        Indexed by id, for coordinates, `by` and area-level covariates. By default the areas of `population`.
    weights : libpysal.graph.Graph, or a list or dict of them, optional
        W, for "sar", "car" and "leroux". It is matched by id and used as given: one whose rows add up to 1 is in
        row style. `build_weights` makes one. Of several, the likeliest is taken.
    coordinates : two str, optional
        The areas' columns east and north. By default distances come from the geometry of a GeoDataFrame.
    crs : str or int, optional
        Of the coordinates, or of a map that states none. Without it, coordinates are planar.
    kernel : {"exponential", "spherical", "gaussian"}, optional
        How the correlation of "distance" effects falls. By default exponential.
    range : float or "variogram", optional
        Holds the kernel's range, in kilometres or the coordinates' own unit. By default it is estimated.
    rho : float, optional
        Holds ρ. By default it is estimated.
    method : {"reml", "ml"}, optional
        By default REML. A family has only ML.
    weight : str, optional
        The column of survey weights. By default each is 1. Negative ones get a warning.
    stratum, psu : str or list of str, optional
        The design's columns. A list stands for its combinations. By default there is one stratum, and each record
        is a PSU.
    fpc : str, optional
        The column with the number of PSUs in each stratum's population, or with values up to 1 the sampling fraction.
    weight_scale : float or "population", optional
        Multiplies the weights, or makes them add up to the population.
    strata : {"none", "fixed", "random"}, optional
        Effects for the strata, which `population` must then have too.
    slopes, stratum_slopes : list of str, optional
        The columns whose coefficients vary by area, and by stratum.
    error_by : str, optional
        A column: each of its values gets an error variance of its own.
    mse : {"analytic", "prasad_rao", "bootstrap"}, optional
        The estimator of the MSE. By default analytic.
    bootstrap_replicates : int, optional
        Of that bootstrap. By default 200.
    by : str, optional
        The areas' column of regions. Each region is fitted alone.
    unsampled : {"blup", "synthetic"}, optional
        Whether an area without a sample borrows from its neighbours (the default), or gets the regression alone.
    level : float
        Of the intervals.
    seed : int
        Of everything random.

    Returns
    -------
    ModelFit
        `estimates` has a row for each area, with estimate, mse, cv_percent, lower, upper, g1 to g4, synthetic,
        effect, sampled, and the se behind the interval. `parameters` has value and se. `formula` is the one fitted,
        and `selection` the evidence for it. `warnings` holds the texts that were also raised as `SmallAreaWarning`.

    Raises
    ------
    InputError
        If the data or the settings are wrong.

    References
    ----------
    Battese, Harter and Fuller (1988) for the nested-error model, Coelho and Pereira (2011) for strata, slopes,
    distance effects and the design-based estimators, You and Rao (2002) for the pseudo-EBLUP, and Molina and Rao
    (2010) for the EBP.

    Examples
    --------
    The records vary by 2 within the areas, and their means by 4, so each of a's 98 other units is predicted at 3/4 of
    the distance from the overall mean 5 to a's own 3.

    >>> import pandas as pd
    >>> records = pd.DataFrame({"area": list("aabbcc"), "y": [2, 4, 4, 6, 6, 8]})
    >>> cells = pd.DataFrame({"area": list("abcd"), "units": 100})
    >>> fit = fit_unit_model(records, variable="y", area="area", population=cells, count="units")
    >>> fit.estimates["estimate"].round(2).to_dict()
    {'a': 3.49, 'b': 5.0, 'c': 6.51, 'd': 5.0}
    """
    given = locals()
    spec, design = Model.of(keys_of(Model, given) | {"level": "unit"}), GivenDesign.of(keys_of(GivenDesign, given))
    indicator = Indicator.of(keys_of(Indicator, given))
    if conflict := spec.conflict(indicator):
        raise InputError(conflict)
    if learner and count:
        raise InputError("a learner predicts each unit, so it needs a register. Remove count, or remove learner.")
    roles = [
        area,
        count,
        by,
        error_by,
        *design.columns_named,
        *design.prepared.settings("stratum", "psu").values(),
        *(coordinates or ()),
        *indicator.outcome_columns,
    ]
    with computing() as notes:
        ordered = SortedAreas(areas_in(population, area) if areas is None else areas)
        ordered.refuse_unknown(records, area)
        with located("the population"):
            population = with_crossed(population, design.stratum if spec.strata != "none" else None)
        frame = PopulationFrame(population, area, crossed_name(design.stratum), count)
        records = weighting.weighted(
            records, design, [], records[area].notna().to_numpy(), frame.units(ordered.ids).sum()
        )
        mapped, layouts = ordered.mapped(spec, weights, coordinates, crs)
        of = area, design.prepared, indicator
        settled, records, frame = on_units(mapped, records, *of, frame, layouts, list(filter(None, roles)))
        model = settled.model.of_units(records, *of, frame, seed)
        warn_of_failures(_findings(records, ordered.ids, indicator, design.prepared, frame, settled.model.spec))
        return fitted(model, settled, level, ordered, notes)


def _findings(
    records: pd.DataFrame, ids: list[str], indicator: Indicator, design: Design, frame: PopulationFrame, spec: Model
) -> list[Finding]:
    reliance = reliance_of(indicator.statistic, spec, has_population=True, benchmarked=False)
    tally = Tally.of(records, frame.area, ids, indicator, design, list(spec.columns))
    findings = weight_sum(ids, tally, frame.units(ids), reliance, bool(design.weight), spec.estimator)
    return findings + ([] if spec.estimator == "direct" else covariates(records, frame.area, design, frame, ids, spec))
