"""The columns of each kind of table that passes between stages, and of the output files."""

from .names import AREA

QUALITIES = ("ok", "caution", "suppressed")
# Columns in order. A run of names is followed by its type, and "!" forbids an empty cell.
FIXED = {
    "reading": "path how: text!",
    **dict.fromkeys(("context", "common"), "column: text!"),
    "shapes": "area: id, wkb: bytes",
    "crs": "crs: text",
    "places": "area: id, geo_x geo_y geo_area geo_perimeter point_x point_y point_z: number",
    "outlines": "area: id, path: text",
    "links": "area neighbour: text!, weight: size",
    "variances": (
        "area: id, n: size, estimate: number, variance: size, variance_method: method, deff n_effective df: number, "
        "passed_over: text, weight_sum model_estimate: number, model_variance: size, "
        "model_n model_binomial_n model_unit_variance model_df model_gvf_variance model_missed: number"
    ),
    "evidence": (
        "area: id, n estimate excess size spread spread_share variance df population_size lowest highest: number"
    ),
    "recurrence": "crossed before now: number",
    "gvf": "term: text!, value: number",
    "weights": "area neighbour: text!, weight unscaled: size",
    "selection": "candidate: text!, kept: flag, score: number, kind: text!, shift: number, note: text",
    "selected": "formula usable: text!, weights style: text",
    "rounds": "rounds: integer",
    "allowance": "area: id, inflation scale: number",
    "left_out": "area: id, prediction: number",
    "reml": "sigma2_u: size",
    "theta": "group: text, node: integer, parameter: text!, value weight: number, state: text!, held: flag",
    "traces": "group parameter: text, chain draw: integer, value: number",
    "sites": "group: text, area: id, mean variance: number",
    "candidates": "group: text, link covariates: text!, score: number, chosen: flag",
    "posterior": "group: text, node: integer, parameter: text!, value weight: number, state: text!, held: flag",
    **dict.fromkeys(("predictor", "chosen"), "group: text, parameter: text!, value: number"),
    "margins": "area factor: text!, level: text, total: number",
    "bins": "area: text!, bin: integer, persons squares first second beyond: number",
    "moments": "area: text!, column: integer, total moment: number",
    "choices": "group: text, choice value reason: text!",
    "widening": "area: id, parameters variance missed_clusters unsampled disagreement heavy_tail misfit: number",
    "changes": "area: id, previous_wave: text!, change: number, se: size, lower upper: number",
    "series": "area wave: text!, estimate lower upper part: number",
    "errors": "area: id, squared: size",
    "estimates": (
        "area: id, estimate: number, mse: size, cv_percent lower upper g1 g2 g3 g4 synthetic effect: number, "
        "sampled: flag, se: size"
    ),
    "parameters": "group: text, parameter: text!, value se: number",
    "observations": "digest: text!",
    "influence": "area: id, group: text, loading residual scale own_share slope: number",
    "diagnostics": "group: text, diagnostic: text!, value p_value: number",
    "residuals": "area: id, residual cook neighbours_effect: number",
    "curves": "group curve series: text, x y: number",
    "comparison": "model diagnostic: text!, value: number",
    "release": "area: id, name: text, estimate se cv_percent lower upper: number, quality: quality",
    "adjustments": "area: id, region: text, adjustment: number, suppression: text",
    "targets": "region column: text!, value: number",
    "factors": "region: text!, model target factor: number",
    "regional_direct": "level region: text!, n: size, estimate df: number, variance: size, variance_method: text",
    "regional": "level region: text!, estimate: number, se: size, lower upper: number",
    "sizes": "area: id, size: size",
    "aggregates": "level region: text!, estimate se lower upper direct direct_se: number, quality: quality",
    "expectations": "area: id, records units answered deviation lowest highest: number",
    "checks": "check verdict: text!, message: text",
    "withheld": "check area: text!",
    "summary": "measure: text!, value: number",
    "page": "html: text!",
    "draws": "model area: text!, replicate: integer, n expected_n truth estimate mse lower upper: number, state: text",
}
# These also hold columns of the user's own, or measures that a study chooses.
OPEN = {
    "direct": "area: id, n: size, estimate: number, given_variance: size",  # and exact, where a file declares that
    **dict.fromkeys(("areas", "given"), f"{AREA}: id"),
    **dict.fromkeys(("survey", "population", "chunk", "thinned"), f"{AREA}: text"),
    **dict.fromkeys(("by_area", "by_class", "conditional", "fits"), "cell model: text!"),
}


def types_of(kind: str) -> dict[str, str]:
    runs = [run.split(": ") for run in (FIXED | OPEN)[kind].split(", ")]
    return {name: of for names, of in runs for name in names.split()}


def values_of(kind: str) -> list[str]:
    """A table's columns but the area's id."""
    return [name for name in types_of(kind) if name != "area"]


DIRECT = "n estimate variance variance_method model_variance deff n_effective df passed_over".split()
_OF_MODELS = ("estimates", "parameters", "diagnostics", "changes", "selection")
OUTPUTS = {
    "direct": ["wave", "indicator", "area", *DIRECT],
    **{kind: ["wave", "indicator", "model", *types_of(kind)] for kind in _OF_MODELS},
    **{kind: ["wave", "indicator", *types_of(kind)] for kind in ("release", "aggregates")},
}
