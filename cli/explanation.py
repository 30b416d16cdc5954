"""`explain`, in plain words."""

import json
import math
from collections.abc import Iterator
from typing import Any

from ..schemas.errors import count

Document = dict[str, Any]
_METHODS = {
    "brr": "balanced repeated replication",
    "bootstrap": "the bootstrap",
    "jackknife": "the jackknife",
    "taylor": "Taylor linearisation",
    "replicates": "the supplied replicate weights",
    "gvf": "the generalised variance function",
    "given": "the file of direct estimates",
}
_TERMS = {
    "g1": "the area's own effect is not known",
    "g2": "the coefficients are estimated",
    "g3": "the variance parameters are estimated",
    "g4": "a correction for their curvature",
}
_STEPS = {
    "parameters": "with the whole uncertainty of the variance parameters",
    "variance": "with Student's t, since the sampling variance is estimated",
    "missed_clusters": "with the guard for clusters that the sample has missed",
    "unsampled": "with the guard for an area without a sample",
    "disagreement": "with the guard for a direct estimate that disagrees",
    "misfit": "with the areas' misfit: how far their records show them to differ from the model's shape",
    "heavy_tail": "from the interval, since the posterior's tail is too heavy for a variance",
}


def figure(value: float | None) -> str:
    return "none" if value is None else f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:.6g}"


def approved(approval: Document) -> str:
    note = f" Note: {approval['note']}" if approval["note"] else ""
    return f"approved by {approval['user']} on {approval['approved'][:19].replace('T', ' ')} UTC.{note}"


def _direct(direct: Document, statistic: str) -> Iterator[str]:
    if direct["estimate"] is None:
        yield "  There is none: the area has no usable sample."
        return
    records = f", from {direct['n']:,.0f} record{'s' * (direct['n'] != 1)}" if direct["n"] else ""
    source = f", by {_METHODS[direct['variance_method']]}" if direct["variance_method"] else ""
    yield f"  {figure(direct['estimate'])}{records}, with variance {figure(direct['variance'])}{source}."
    if direct["passed_over"]:
        yield f"  Passed over: {direct['passed_over']}."
    if direct["model_estimate"] is not None and not math.isclose(direct["model_estimate"], direct["estimate"]):
        taken = "it without the bias of a small sample" if statistic == "gini" else "its mean times its population"
        variance = figure(direct["model_variance"])
        yield f"  Area-level models take {taken}, {figure(direct['model_estimate'])}, with variance {variance}."
    elif direct["model_variance"] != direct["variance"]:
        yield f"  Gaussian area-level models take the smoothed variance {figure(direct['model_variance'])}."


def _standard_error(d: Document) -> Iterator[str]:
    """Only the steps that move it."""
    se = math.sqrt(d["mse"])
    yield f"\nIts standard error\n  {figure(se):>12}  the root of the MSE"
    for step in d.get("widening", []):
        if not math.isclose(step["se"], se, rel_tol=1e-6):
            yield f"  {figure(se := step['se']):>12}  {_STEPS[step['step']]}"
    if d["se"] is not None and not math.isclose(d["se"], se, rel_tol=1e-6):  # a run that did not keep its steps
        yield f"  {figure(d['se']):>12}  with all that the interval allows for"


def _selection(selection: Document) -> Iterator[str]:
    scored = [row for row in selection["candidates"] if row["score"] is not None]
    yield f"\nSelected\n  {selection['formula']}" + (f", with W {selection['weights']}" if selection["weights"] else "")
    yield from (f"  {row['candidate']:<28} has the probability {row['score']:.2f}" for row in scored if row["kept"])
    if scored:
        others = sum(not row["kept"] for row in scored)
        yield f"  {count(others, 'other was', 'others were')} passed over."
        yield f"  The choice multiplies this area's MSE by {selection['inflation']:.3g}."


