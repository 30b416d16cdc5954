"""The recipes and tables that earlier releases stored, in today's terms. `verify`, `explain` and `diff` read them.

The first release named its stages without a folder, and chose between variants by the presence of a key.
"""

import os
import re
from typing import Any

from ...schemas.names import input_name
from .recipes import Recipe

_MOVED = {
    "ingest_direct": "ingest.given",
    "release": "publish.release",
    "report": "publish.report",
    "study_model": "study.model_based",
    "study_design": "study.design_based",
}
_RECORDED_OTHERWISE = {
    "ingest.areas": ("of_the_map",),
    "ingest.survey": ("shares",),
    "estimate.direct": ("design",),
    "estimate.fit": ("earlier_waves",),
    "publish.release": ("checked", "model"),
    "publish.report": ("order", "indicators", "models", "versions", "previous"),
}
_AREA_DATA, _UNIT_DATA = ("population", "statistic", "smoothed"), ("indicator", "design")


def is_first_release(recipe: Recipe) -> bool:
    return "." not in recipe["function"]


def _function(name: str, settings: dict[str, Any]) -> str:
    if name in _MOVED or "_" in name:
        return _MOVED.get(name, name.replace("_", "."))
    if (name == "direct" and "estimate" in settings["indicator"]) or (name == "variance" and "design" not in settings):
        return f"estimate.given_{name}"
    if "for_prior" in settings or "replicates" in settings:
        return "estimate.prior_fit" if name == "fit" else "estimate.bootstrap"
    return f"estimate.{name}"


def _settings(function: str, stored: dict[str, Any]) -> dict[str, Any]:
    unread = {"estimate.given_direct": "design", "estimate.variance": "statistic", "study.model_based": "rho"}
    settings = {key: value for key, value in stored.items() if key not in (unread.get(function), "for_prior")}
    if function == "estimate.weights" and settings["weights"].get("kind", "queen") in ("queen", "rook", "border"):
        settings["weights"] = {"snap": 0.0} | settings["weights"]  # no gap was closed by default
    if "smoothed" in settings or "frame" in settings:
        keys = _AREA_DATA if "smoothed" in settings else _UNIT_DATA
        settings["data"] = {key: settings.pop(key) for key in keys} | settings.pop("frame", {})
    if settings.get("style") == "row":
        del settings["style"]
    if function == "estimate.comparison":
        settings["models"] = [{"name": name, "model": model} for name, model in settings["models"]]
    elif "models" in settings:
        settings["models"] = [{"name": name} | own for name, own in settings["models"]]
    if function == "publish.release":
        model = {"level": "unit", "estimator": "direct"} if settings.get("design_based") else {}
        settings |= {"model": None if settings.pop("design_based", None) is None else model, "checked": False}
    return settings


def input_of(recipe: Recipe, name: str) -> str:
    """Today's name of one of a stored recipe's inputs."""
    if not is_first_release(recipe):
        return name
    table, several, owner = re.sub(r"^(errors|draws) ", r"\1 of ", name).partition(" of ")
    if not several:
        return {"nodes": "theta", "compared": "direct"}.get(name, name)
    of_a_studys_model = recipe["function"] in ("study_model", "study_design")
    return input_name(f"model_{table}" if of_a_studys_model else table, owner.replace("//", "/"))


def current(recipe: Recipe) -> Recipe:
    if not is_first_release(recipe):
        return dict(recipe)
    function = _function(recipe["function"], recipe["settings"])
    inputs = {input_of(recipe, name): fingerprint for name, fingerprint in recipe["inputs"].items()}
    return recipe | {"function": function, "settings": _settings(function, recipe["settings"]), "inputs": inputs}


def comparable(old: Recipe, new: Recipe) -> tuple[Recipe, Recipe]:
    """Without what only one of two releases recorded, which would look like a change that the user made."""
    if is_first_release(old) == is_first_release(new):
        return old, new
    pair = current(old), current(new)
    function = pair[1]["function"]
    for recipe in pair:
        dropped = _RECORDED_OTHERWISE.get(function, ())
        recipe["settings"] = {key: value for key, value in recipe["settings"].items() if key not in dropped}
        if function == "ingest.areas":  # the map's own stage tells of the map
            parts = os.path.splitext(recipe["settings"]["areas"].get("geometry", ""))[0]
            ours = {path for path in recipe["files"] if path in old["files"] or os.path.splitext(path)[0] != parts}
            recipe["files"] = {path: digest for path, digest in recipe["files"].items() if path in ours}
        if function == "estimate.direct":  # the variance stage reads the same, and tells of it
            recipe["inputs"] = {}
    return pair


def theta_of_nodes(nodes: Any, model: dict[str, Any]) -> Any:
    """The table `theta` from `nodes`, which named no parameter. `model` holds the settings that made it.

    At area level each row was a node, and at unit level one of the variances of the only node.
    """
    import pandas as pd

    has_shape, rows = model.get("effects", "iid") not in ("iid", "none"), []
    of_units, fitted = model.get("level") == "unit", model.get("estimator", "eblup").endswith("eblup")
    for group, own in nodes.groupby("group", sort=False, dropna=False) if fitted else []:
        records = own.to_dict("records")
        for number, node in enumerate([records] if of_units else [[record] for record in records]):
            values = [*(record["variance"] for record in node), *[node[0]["shape"]] * has_shape]
            rows += [(group, number, value, node[0]["weight"], node[0]["state"], node[0]["held"]) for value in values]
    table = pd.DataFrame(rows, columns=["group", "node", "value", "weight", "state", "held"])
    return table.astype({"group": "str", "node": int, "value": float, "weight": float, "state": "str", "held": bool})
