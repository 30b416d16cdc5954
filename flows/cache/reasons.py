"""Why two recipes differ, in words."""

import json
from collections.abc import Iterator
from typing import Any

from ...schemas.names import AREA, EVERY, LABEL, NAME, REPLICATE, WRITTEN
from ...warehouse.records import Result, StepId
from .old_recipes import comparable
from .recipes import Recipe

_MOST_REASONS = 6
# The tables that come from a user's files.
_INGESTED = ("areas", "survey", "given", "population", "shapes", "places", "links")


def _flat(settings: Any, name: str = "") -> dict[str, Any]:
    if not isinstance(settings, dict):
        return {name: settings}
    return {
        path: v for key, value in settings.items() for path, v in _flat(value, f"{name}.{key}" if name else key).items()
    }


def _by_section(old: dict[str, Any], new: dict[str, Any]) -> list[dict[str, Any]]:
    """While [[covariates]] names the same number of files, each is compared with its own past."""
    lists = [settings.get("covariates") for settings in (old, new)]
    if not all(isinstance(own, list) and len(own) == len(lists[0] or []) for own in lists):
        return [old, new]
    return [
        own | {"covariates": None} | {"sections": {f"covariates[{i}]": s for i, s in enumerate(own["covariates"], 1)}}
        for own in (old, new)
    ]


def _settings(old: Recipe, new: Recipe) -> Iterator[str]:
    before, after = map(_flat, _by_section(old["settings"], new["settings"]))
    for path in dict.fromkeys([*after, *before]):
        if before.get(path) == after.get(path):
            continue
        group, _, rest = path.removeprefix("data.").partition(".")
        if group in ("columns", "covariates", "context") and rest:
            how = "no longer read" if path not in after else "read as another type" if path in before else "now read"
            yield f"{'every column' if rest == EVERY else f'column {rest}'} is {how}"
        elif group == "shares":
            yield f"the use of column {rest} as a share changed"
        elif group == "files":
            yield f"{rest} changed"
        elif group in ("warnings", "models", "indicators", "versions"):
            yield f"the {group} changed"
        elif group == "of_the_map":
            yield "the columns that the map may give changed"
        elif group == "seed":
            yield "the seed changed"
        else:
            values = (
                json.dumps(side[path], ensure_ascii=False) if side.get(path) is not None else "the default"
                for side in (before, after)
            )
            yield f"setting {rest or group} changed from {' to '.join(values)}"


def _column(name: str) -> str:
    if name.startswith(LABEL):
        return f"the labelling of column {name.removeprefix(LABEL)}"
    if name.startswith(WRITTEN):
        return f"the spelling of column {name.removeprefix(WRITTEN)}"
    return "the areas' names" if name == NAME else f"column {name.removeprefix(REPLICATE)}"


def _table(name: str, old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    if "columns" not in old or "columns" not in new or name == "variances":
        yield f"the {'direct estimates' if name == 'direct' else name} changed"
    elif old["rows"] != new["rows"]:
        yield f"the {name} table has {new['rows']:,} rows in place of {old['rows']:,}"
    elif any(old["columns"].get(key) != new["columns"].get(key) for key in (AREA, "area")):
        yield f"the area ids in the {name} table changed"
    elif old["columns"] == new["columns"]:
        yield f"values moved between the rows of the {name} table"
    else:
        both = [column for column in new["columns"] if column in old["columns"]]
        changed = [column for column in both if old["columns"][column] != new["columns"][column]]
        yield from (f"{_column(column)} changed" for column in changed[:6])
        yield from (f"{_column(column)} is now read" for column in new["columns"] if column not in both)
        yield from (f"{_column(column)} is no longer read" for column in old["columns"] if column not in both)


def causes(old: Recipe, new: Recipe, derived: bool = True) -> list[str]:
    """Without `derived`, only what came from outside the pipeline: files, columns, settings, code and versions.

    An input that `new` holds as None is not known yet.
    """
    (old, new), reasons = comparable(old, new), []
    for path, digest in new["files"].items():
        if old["files"].get(path) != digest:
            reasons.append(f"{path} changed" if path in old["files"] else f"{path} is new")
    reasons += _settings(old, new)
    for name, now in new["inputs"].items():
        then = old["inputs"].get(name)
        if now and then and now["hash"] != then["hash"] and (derived or name in _INGESTED):
            reasons += _table(name, then, now)
    if derived and set(old["inputs"]) != set(new["inputs"]) and not reasons:
        reasons.append("it reads other tables")
    if old["code"] != new["code"]:
        reasons.append("the code changed")
    for name, now in new["libraries"].items():
        if (then := old["libraries"].get(name, now)) != now:
            reasons.append(f"{name} went from {then} to {now}")
    return list(dict.fromkeys(reasons))


def why_computed(last: Result | None, recipe: Recipe, stale: list[StepId]) -> str:
    """`stale` are the steps before this one that have yet to be computed."""
    if not last:
        return "it has not been computed before"
    before = last.ingredients
    if stale and "warnings" in before["settings"]:  # the new ones are not known yet either
        recipe = recipe | {"settings": recipe["settings"] | {"warnings": before["settings"]["warnings"]}}
    reasons = causes(before, recipe) + [f"it follows {step}" for step in stale[:2]]
    if more := reasons[_MOST_REASONS:]:
        reasons[_MOST_REASONS:] = [f"and {len(more)} more"]
    return "; ".join(reasons) or "it was forced"
