"""The cache rule: what goes into a step's key, and in words, why two keys differ."""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

from ..schemas.names import AREA, NAME, REPLICATE

Recipe = dict[str, Any]


def text_of(value: Any) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def key_of(recipe: Recipe) -> str:
    """Of an input, only its content counts. Its row count and column sums serve the reasons alone."""
    essence = recipe | {"inputs": {name: found["hash"] for name, found in recipe["inputs"].items()}}
    return hashlib.sha256(text_of(essence).encode()).hexdigest()


def widened(recipe: Recipe, last: Recipe) -> Recipe:
    """An ingestion that read more columns of the same files serves as well, so dropping a covariate reads nothing."""
    wanted = recipe["settings"].get("columns")
    read = last["settings"].get("columns")
    if wanted is None or read is None or not wanted.items() <= read.items():
        return recipe
    wider = recipe | {"settings": recipe["settings"] | {"columns": read}}
    return wider if key_of(wider) == key_of(last) else recipe


def _flat(settings: Any, name: str = "") -> dict[str, Any]:
    if not isinstance(settings, dict):
        return {name: settings}
    return {
        path: v for key, value in settings.items() for path, v in _flat(value, f"{name}.{key}" if name else key).items()
    }


def _settings(old: Recipe, new: Recipe) -> Iterator[str]:
    before, after = _flat(old["settings"]), _flat(new["settings"])
    for path in dict.fromkeys([*after, *before]):
        if before.get(path) == after.get(path):
            continue
        group, _, rest = path.partition(".")
        if group in ("columns", "covariates", "context") and rest:
            how = "no longer read" if path not in after else "read as another type" if path in before else "now read"
            yield f"column {rest} is {how}"
        elif group == "files":
            yield f"{rest} changed"
        elif group in ("warnings", "order", "models", "indicators", "versions"):
            yield f"the {group} changed"
        elif group == "seed":
            yield "the seed changed"
        else:
            values = (
                json.dumps(side[path], ensure_ascii=False) if side.get(path) is not None else "the default"
                for side in (before, after)
            )
            yield f"setting {rest or group} changed from {' to '.join(values)}"


def _column(name: str) -> str:
    return "the areas' names" if name == NAME else f"column {name.removeprefix(REPLICATE)}"


def _table(name: str, old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    if "columns" not in old or "columns" not in new or name == "variances":
        yield f"the {name} changed"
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
    found = [
        f"{path} {'changed' if path in old['files'] else 'is new'}"
        for path, digest in new["files"].items()
        if old["files"].get(path) != digest
    ]
    found += _settings(old, new)
    for name, now in new["inputs"].items():
        then = old["inputs"].get(name)
        if (
            now
            and then
            and now["hash"] != then["hash"]
            and (derived or name in ("areas", "survey", "given", "population", "shapes", "places", "links"))
        ):
            found += _table(name, then, now)
    if derived and set(old["inputs"]) != set(new["inputs"]) and not found:
        found.append("it reads other tables")
    if old["code"] != new["code"]:
        found.append("the code changed")
    found += [
        f"{name} went from {old['libraries'][name]} to {v}"
        for name, v in new["libraries"].items()
        if old["libraries"].get(name, v) != v
    ]
    return list(dict.fromkeys(found))


def sentence(reasons: list[str], most: int = 6) -> str:
    return "; ".join(reasons[:most]) + (f"; and {len(reasons) - most} more" if len(reasons) > most else "")
