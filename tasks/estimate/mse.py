"""A model's estimates with their MSE and intervals, or one batch of its bootstrap."""

import numpy as np
import pandas as pd

from ...methods.area.fitting import Fit
from ...methods.mixed.prediction import Parameters
from ...methods.mixed.regional import AreaPart, fits_from, parameter_table
from ..job import Settings, Tables
from .modelling import problem_of


def run(settings: Settings, tables: Tables) -> Tables:
    setting, problem = problem_of(settings, tables)
    fits = fits_from(tables["nodes"])
    ids = setting.ids
    if "replicates" in settings:
        squared = problem.squared_errors(fits, range(*settings["replicates"]))
        return {"errors": pd.DataFrame({"area": ids, "squared": squared})}
    batches = [tables[name]["squared"].to_numpy() for name in sorted(tables) if name.startswith("errors")]
    bootstrap_mse = np.sum(batches, axis=0) / setting.spec.bootstrap_replicates if batches else None
    predictions = problem.predict(fits, settings["level"], bootstrap_mse)
    found = {
        "estimates": pd.DataFrame({"area": ids} | problem.columns(predictions)),
        "parameters": parameter_table(predictions),
        "observations": pd.DataFrame({"digest": [problem.digest]}),
    }
    if setting.spec.level == "area" and setting.spec.method != "hb":
        found["influence"] = pd.concat(
            _influence(part, fits[part.name], predictions[part.name].parameters, ids)
            for part in problem.parts
            if isinstance(part, AreaPart)
        )
    return found


def _influence(part: AreaPart, fit: Fit, parameters: Parameters, ids: list[str]) -> pd.DataFrame:
    """What `explain` needs to split any estimate with one solve."""
    model = part.model
    beta = np.array([parameters[f"beta[{name}]"][0] for name in model.names])
    columns = {
        "area": [ids[i] for i in part.index],
        "group": part.name,
        "loading": np.sqrt(fit.maximum.sigma2) * model.root,
    }
    residual = np.where(model.sampled, model.y - part.x @ beta, 0.0)
    return pd.DataFrame(columns | {"residual": residual, "scale": model.to_data, "own_share": model.own_share})
