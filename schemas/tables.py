"""The contract of each kind of table that passes between stages."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pandera.pandas as pa

from .names import AREA, GEO_COLUMNS


def _of(dtype: Any, names: str, *checks: pa.Check, nullable: bool = True) -> dict[str, pa.Column]:
    return {name: pa.Column(dtype, list(checks), nullable=nullable) for name in names.split()}


def _texts(names: str, nullable: bool = True) -> dict[str, pa.Column]:
    return _of(str, names, nullable=nullable)


def _numbers(names: str) -> dict[str, pa.Column]:
    return _of(float, names)


def _sizes(names: str) -> dict[str, pa.Column]:
    return _of(float, names, pa.Check.ge(0))


@cache
def contracts() -> dict[str, pa.DataFrameSchema]:
    area, listed = ({name: pa.Column(str, unique=True)} for name in ("area", AREA))
    methods = pa.Check.isin(["replicates", "brr", "bootstrap", "jackknife", "taylor", "gvf", "given"])
    results = _texts("diagnostic", nullable=False) | _numbers("value")
    fixed = {
        "reading": _texts("path how", nullable=False),
        "context": _texts("column", nullable=False),
        "shapes": area | {"wkb": pa.Column(object, nullable=True)},
        "crs": _texts("crs"),
        "places": area | _numbers(" ".join(GEO_COLUMNS) + " point_x point_y point_z"),
        "outlines": area | _texts("path"),
        "links": _texts("area neighbour", nullable=False) | _sizes("weight"),
        "direct": area | _sizes("n") | _numbers("estimate") | _sizes("given_variance"),
        "variances": area
        | _sizes("n")
        | _numbers("estimate")
        | _sizes("variance")
        | _of(str, "variance_method", methods)
        | _numbers("deff n_effective df")
        | _texts("passed_over")
        | _numbers("weight_sum model_estimate")
        | _sizes("model_variance")
        | _numbers("model_n model_binomial_n model_unit_variance model_df model_gvf_variance model_missed"),
        "gvf": _texts("term", nullable=False) | _numbers("value"),
        "weights": _texts("area neighbour", nullable=False) | _sizes("weight unscaled"),
        "reml": _sizes("sigma2_u"),
        "nodes": _texts("group")
        | _numbers("variance shape weight")
        | _texts("state", nullable=False)
        | _of(bool, "held"),
        "traces": _texts("group parameter") | _of(int, "chain draw") | _numbers("value"),
        "errors": area | _sizes("squared"),
        "estimates": area
        | _numbers("estimate")
        | _sizes("mse")
        | _numbers("cv_percent lower upper g1 g2 g3 g4 synthetic effect")
        | _of(bool, "sampled")
        | _sizes("se"),
        "parameters": _texts("group") | _texts("parameter", nullable=False) | _numbers("value se"),
        "influence": area | _texts("group") | _numbers("loading residual scale own_share"),
        "diagnostics": _texts("group") | results | _numbers("p_value"),
        "residuals": area | _numbers("residual cook neighbours_effect"),
        "curves": _texts("group curve series") | _numbers("x y"),
        "comparison": _texts("model", nullable=False) | results,
        "release": area
        | _texts("name")
        | _numbers("estimate se cv_percent lower upper")
        | _of(str, "quality", pa.Check.isin(["ok", "caution", "suppressed"]), nullable=False),
        "adjustments": area | _texts("region") | _numbers("adjustment"),
        "summary": _texts("measure", nullable=False) | _numbers("value"),
        "page": _texts("html", nullable=False),
        "draws": _texts("model area", nullable=False)
        | _of(int, "replicate")
        | _numbers("n expected_n truth estimate mse lower upper")
        | _texts("state"),
    }
    # These also hold columns of the user's own, or measures that a study chooses.
    open_ended = {"areas": listed, "given": listed} | dict.fromkeys(("survey", "population"), _texts(AREA))
    open_ended |= dict.fromkeys(("by_area", "by_class", "conditional", "fits"), _texts("cell model", nullable=False))
    return {
        kind: pa.DataFrameSchema(columns, name=kind, strict=kind in fixed, ordered=kind in fixed)
        for kind, columns in (fixed | open_ended).items()
    }


def validated(kind: str, table: pd.DataFrame) -> pd.DataFrame:
    """A table in its contract's types, where an empty text is a missing one. A breach is a fault of ours."""
    contract, table = contracts()[kind], table.reset_index(drop=True)
    for name, column in contract.columns.items():
        dtype: Any = str(column.dtype)
        if name in table and dtype.startswith("str"):
            if table[name].dtype != "str" or (table[name].array == "").any():
                table[name] = table[name].astype("str").replace("", np.nan)
        elif name in table and table[name].dtype != dtype:
            table[name] = table[name].astype(dtype)
    return contract.validate(table, inplace=True)
