"""The check of a unit-level model's covariates, which needs no fit."""

from ...methods.release.checks.covariates import covariates
from ...methods.release.checks.verdicts import judged
from ...methods.unit.regions import PopulationFrame
from ...schemas.estimation import Model
from ...schemas.inputs import Design
from ...schemas.names import AREA
from ..by_id import in_order
from ..job import Settings, Tables


def run(settings: Settings, tables: Tables) -> Tables:
    ids = in_order(tables["areas"])[1]
    frame = PopulationFrame(tables["population"], AREA, count=settings.get("count"))
    findings = covariates(
        tables["survey"], AREA, Design.of(settings["design"]), frame, ids, Model.of(settings["model"])
    )
    return judged(findings, ids, settings["accept"])
