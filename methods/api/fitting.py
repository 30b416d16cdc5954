"""The last steps of both fitting functions."""

import numpy as np
import pandas as pd

from ...schemas.models import Model
from ...schemas.names import LEARNED
from ...schemas.release import Release
from ..arrays import positions
from ..mixed.regional import Predictions, RegionalModel, parameter_table
from ..selection.whole import Settled
from .arguments import SortedAreas
from .results import ModelFit


def _description(spec: Model, predictions: Predictions, wave: str) -> str:
    how = f"{spec.effects} effects, by {spec.method.upper()}"
    how = {"eblup": how, "ebp": f"{how}, for the EBP"}.get(spec.estimator, spec.estimator)
    family = {f"{value} " for own in predictions.values() for choice, value, _ in own.choices if choice == "family"}
    in_time = f"{spec.time} in time up to wave {wave}, and " if spec.has_time else ""
    return f"{spec.level.capitalize()}-level {''.join(family)}model ~ {spec.formula}, with {in_time}{how}"


def _by_cell(model: RegionalModel, predictions: Predictions, cells: pd.Index) -> pd.DataFrame:
    """Empty for the waves before the window, and the areas that have gone."""
    waves = [pd.DataFrame(model.columns(predictions, t)) for t in (*range(len(model.waves) - 1), -1)]
    area, wave = (
        positions(cells.get_level_values(0), model.ids),
        positions(cells.get_level_values(1), list(model.waves)),
    )
    rows = np.where(np.minimum(area, wave) < 0, -1, wave * len(model.ids) + area)
    table = pd.concat(waves, ignore_index=True).reindex(rows).set_axis(cells)
    return table.assign(sampled=table["sampled"].eq(True))


def fitted(
    model: RegionalModel, settled: Settled, level: float, areas: SortedAreas, notes: list[str],
    cells: pd.Index | None = None,
) -> ModelFit:  # fmt: skip
    """`cells` is the index of a table by area and wave, of which `areas` is the last wave."""
    spec, evidence = settled.model.spec, settled.selection and settled.selection.table
    fits, predictions = model.fit_and_predict(spec, Release.of({"level": level}).level)
    parameters = parameter_table(predictions).set_index(["group", "parameter"] if spec.by else "parameter")
    estimates, changes = areas.as_given(model.columns(predictions)), None
    if cells is not None:
        estimates, changes = _by_cell(model, predictions, cells), model.explanations(fits, predictions).get("changes")
    if changes is not None:
        changes = areas.as_given(
            {str(k): v.to_numpy() for k, v in changes.set_index("area").reindex(model.ids).items()}
        )
    description, formula = _description(spec, predictions, areas.wave), spec.formula.removesuffix(f" + {LEARNED}")
    evidence = None if evidence is None else evidence.set_index("candidate")
    return ModelFit(description, estimates, parameters[["value", "se"]], tuple(notes), changes, formula, evidence)
