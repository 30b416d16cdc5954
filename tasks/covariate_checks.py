"""The check of a unit-level model's covariates, which needs no fit."""

from ..methods.gate.covariates import covariates
from ..methods.gate.verdicts import judged
from ..methods.unit.problem import Frame
from ..schemas.inputs import Design
from ..schemas.names import AREA
from .frames import in_order
from .job import Settings, Tables


def run(settings: Settings, tables: Tables) -> Tables:
    ids = in_order(tables["areas"])[1]
    frame = Frame(tables["population"], AREA, count=settings.get("count"))
    findings = covariates(tables["survey"], AREA, Design.of(settings["design"]), frame, ids, settings["kinds"])
    return judged(findings, ids, settings["accept"])
