"""What the pages share: the templates, and how numbers are written."""

import json
import math
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ..schemas.stages import PageSettings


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


def render(template: str, settings: PageSettings, **values: Any) -> str:
    """Every page ends with the warnings, files, versions and project settings that its step was given."""
    record = {"warnings": settings.warnings, "files": settings.files, "versions": settings.versions}
    text = json.dumps(settings.project.settings(), indent=2, ensure_ascii=False)
    return _environment().get_template(template).render(**record, settings=text, project=settings.project, **values)