def _model(d: Document) -> Iterator[str]:
    yield f"\nModel {d['model']}\n  " + ", ".join(
        f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in d["settings"].items()
    )
    yield from (
        f"  {p['parameter']:<28} {figure(p['value'])}" + (f"  (se {figure(p['se'])})" if p["se"] else "")
        for p in d["parameters"]
        if p["parameter"].partition("[")[0] not in [choice["choice"] for choice in d["choices"]]
    )
    if d["selection"]:
        yield from _selection(d["selection"])
    if d["choices"]:
        yield "\nChosen"
        yield from (f"  {choice['choice']}: {choice['value']}, since {choice['reason']}." for choice in d["choices"])
    if "neighbours" in d:
        yield "\nNeighbours\n  " + (", ".join(n["area"] for n in d["neighbours"][:30]) or "None: it is an island.")
    if d["estimate"] is None or d["synthetic"] is None:
        return
    if d["direct"]["estimate"] is not None and not d["sampled"]:
        yield "\nThe area's direct estimate stays out of the fit."
    parts = d.get("contributions", [] if "waves" in d else [{"area": None, "value": d["effect"]}])
    yield f"\nThe estimate\n  {figure(d['synthetic']):>12}  from the regression"
    yield from (
        f"  {w['part']:>+12.6g}  from the direct estimates of wave {w['wave']}" for w in d.get("waves", [])[::-1]
    )
    for part in parts[:8]:
        whose = "its own direct estimate" if part["area"] == d["area"] else f"the direct estimate of {part['area']}"
        yield f"  {part['value']:>+12.6g}  from {whose if part['area'] else 'the area effect'}"
    if parts[8:]:
        yield f"  {sum(part['value'] for part in parts[8:]):>+12.6g}  from {len(parts) - 8:,} other areas"
    yield f"  {figure(d['estimate']):>12}  in all\n\nIts MSE, {figure(d['mse'])}"
    yield from (
        f"  {figure(d[term]):>12}  {term}: {meaning}" for term, meaning in _TERMS.items() if d[term] is not None
    )
    g1, g2, g3, g4 = (d[f"g{k}"] or 0 for k in range(1, 5))
    if d["g4"] is not None and math.isclose(g1 + g2 + 2 * g3 - g4, d["mse"] or 0):  # ML and bootstraps add to it
        yield "  They enter it as g1 + g2 + 2 g3 - g4."
    yield from _standard_error(d)


def explain(d: Document) -> Iterator[str]:
    name = f"{d['name']} ({d['area']})" if d["name"] and d["name"] != d["area"] else d["area"]
    release = d["release"]
    yield f"{name}: {d['indicator']} in wave {d['wave']} is {figure(d['estimate'])}, with MSE {figure(d['mse'])}."
    yield (
        f"From run {d['run']}, started {d['started'][:19].replace('T', ' ')} UTC by {d['user']} ({d['trigger']}), with"
        f" smallarea {d['versions']['smallarea']}."
    )
    if d["approval"]:
        yield f"It was {approved(d['approval'])}"
    yield "\nFiles"
    yield from (f"  {file['path']}  sha256 {file['sha256']}" for file in d["inputs"])
    yield from (f"  Of {own['path']}, only the rows where {own['condition']}" for own in d["rows"])
    if d["derived"]:
        yield "\nDerived columns"
        yield from (f"  {own['column']} = {own['expression']}  in {own['path']}" for own in d["derived"])
    yield "\nDirect estimate"
    yield from _direct(d["direct"], d["statistic"])
    if d["model"]:
        yield from _model(d)
    if change := d["change"]:
        ends = f"{figure(change['lower'])} to {figure(change['upper'])}"
        real = "which holds 0" if change["lower"] <= 0 <= change["upper"] else "so it is real"
        yield f"\nChange since wave {change['previous_wave']}\n  {change['change']:+.6g}, interval {ends}, {real}."
        yield from (f"  It also rests on {file['path']}  sha256 {file['sha256']}" for file in change["inputs"])
        if change["suppressed"]:
            yield "  It is suppressed, since the estimate of one of its waves is."
    yield f"\nRelease{' (of model ' + release['model'] + ')' if release['model'] else ''}"
    if d["benchmark"] and d["benchmark"]["region"]:
        added = f"adds {figure(d['benchmark']['adjustment'])}, and the square of that to se²"
        yield f"  Benchmarking to the region {d['benchmark']['region']} {added}."
    if release["quality"] == "suppressed":
        yield f"  Suppressed: {release['reason']}."
    else:
        ends = f"{figure(release['lower'])} to {figure(release['upper'])}"
        cv, quality = release["cv_percent"], release["quality"]
        cv = "" if cv is None else f", CV {cv:.1f}%"
        yield (f"  {figure(release['estimate'])}, se {figure(release['se'])}, interval {ends}{cv}: quality {quality}.")
    if passed := [check["check"] for check in d["checks"] if check["verdict"] == "passed"]:
        yield f"  Checks passed: {', '.join(passed)}."
    yield from (f"  T{check['message'][1:]}" for check in d["checks"] if check["message"])
