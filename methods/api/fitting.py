"""The last steps of both fitting functions."""

from ...schemas.estimation import Model, Release
from ..mixed.regional import RegionalModel, parameter_table
from .arguments import SortedAreas
from .results import ModelFit


def fitted(model: RegionalModel, spec: Model, level: float, areas: SortedAreas, notes: list[str]) -> ModelFit:
    predictions = model.fit_and_predict(spec, Release.of({"level": level}).level)[1]
    parameters = parameter_table(predictions).set_index(["group", "parameter"] if spec.by else "parameter")
    how = f"{spec.effects} effects, by {spec.method.upper()}" if spec.estimator == "eblup" else spec.estimator
    chosen = {f"{value} " for own in predictions.values() for choice, value, _ in own.choices if choice == "family"}
    description = f"{spec.level.capitalize()}-level {''.join(chosen)}model ~ {spec.formula}, with {how}"
    return ModelFit(description, areas.as_given(model.columns(predictions)), parameters[["value", "se"]], tuple(notes))
