"""The steps and inputs that reach back to earlier waves."""

from dataclasses import replace
from typing import Any

from ...schemas.names import input_name
from ...schemas.stages.estimate import ChangeSettings, RecurrenceSettings
from ...warehouse.records import StepId
from .steps import Input, columns_of
from .wave import WavePlan

SAMPLE_CHECKS = "checks of the sample"
_RECURRENCE = "PSUs that recur"


def plan_recurrence(wave: WavePlan, name: str) -> None:
    """To estimate the waves' correlation, or to warn that a model with time ignores it."""
    project, given = wave.project, wave.project.indicators[name].wave_correlation
    ignored = given is None and any(model.has_time for model in project.models_of(name).values())
    if wave.earlier and wave.design.psu and (given == "psu" or ignored):
        design, previous = wave.design.only("weight", "stratum", "psu"), wave.earlier[-1]
        inputs = {"areas": wave.files.areas(), "survey": wave.records(name, design)}
        inputs[input_name("earlier_survey", previous.name)] = replace(previous.records(name, design), if_failed="skip")
        settings = RecurrenceSettings(indicator=wave.measured(name), design=design, estimated=not ignored)
        wave.add(StepId("variance", None, name, part=_RECURRENCE), settings, inputs)


def _correlation(waves: list[WavePlan], name: str) -> tuple[dict[str, Any], dict[str, Input]]:
    """Between some consecutive waves: as a setting, or as the inputs that give it."""
    if (given := waves[-1].project.indicators[name].wave_correlation) != "psu":
        return {"wave_correlation": given or 0.0}, {}
    steps = {own.name: own.planned[StepId("variance", None, name, part=_RECURRENCE)] for own in waves[1:]}
    return {}, {
        input_name("recurrence", key): Input(step, "recurrence", if_failed="skip") for key, step in steps.items()
    }


def window_of(wave: WavePlan, name: str, size: int, own: dict[str, Input]) -> tuple[dict[str, Any], dict[str, Input]]:
    """What a model with time reads of the earlier waves: the same as of its `own`, and what their checks withheld."""
    earlier = wave.earlier[-(size - 1) :]
    settings, inputs = _correlation([*earlier, wave], name)
    for other in earlier:
        steps = {
            "areas": other.files.areas().step,
            "withheld": other.planned[StepId("release", None, name, part=SAMPLE_CHECKS)],
        }
        steps |= {
            table: other.planned[StepId("variance", None, name)] for table in ("variances", "evidence") if table in own
        }
        for table, step in steps.items():
            columns = own[table].columns if table in own else None
            inputs[input_name(f"earlier_{table}", other.name)] = Input(step, table, columns, "skip")
    return settings | {"waves": [other.name for other in (*earlier, wave)]}, inputs


def plan_change(wave: WavePlan, name: str, model: str | None, variance: StepId, mse: StepId | None) -> None:
    """Of a model without time, or of the direct estimates. The previous wave is not computed for its sake."""
    if not wave.earlier:
        return
    previous = wave.earlier[-1]
    correlation, inputs = _correlation([previous, wave], name)
    own = {
        "variances": columns_of(
            variance, "variances", "area", "estimate", "variance", "variance_method", "df", "model_variance"
        )
    }
    own |= {"estimates": columns_of(mse, "estimates", "area", "estimate", "mse", "se")} if mse else {}
    for table, source in own.items():
        step = previous.planned[source.step._replace(wave=None)]
        inputs |= {table: source, f"previous_{table}": replace(source, step=step, if_failed="remember")}
    settings = ChangeSettings(previous=previous.name, level=wave.project.release.level, **correlation)
    identity = StepId("mse" if model else "variance", None, name, model, "change")
    step = wave.add(identity, settings, inputs | {"areas": wave.files.areas()})
    if model == wave.project.published_model(name):
        wave.shown[input_name("changes", name)] = Input(step, "changes")
