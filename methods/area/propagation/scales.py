"""The link and the covariates' scale that best predict each area from the others."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ....schemas.errors import InputError
from ....schemas.models import Model
from ...families.observed import Observed
from ...mixed.backends.diagonal import DiagonalBackend
from ...mixed.covariance.base import Covariance
from ..regions import Region
from .latent import LatentModel
from .posterior import Mode, find_mode, score_at

AS_GIVEN, RESCALED = "as_given", "rescaled"


@dataclass(frozen=True)
class Scales:
    observed: Observed
    region: Region
    spec: Model
    kind: type[LatentModel]

    @property
    def level(self) -> float:
        known = ~np.isnan(self.observed.y)
        return self.observed.family.likelihood.level(self.observed.y[known], self.observed.size[known])

    @property
    def links(self) -> list[str]:
        names = [link.name for link in self.observed.family.likelihood.links(self.level)]
        return [name for name in names if self.spec.link in ("auto", name)]

    def region_for(self, covariates: str) -> Region:
        return self.region.rescaled if covariates == RESCALED else self.region

    def latent(self, link: str, covariates: str, independent: bool = False) -> LatentModel:
        region = self.region_for(covariates)
        if independent:
            region = replace(region, backend=DiagonalBackend(Covariance(len(region.index))), fixed=None)
        links = {own.name: own for own in self.observed.family.likelihood.links(self.level)}
        return self.kind(self.observed, region, links[link], self.level, self.spec.effects != "none")

    def compared(self) -> tuple[pd.DataFrame, Mode]:
        """Their table, and the best one's fit. All are fitted with independent effects, which cost little."""
        scales = [AS_GIVEN, *[RESCALED] * (self.region.rescaled.coding != self.region.coding)]
        rows, best = [], None
        for link, covariates in [(a, b) for a in self.links for b in scales]:
            try:
                latent = self.latent(link, covariates, independent=True)
            except InputError:  # as the logs of a, b and a × b are collinear
                if covariates == AS_GIVEN:
                    raise
                continue
            mode = find_mode(latent, latent.first_sites, latent.start)
            rows.append((link, covariates, score := score_at(mode)))
            if best is None or score > best[0] + 1e-6:
                best = score, len(rows) - 1, mode
        assert best
        table = pd.DataFrame(rows, columns=["link", "covariates", "score"])
        return table.assign(chosen=table.index == best[1]), best[2]
