"""`fit_area_model`."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.errors import InputError, listing, located
from ...schemas.expressions import Column
from ...schemas.indicators import Indicator, ceiling_of
from ...schemas.models import Model
from ..area.priors import empirical_prior
from ..columns.evaluate import evaluate
from ..mapped_model import DirectData
from ..selection.whole import on_areas
from ..survey.variances import ready_variances
from ..windows import Wave
from .arguments import SortedAreas, computing, keys_of, last_waves
from .fitting import fitted
from .results import ModelFit


class _Default(str):
    """A default that can be told from the same word, typed."""


_REML = _Default("reml")


def fit_area_model(
    areas: pd.DataFrame, formula: str = "1", *, estimate: str, variance: str,
    effects: str = "iid", weights: Any = None, method: str = _REML,
    family: str = "gaussian", link: str | None = None,
    coordinates: Sequence[str] | None = None, crs: Any = None, kernel: str | None = None,
    rho: float | str | None = None, range: float | str | None = None,
    mse: str | None = None, bootstrap_replicates: int | None = None, transform: str | None = None,
    scale: str | None = None, by: str | None = None, unsampled: str | None = None,
    statistic: str = "mean", n: str | None = None, population: str | None = None, finite_population: bool | None = None,
    prior: str | Mapping[str, float] | None = None, sampler: str | None = None, draws: int | None = None,
    time: str | None = None, window: int | None = None, coefficients: str | None = None,
    wave_correlation: float | None = None, level: float = 0.95, seed: int = 2004,
    select: bool = False, exclude: str | None = None,
) -> ModelFit:  # fmt: skip
    """Fit a Fay–Herriot model or a spatial one to the areas' direct estimates.

    Parameters
    ----------
    areas : DataFrame
        One row for each area, sampled or not, indexed by its id. With `time`, one for each area and wave, indexed by
        the two in that order.
    formula : str
        The right-hand side, in R's notation, such as "meals + log(size)". "." is every usable column that has no
        other role.
    select : bool
        Take the formula's terms as candidates, but for those in keep(). The MSE allows for the selection.
    exclude : str, optional
        A condition on `n`, `df`, `deff` or the columns. Those areas' direct estimates stay out of the fit.
    estimate, variance : str
        The columns of the direct estimates, empty where there is no sample, and of their sampling variances.
    effects : {"iid", "sar", "car", "leroux", "distance", "coordinates", "none"}
        The covariance of the area effects.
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
    rho : float or "reml", optional
        Holds ρ at a number, or under "hb" at its REML estimate. By default it is estimated.
    family : {"gaussian", "binomial", "gamma", "auto"}
        The likelihood: "binomial" for a share, "gamma" for a skewed amount, or "auto" to choose by the outcome. With
        these three, small areas' effects vary more if `population` is given, and leave-one-out chooses the link and
        the covariates' scale. "gaussian" is the plain Fay–Herriot model.
    link : {"auto", "logit", "log", "identity"}, optional
        Holds the link of "binomial" or "gamma". By default it is chosen.
    method : {"reml", "ml", "hb"}
        The EBLUP at the restricted or the full likelihood's maximum, or hierarchical Bayes. By default "reml" for the
        Gaussian family. The others have "hb" alone.
    mse : {"analytic", "prasad_rao", "bootstrap", "nonparametric_bootstrap"}, optional
        The estimator of the EBLUP's MSE. By default analytic.
    bootstrap_replicates : int, optional
        Of that bootstrap. By default 200.
    transform : {"none", "log", "logit", "arcsine"}, optional
        The scale on which the model is fitted. The results are on the estimates' own.
    scale : str, optional
        A column of positive constants that multiply the area effects.
    statistic : {"mean", "proportion", "percent", "total", "ratio"}
        What the estimates are. Shares stay in their range, and totals are modelled as means times `population`.
    n : str, optional
        The column of sample sizes. The variances then have n − 1 degrees of freedom, and a missing one gets the
        generalised variance function's. Without it they count as known.
    population : str, optional
        The column that counts each area's units.
    finite_population : bool, optional
        Aim at the mean of each area's actual units. It needs `n` and `population`.
    prior : "flat", "empirical" or {"shape": float, "rate": float}, optional
        Under "hb": uniform on σ (the default), fitted to the regions of `by`, or a gamma on 1/σ².
    sampler : {"quadrature", "gibbs"}, optional
        Under "hb". By default quadrature, which has no Monte Carlo error.
    draws : int, optional
        Of each of the Gibbs sampler's four chains. By default 2,000.
    by : str, optional
        The areas' column of regions. Each region is fitted alone.
    unsampled : {"blup", "synthetic"}, optional
        Whether an area without a sample borrows from its neighbours (the default), or gets the regression alone.
    time : {"ar1", "random_walk", "iid"}, optional
        Gives each area an effect in each wave, beside its lasting one. Waves are equal steps in their natural order.
        One fit is made, on the last wave's areas and map. It gives the earlier waves as they look in hindsight.
    window : int, optional
        With `time`: how many of the last waves are fitted. By default 10.
    coefficients : {"by_wave", "common"}, optional
        With `time`: whether each wave has its own regression (the default). `parameters` holds the last wave's.
    wave_correlation : float, optional
        With `time`: of an area's sampling errors in consecutive waves. It falls geometrically with the lag.
    level : float
        Of the intervals.
    seed : int
        Of everything random.

    Returns
    -------
    ModelFit
        `estimates` has a row for each area, with estimate, mse, cv_percent, lower, upper, g1 to g4, synthetic,
        effect, sampled, and the se behind the interval. `parameters` has value and se. With `time`, `changes` has each
        area's change into the last wave. `formula` is the one fitted, and `selection` the evidence for it.
        `warnings` holds the texts that were also raised as `SmallAreaWarning`.

    Raises
    ------
    InputError
        If the data or the settings are wrong.

    References
    ----------
    Fay and Herriot (1979) for the model, Prasad and Rao (1990) for its MSE, Salvati (2004, 2005) for SAR and CAR
    effects, and Kubacki and Jędrzejczak (2016) for hierarchical Bayes. Rao and Yu (1994) for waves.

    Examples
    --------
    The estimates vary by 10, of which 4 is sampling error. So each keeps 6/10 of its distance from their mean.

    >>> import pandas as pd
    >>> areas = pd.DataFrame({"y": [6, 8, 10, 12, 14, None], "psi": 4.0}, index=list("abcdef"))
    >>> fit = fit_area_model(areas, estimate="y", variance="psi")
    >>> fit.estimates["estimate"].round(2).tolist()
    [7.6, 8.8, 10.0, 11.2, 12.4, 10.0]
    >>> print(round(fit.parameters.loc["sigma2_u", "value"], 2))
    6.0
    """
    spec = Model.of(keys_of(Model, locals() | ({"method": None} if method is _REML else {})))
    if transform == "arcsine" and statistic == "mean":
        statistic = "proportion"
    indicator = Indicator.of({"estimate": estimate, "variance": variance, "statistic": statistic, "n": n})
    if finite_population and not (n and population):
        raise InputError("finite_population needs the columns n and population.")
    if wave_correlation is not None and not (
        spec.has_time and isinstance(wave_correlation, Real) and 0 <= wave_correlation < 1
    ):
        raise InputError('wave_correlation needs time, and a number from 0 to below 1. Only a project has "psu".')
    roles = [name for name in (estimate, variance, n, population, scale, by, *(coordinates or ())) if name]
    with computing() as notes:
        *before, last = last_waves(areas, spec.window) if spec.has_time else [SortedAreas(areas)]
        earlier, own = [_wave(table, indicator, population) for table in before], _wave(last, indicator, population)
        assert own.direct
        mapped, layouts = last.mapped(spec, weights, coordinates, crs)
        settled = on_areas(mapped, own.direct, layouts, roles)
        if spec.has_time:
            model = settled.over_waves(spec, own, earlier, wave_correlation or 0.0, seed)
            return fitted(model, settled, level, last, notes, areas.index)
        gamma = empirical_prior(settled.model.reml_variances(own.direct)) if spec.prior == "empirical" else None
        return fitted(settled.model.of_areas(own.direct, seed, gamma), settled, level, last, notes)


def _wave(areas: SortedAreas, indicator: Indicator, population: str | None) -> Wave:
    with located(areas.wave and f"wave {areas.wave}"):
        return Wave(areas.wave, areas.ids, areas.table, _direct_data(areas, indicator, population))


def _direct_data(areas: SortedAreas, indicator: Indicator, population: str | None) -> DirectData:
    y, psi, n, units = (
        evaluate(Column(name), areas.table) if name else np.full(len(areas.ids), np.nan)
        for name in (indicator.estimate, indicator.variance, indicator.n, population)
    )
    beyond = (y < 0) | (y > ceiling) if (ceiling := ceiling_of(indicator.statistic)) else np.isinf(y)
    if (bad := (psi < 0) | np.isinf(psi) | beyond).any():
        names = listing(np.array(areas.ids)[bad])
        raise InputError(f"the estimate or the variance is impossible in {names}. Correct them.")
    units = units if population else None
    variances = ready_variances(areas.ids, y, psi, n, indicator.statistic, "none", units)
    return DirectData(variances.columns, units, indicator.statistic, False, variances.evidence)
