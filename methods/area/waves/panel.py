"""One region's areas over a window of waves. A *cell* is an area in a wave, and cells run wave by wave."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ....schemas.errors import InputError, count, listing, warn
from ....schemas.formulas import Formula
from ....schemas.models import Model
from ...arrays import Bools, Floats, Ints
from ...columns.design_matrix import Coding, orthonormaliser
from ...columns.rescaling import rescaled
from ..regions import Region, scale_of


@dataclass(frozen=True)
class Window:
    """Over all the regions. The last wave is the one that is estimated."""

    waves: list[str]
    areas: list[pd.DataFrame]  # each wave's covariates, in the rows of the last wave's areas
    listed: Bools  # by wave and area: whether the wave has the area
    sampled: Bools
    correlation: float  # of the sampling errors in consecutive waves


@dataclass(frozen=True)
class Panel(Region):
    """`x`, `scale`, `areas` and `ids` are by cell, and `coding` is the last wave's."""

    waves: list[str]
    codings: list[Coding]  # by wave. Where one has fewer columns than another, `x` is filled up with zeros.
    cells: Ints  # among those of all the regions
    usable: Bools  # the cells that their wave has, in the waves that are not left out
    time: str
    common: bool  # the coefficients
    correlation: float
    telling: Bools  # the cells that are sampled, or of the last wave

    @property
    def rows(self) -> Ints:
        return self.cells

    @property
    def used_waves(self) -> Ints:
        return np.flatnonzero(self.usable.reshape(len(self.waves), -1).any(axis=1))

    def _coded(self, formula: Formula) -> "Panel":
        own = np.repeat(np.arange(len(self.waves)), len(self.index))
        groups = [
            self.usable & self.telling if self.common else self.usable & (own == t) for t in range(len(self.waves))
        ]
        codings = [Coding.of(formula, self.areas[rows]) if rows.any() else self.coding for rows in groups]
        x = np.zeros((len(own), max(len(coding.names) for coding in codings)))
        for t in self.used_waves:
            rows = self.usable & (own == t)
            x[rows, : len(codings[t].names)] = codings[t].matrix(self.areas[rows], np.array(self.ids)[rows])
        return replace(self, x=np.where(self.usable[:, None], x, np.nan), coding=codings[-1], codings=codings)

    @cached_property
    def rescaled(self) -> "Panel":
        return self._coded(rescaled(self.coding.formula, self.areas[self.usable]))


def _usable(region: Region, window: Window, t: int, spec: Model) -> tuple[Bools, Floats]:
    """A wave's complete rows, and their scale. An earlier wave that the model cannot be fitted to has none."""
    table, listed = window.areas[t].iloc[region.index], window.listed[t, region.index]
    complete, scale, ids = listed.copy(), np.full(len(listed), np.nan), np.array(region.ids)[listed]
    if not listed.any():
        return complete, scale
    try:
        scale[listed] = scale_of(table[listed], ids, spec)
        x = Coding.of(region.coding.formula, table[listed]).matrix(table[listed], ids)
        complete[listed] = ~np.isnan(x.sum(axis=1) + scale[listed])
        if t < len(window.waves) - 1 and (lacking := np.array(region.ids)[listed & ~complete]).size:
            areas = count(len(lacking), "area")
            warn(f"left out of wave {window.waves[t]}: {areas} without a covariate: {listing(lacking)}.")
        fitted = complete & window.sampled[t, region.index]
        if spec.coefficients == "by_wave" or not fitted.any():
            coding = Coding.of(region.coding.formula, table[complete])
            orthonormaliser(coding.matrix(table, region.ids)[fitted], coding.names, "sampled area")
    except InputError as error:
        if t == len(window.waves) - 1:
            raise
        warn(f"wave {window.waves[t]} is left out of the window: {error}")
        complete[:] = False
    return complete, scale


def panel_of(region: Region, window: Window, spec: Model) -> Panel:
    """With too few waves for the model's `time`, it has a simpler one."""
    waves, size = range(len(window.waves)), window.listed.shape[1]
    usable, scale = map(np.array, zip(*(_usable(region, window, t, spec) for t in waves), strict=True))
    time, used = spec.time, int(usable.any(axis=1).sum())
    if used == 2 and time == "ar1":
        warn('two waves say nothing of rho_t, so the model is that of time = "iid".')
        time = "iid"
    cells = {
        "scale": scale.ravel(),
        "areas": pd.concat([table.iloc[region.index] for table in window.areas], ignore_index=True),
        "ids": region.ids * len(waves),
    }
    panel = Panel(
        **{name: getattr(region, name) for name in ("name", "index", "x", "coding", "backend", "fixed")}, **cells,
        waves=window.waves, codings=[], cells=np.add.outer(size * np.array(waves), region.index).ravel(),
        usable=usable.ravel(), time=time, common=spec.coefficients == "common", correlation=window.correlation,
        telling=np.append(window.sampled[:-1, region.index], np.ones(len(region.index), dtype=bool)),
    )  # fmt: skip
    return panel._coded(region.coding.formula)
