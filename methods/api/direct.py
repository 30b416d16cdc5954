"""`direct_estimates`."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ...schemas.columns import DIRECT
from ...schemas.errors import InputError
from ...schemas.indicators import Indicator
from ...schemas.inputs import GivenDesign
from ...schemas.variance import Variance
from ..arrays import numbers
from ..release.checks.sample import uncounted_total
from ..release.checks.verdicts import warn_of_failures
from ..survey.variances import survey_variances
from ..survey.weighting import replicate_columns, weighted
from .arguments import SortedAreas, areas_in, computing, keys_of
from .results import DirectEstimates


def direct_estimates(
    records: pd.DataFrame, variable: str, *, area: str, areas: Sequence[Any] | pd.DataFrame | None = None,
    statistic: str = "mean", denominator: str | None = None, where: str | None = None,
    weight: str | None = None, stratum: str | Sequence[str] | None = None, psu: str | Sequence[str] | None = None,
    fpc: str | None = None,
    half: str | None = None, replicates: Mapping[str, Any] | None = None, methods: Sequence[str] | None = None,
    bootstrap_replicates: int | None = None, fay: float | None = None, smooth: str = "blend", seed: int = 2004,
    weight_scale: float | None = None, line: float | str | Mapping[str, float] | None = None, at: float | None = None,
    size: str | None = None, gvf_formula: str | None = None,
) -> DirectEstimates:  # fmt: skip
    """Each area's direct estimate, with its design variance and the smoothed variance that models take.

    Parameters
    ----------
    records : DataFrame
        One row for each sampled unit.
    variable : str
        The outcome: a column, a calculation, or a condition such as "income < 6000".
    area : str
        The column of area ids.
    areas : sequence or DataFrame, optional
        All the ids, if some have no record. For `gvf_formula`, a table that they index.
    statistic : str
        "mean", "proportion", "percent", "total", "ratio", "poverty_rate", "poverty_gap", "poverty_severity",
        "median", "quantile", "gini" or "quintile_share". For a proportion or a percent, the outcome runs from 0 to 1.
    line : float, str or dict, optional
        The poverty line: a number, a column, or {"median": 0.6} for that share of the survey's median.
    at : float, optional
        The share below a quantile.
    size : str, optional
        The column with each record's persons, if the indicator counts those.
    denominator : str, optional
        Of a ratio.
    where : str, optional
        A condition that defines a subpopulation. The other records still count in the design.
    weight : str, optional
        The column of survey weights. By default each is 1. Negative ones get a warning.
    stratum, psu : str or list of str, optional
        The design's columns. A list stands for its combinations. By default there is one stratum, and each record
        is a PSU.
    fpc : str, optional
        The column with the number of PSUs in each stratum's population, or with values up to 1 the sampling fraction.
    weight_scale : float, optional
        Multiplies the weights and their replicates.
    half : str, optional
        The column that says which of its stratum's two subsamples a record is in, for BRR. By default its PSU.
    replicates : dict, optional
        Supplied replicate weights: "columns" (a pattern such as "WGTP*"), "kind" ("brr", "sdr", "jackknife" or
        "bootstrap"), and perhaps "fay", "factors" and "scale", which is a number or a list with one for each replicate.
    methods : list of str, optional
        Tried in order for each area: "replicates", "brr", "bootstrap", "jackknife", "taylor", and last "gvf".
        By default BRR, the bootstrap and the GVF; or with `replicates`, those and the GVF.
    bootstrap_replicates : int, optional
        By default 500.
    fay : float, optional
        Fay's factor for BRR. By default 0.5.
    smooth : {"blend", "none", "gvf", "pooled"}
        What `model_variance` is: between the area's own and the GVF's, its own, the GVF's, or from one unit variance.
    gvf_formula : str, optional
        The terms of the log of the variance, in `n`, `estimate` and the columns of `areas`, such as "log(n)".
    seed : int
        Of the bootstrap.

    Returns
    -------
    DirectEstimates
        `estimates` has a row for each area, with n, estimate, variance, variance_method, model_variance, deff,
        n_effective, df, and in passed_over why the earlier methods did not serve. `gvf` holds the coefficients of the
        generalised variance function. `warnings` holds the texts that were also raised as `SmallAreaWarning`.

    Raises
    ------
    InputError
        If the data or the settings are wrong.

    References
    ----------
    Kubacki and Jędrzejczak (2016) for the order of the methods, and Rao and Wu (1988) for the bootstrap.

    Examples
    --------
    >>> import pandas as pd
    >>> records = pd.DataFrame({"area": list("aaabbb"), "y": [1, 2, 6, 4, 5, 9], "w": [2, 1, 1, 1, 1, 1]})
    >>> design = {"area": "area", "weight": "w", "stratum": "area"}
    >>> direct = direct_estimates(records, "y", methods=["taylor"], smooth="none", **design)
    >>> direct.estimates[["n", "estimate", "variance"]].round(2).to_dict("list")
    {'n': [3, 3], 'estimate': [2.5, 6.0], 'variance': [2.02, 2.33]}
    """
    given = locals()
    indicator, design = Indicator.of(keys_of(Indicator, given)), GivenDesign.of(keys_of(GivenDesign, given))
    options = Variance.of(keys_of(Variance, given) | {"methods": methods or design.default_methods})
    if conflict := options.conflict(design.replicates is not None):
        raise InputError(conflict)
    with computing() as notes:
        listed = areas_in(records, area) if areas is None else areas
        ordered = SortedAreas(listed if isinstance(listed, pd.DataFrame) else pd.DataFrame(index=pd.Index(listed)))
        ordered.refuse_unknown(records, area)
        columns = replicate_columns(list(map(str, records.columns)), design) if replicates else []
        records = weighted(records, design, columns, records[area].notna().to_numpy(), None)
        variances = survey_variances(
            records, area, ordered.ids, indicator, design.prepared, options, seed, areas=ordered.table
        )
        if statistic == "total" and (name := design.prepared.weight):
            warn_of_failures(uncounted_total(numbers(records[name].dropna()), given=True))
    table = ordered.as_given({name: variances.columns[name] for name in DIRECT}).rename_axis(area)
    table, gvf = table.mask(table == "").astype({"n": int}), pd.Series(variances.gvf, dtype=float)
    return DirectEstimates(f"Direct estimates of the {statistic} of {variable}", table, gvf, tuple(notes))
