"""Records in PSUs in areas, reduced to the working model. The variances within the areas are plugged in."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...schemas.models import Model
from ..arrays import Floats, Ints, ratio, sums_by
from .working import Working, independent_effects


def working_outcome(y: Floats, spec: Model) -> Floats:
    """Normal scores stand in for a transform or a link. Those of 0 and 1 change nothing."""
    linear = not spec.has_family and spec.transformation == "none"
    y = y if linear else ndtri((pd.Series(y).rank().to_numpy() - 0.5) / len(y))
    return ratio(y - y.mean(), y.std(), 0.0)


@dataclass(frozen=True)
class Nested:
    y: Floats
    weight: Floats
    area: Ints
    psu: Ints | None  # numbered from 0, each within one area
    units: Floats  # of each area's population

    @property
    def _cells(self) -> tuple[Ints, Floats, Ints]:
        """Each record's PSU, or else its area. Then each of those cells' weight, and its area."""
        _, first, cell = np.unique(self.area if self.psu is None else self.psu, return_index=True, return_inverse=True)
        return cell, np.bincount(cell, self.weight), self.area[first]

    def variances(self, residual: Floats) -> tuple[float, float]:
        """Of the records and of the PSUs, by moments."""
        (cell, size, area), n = self._cells, len(residual)
        means = np.bincount(cell, self.weight * residual) / size
        within = np.average((residual - means[cell]) ** 2, weights=self.weight) * n / max(n - len(size), 1)
        within = max(within if n > len(size) else residual.var() / 2, 1e-8)
        deviation = means - ratio(np.bincount(area, means), np.bincount(area))[area]
        between = deviation @ deviation / max(len(size) - len(set(area)), 1) - within * np.mean(1 / size)
        return float(within), max(float(between), 0.0)

    def working(self, x: Floats, target: Floats, owner: Ints, residual: Floats) -> Working:
        """It gives generalised least squares exactly, at the variances that the residuals show."""
        (cell, size, area), (within, between) = self._cells, self.variances(residual)
        columns, precision = np.column_stack([x, self.y]), 1 / (between + within / size)
        of_cells = sums_by(cell, columns * self.weight[:, None], len(size)) / size[:, None]
        total = np.bincount(area, precision, len(self.units))
        of_areas = ratio(sums_by(area, of_cells * precision[:, None], len(self.units)), total[:, None], 0.0)
        columns -= of_cells[cell]
        columns *= np.sqrt(self.weight / within)[:, None]
        of_cells = (of_cells - of_areas[area]) * np.sqrt(precision)[:, None]
        y, noise = np.where(total > 0, of_areas[:, -1], np.nan), ratio(1.0, total)
        areas = Working(
            y, noise, np.ones(len(self.units)), of_areas[:, :-1], target, owner, independent_effects(len(self.units))
        )
        return replace(areas, within=columns.T @ columns + of_cells.T @ of_cells, nugget=ratio(within, self.units, 0.0))
