"""The contract of each kind of table that passes between stages."""

from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import pandera.pandas as pa

from .names import AREA

# Columns in order. A run of names is followed by its type, and "!" forbids an empty cell.
_FIXED = {
    "reading": "path how: text!",
    "context": "column: text!",
    "shapes": "area: id, wkb: bytes",
    "crs": "crs: text",
    "places": "area: id, geo_x geo_y geo_area geo_perimeter point_x point_y point_z: number",
    "outlines": "area: id, path: text",
    "links": "area neighbour: text!, weight: size",
    "direct": "area: id, n: size, estimate: number, given_variance: size",
    "variances": (
        "area: id, n: size, estimate: number, variance: size, variance_method: method, deff n_effective df: number, "
        "passed_over: text, weight_sum model_estimate: number, model_variance: size, "
        "model_n model_binomial_n model_unit_variance model_df model_gvf_variance model_missed: number"
    ),
    "gvf": "term: text!, value: number",
    "weights": "area neighbour: text!, weight unscaled: size",
    "reml": "sigma2_u: size",
    "nodes": "group: text, variance shape weight: number, state: text!, held: flag",
    "traces": "group parameter: text, chain draw: integer, value: number",
    "errors": "area: id, squared: size",
    "estimates": (
        "area: id, estimate: number, mse: size, cv_percent lower upper g1 g2 g3 g4 synthetic effect: number, "
        "sampled: flag, se: size"
    ),
    "parameters": "group: text, parameter: text!, value se: number",
    "observations": "digest: text!",
    "influence": "area: id, group: text, loading residual scale own_share: number",
    "diagnostics": "group: text, diagnostic: text!, value p_value: number",
    "residuals": "area: id, residual cook neighbours_effect: number",
    "curves": "group curve series: text, x y: number",
    "comparison": "model diagnostic: text!, value: number",
    "release": "area: id, name: text, estimate se cv_percent lower upper: number, quality: quality",
    "adjustments": "area: id, region: text, adjustment: number, suppression: text",
    "expectations": "area: id, records units answered deviation lowest highest: number",
    "checks": "check verdict: text!, message: text",
    "withheld": "check area: text!",
    "summary": "measure: text!, value: number",
    "page": "html: text!",
    "draws": "model area: text!, replicate: integer, n expected_n truth estimate mse lower upper: number, state: text",
}
# These also hold columns of the user's own, or measures that a study chooses.
_OPEN = {
    **dict.fromkeys(("areas", "given"), f"{AREA}: id"),
    **dict.fromkeys(("survey", "population"), f"{AREA}: text"),
    **dict.fromkeys(("by_area", "by_class", "conditional", "fits"), "cell model: text!"),
}
_METHODS = ["replicates", "brr", "bootstrap", "jackknife", "taylor", "gvf", "given"]
_TYPES = {
    "id": partial(pa.Column, str, unique=True),
    "text": partial(pa.Column, str, nullable=True),
    "text!": partial(pa.Column, str),
    "method": partial(pa.Column, str, pa.Check.isin(_METHODS), nullable=True),
    "quality": partial(pa.Column, str, pa.Check.isin(["ok", "caution", "suppressed"])),
    "number": partial(pa.Column, float, nullable=True),
    "size": partial(pa.Column, float, pa.Check.ge(0), nullable=True),
    "integer": partial(pa.Column, int),
    "flag": partial(pa.Column, bool),
    "bytes": partial(pa.Column, object, nullable=True),
}


@cache
def _contract(kind: str) -> pa.DataFrameSchema:
    runs = [run.split(": ") for run in (_FIXED | _OPEN)[kind].split(", ")]
    columns = {name: _TYPES[of]() for names, of in runs for name in names.split()}
    return pa.DataFrameSchema(columns, name=kind, strict=kind in _FIXED, ordered=kind in _FIXED)


def validated(kind: str, table: pd.DataFrame) -> pd.DataFrame:
    """A table in its contract's types, where an empty text is a missing one. A breach is a fault of ours."""
    contract, table = _contract(kind), table.reset_index(drop=True)
    for name, column in contract.columns.items():
        dtype: Any = str(column.dtype)
        if name in table and dtype.startswith("str"):
            if table[name].dtype != "str" or (table[name].array == "").any():
                table[name] = table[name].astype("str").replace("", np.nan)
        elif name in table and table[name].dtype != dtype:
            table[name] = table[name].astype(dtype)
    return contract.validate(table, inplace=True)
