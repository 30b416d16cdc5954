"""Percentages. A spreadsheet stores the 12% that it shows as 0.12, and the text "12%" is read as 12."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ....schemas.errors import warn
from ....schemas.expressions import Scale
from ..raw import BadCells


def _shifted(values: Any, factor: float) -> Any:
    """Without the rounding error that makes 0.07 × 100 more than 7."""
    distinct, index = np.unique(values * factor, return_inverse=True)
    return np.array([float(f"{value:.15g}") for value in distinct])[index]


def on_scale(values: Any, formatted: Any, scales: Collection[Scale]) -> Any:
    """A column of percentages as its uses need it. `formatted` marks a spreadsheet's, and is None for text."""
    converting: Scale = "fraction" if formatted is None else "percent"
    filled = np.abs(values) > 0
    if converting not in scales:
        if formatted is not None and "plain" in scales:
            warn(
                "its cells are shown as percentages, and are read as they are stored: 12% is 0.12. "
                "To have 12, multiply them by 100 and format them as plain numbers."
            )
        return values
    if len(set(scales)) > 1:
        cause = "is a percentage, and the indicators need it on different scales"
        raise BadCells(filled, cause, "Give them one statistic, or a column each.")
    if formatted is not None and (filled & ~formatted).any():
        raise BadCells(
            filled & ~formatted, "is not shown as a percentage, and other cells are", "Format them all alike."
        )
    return _shifted(values, 0.01 if formatted is None else 100)
