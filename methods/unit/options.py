"""`context`, `psu_effects` and `weighted`: what each adds to a fit, and whether the data allow it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...schemas.errors import InputError, count, warn
from ...schemas.models import Model
from ..arrays import Floats, Ints, ratio
from ..mixed.prediction import Choice
from ..survey.sample import Sample

_AREAS_FOR_A_MEAN = 5  # sampled ones, for each column of the context
_SPARE = 5  # records beyond the PSUs, and PSUs beyond the areas, without which their variances cannot be told apart


@dataclass
class Options:
    """Where a census model's key is not set, it is taken if the data allow. `choices` says what was."""

    spec: Model
    choices: list[Choice] = field(default_factory=list)

    def wants(self, key: str) -> bool:
        return self.spec.of_a_census if (value := getattr(self.spec, key)) is None else value

    def _takes(self, key: str, obstacle: str, reason: str) -> bool:
        if getattr(self.spec, key) is None and self.spec.of_a_census:
            self.choices.append((key, "false" if obstacle else "true", obstacle or reason))
        elif self.wants(key) and obstacle:
            raise InputError(f"{key} cannot be used, since {obstacle}. Remove it.")
        return self.wants(key) and not obstacle

    def has_room(self, means: int, areas: int) -> bool:
        """For so many columns of context."""
        return areas >= (_AREAS_FOR_A_MEAN if self.spec.context is None else 1) * (means + 2)

    def context(self, means: pd.DataFrame, x: Floats, area: Ints) -> pd.DataFrame:
        """Those of the covariates' means that say something which X does not. `x` and `area` are the records'."""
        added = means.to_numpy()[area]
        both = np.column_stack([x, added])
        r = np.asarray(np.linalg.qr(ratio(both, abs(both).max(axis=0), 0.0), mode="r"))
        new = np.zeros(both.shape[1], dtype=bool)
        new[: len(r)] = abs(r.diagonal()) > 1e-7 * np.linalg.norm(r, axis=0)[: len(r)]
        means, areas = means.loc[:, new[x.shape[1] :]], len(np.unique(area))
        obstacle = "" if means.shape[1] else "no covariate varies both within the areas and between them"
        if means.shape[1] and not self.has_room(means.shape[1], areas):
            obstacle = f"{count(areas, 'sampled area')} are too few for {count(means.shape[1], 'more coefficient')}"
        return means if self._takes("context", obstacle, "there are areas enough for it") else means.iloc[:, :0]

    def psus(self, sample: Sample, named: bool) -> Ints | None:
        """Of the counted records. A PSU that reaches into two areas has an effect in each."""
        psu = sample.cells.of_record
        obstacle = "" if named else "the survey names no psu"
        if named and len(psu) < psu.max() + 1 + _SPARE:
            obstacle = "hardly a PSU has two records"
        elif named and psu.max() + 1 < (sample.n > 0).sum() + _SPARE:
            obstacle = "hardly an area has two PSUs"
        y = sample.y[sample.counted]
        if not obstacle and len(np.unique(y)) > 2 and not np.diff(y)[np.diff(psu) == 0].any():
            warn("the outcome never varies within a PSU. If those are households, give one record for each, with size.")
        return psu if self._takes("psu_effects", obstacle, "the records share PSUs") else None

    def weights(self, sample: Sample, named: bool) -> Floats:
        """Of the counted records. In each area they add up to its effective size (Pfeffermann and others 1998)."""
        weight, area = sample.weight[sample.counted], sample.area[sample.counted]
        obstacle = "" if named else "the survey names no weight"
        if (weight < 0).any():
            obstacle = "some weights are negative, and a likelihood with those may have no maximum"
            if self.spec.weighted is None and self.spec.of_a_census:
                warn(f"the fit is unweighted, since {obstacle}. To weight it, give weights that are not negative.")
        if not self._takes("weighted", obstacle, "the survey has weights"):
            return np.ones(len(area))
        return weight * ratio(np.bincount(area, weight), np.bincount(area, weight**2))[area]
