"""From a prediction for all the cells to that of the last wave, with its change and its series."""

from dataclasses import replace

import numpy as np

from ...arrays import Floats, ratio
from ...intervals import SE_LEVEL, normal_quantile, student_widening
from ...mixed.prediction import Prediction
from .panel import Panel


def of_last_wave(
    cells: Prediction, panel: Panel, errors: Floats, shared: Floats, apart: Floats | float, parts: Floats, df: Floats,
    level: float,
) -> Prediction:  # fmt: skip
    """`errors` holds the standard errors on the model's scale, by cell and then of the change. They give the
    correlation of the two waves' errors, which the delta method carries to the indicator's scale.

    There, each cell has the standard error `shared` with that correlation, and an independent variance `apart`.
    `parts` are the waves' on the model's scale, and `df` is that of each cell's error.
    """
    waves, before = len(panel.waves), panel.used_waves[-2]
    series = {name: values.reshape(waves, -1) for name, values in cells.columns.items()}
    errors, shared, df = errors.reshape(waves + 1, -1), shared.reshape(waves, -1), df.reshape(waves, -1)
    (a, b), c = errors[[before, -2]], errors[-1]
    correlation = np.clip(ratio(a**2 + b**2 - c**2, 2 * a * b, 0.0), -1, 1)
    own = (shared.ravel() ** 2 + apart).reshape(waves, -1)
    error = np.sqrt(np.maximum(own[before] + own[-1] - 2 * correlation * shared[before] * shared[-1], 0))
    change = series["estimate"][-1] - series["estimate"][before]
    df = ratio(4.0, 1 / df[before] + 1 / df[-1], np.inf)
    se, reach = (error * student_widening(df, 1.0, at) for at in (SE_LEVEL, level))
    reach = reach * normal_quantile(level)

    parts = parts * ratio(shared[-1], b, 0.0)  # the last wave's own takes what the slope leaves
    parts[-1] += series["estimate"][-1] - series["synthetic"][-1] - parts.sum(axis=0)
    return replace(
        cells,
        columns={name: values[-1] for name, values in series.items()},
        parameters=cells.parameters | ({"wave_correlation": (panel.correlation, np.nan)} if panel.correlation else {}),
        steps={name: values.reshape(waves, -1)[-1] for name, values in cells.steps.items()},
        series=series | {"part": parts},
        changes={"previous_wave": np.full(len(se), panel.waves[before]), "change": change, "se": se + 0 * change}
        | {"lower": change - reach, "upper": change + reach},
    )


def degrees_of_freedom(df: Floats, error: Floats, noise: Floats) -> Floats:
    """Of each cell's error, by Satterthwaite, from the share of it that rests on an estimated ψ."""
    return np.nan_to_num(df, nan=np.inf, posinf=np.inf) / np.clip(np.nan_to_num(ratio(error, noise, 0.0)), 1e-6, 1) ** 2
