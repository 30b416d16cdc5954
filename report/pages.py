"""What the pages share: the templates, and how numbers are written."""

import json
import math
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ..schemas.stages.publish import PageSettings
from .words import Words


def figure(value: Any, digits: int = 4) -> str:
    if value is None or value != value:
        return "–"
    if not math.isfinite(value) or (value and not 1e-5 <= abs(value) < 1e13):
        return f"{value:.{digits - 1}e}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value != round(value) else 0
    return f"{value:,.{decimals}f}".replace("-", "−")


def p_value(value: Any) -> str:
    return "" if value is None or value != value else "< 0.001" if value < 0.001 else f"{value:.3f}"


@cache
def _environment() -> Environment:
    loader = FileSystemLoader(Path(__file__).parent / "templates")
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"figure": figure, "p_value": p_value}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def area_data(release: pd.DataFrame, outlines: pd.DataFrame | None, words: Words) -> dict[str, Any]:
    """What the scripts of both pages need, whatever the indicator."""
    paths = [] if outlines is None else outlines.set_index("area")["path"].reindex(release["area"]).fillna("").tolist()
    return {
        "ids": release["area"].tolist(),
        "names": release["name"].fillna("").tolist() if release["name"].notna().any() else None,
        "paths": paths if any(paths) else None,
        "words": words.catalogue["page"],
    }


def fill(template: str, words: Words, **values: Any) -> str:
    return _environment().get_template(template).render(words=words, **values)


def render(template: str, settings: PageSettings, **values: Any) -> str:
    """An office's page ends with the warnings, files, versions and project settings that its step was given."""
    record = {"warnings": settings.warnings, "files": settings.files, "versions": settings.versions}
    text = json.dumps(settings.project.settings(), indent=2, ensure_ascii=False)
    project = settings.project
    return fill(template, Words("en"), **record, settings=text, project=project, title=project.title, **values)
