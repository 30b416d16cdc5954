"""A model as its selection has left it."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.formulas import parse_formula
from ...schemas.models import Model
from ..area.regions import scale_of
from ..columns.evaluate import is_text
from ..mapped_model import MappedModel
from ..windows import Wave

_SCALE = "_scale"


def filled(table: pd.DataFrame, names: Collection[str]) -> pd.DataFrame:
    """With each gap at its column's middle value: the lower median, or the commonest category."""

    def middle(values: pd.Series) -> Any:
        return values.mode().iloc[0] if is_text(values) else values.quantile(0.5, interpolation="lower")

    gapped = [name for name in names if name in table and table[name].hasnans and table[name].notna().any()]
    return table.assign(**{name: table[name].fillna(middle(table[name])) for name in gapped})


@dataclass(frozen=True)
class Selection:
    formula: str
    usable: str  # the formula of all the terms that could have been kept
    weights: str  # empty unless there was a choice
    # By id. `inflation` multiplies the area's MSE. `scale` multiplies its effect, where a covariate was filled in.
    allowance: pd.DataFrame
    table: pd.DataFrame | None = None  # the evidence

    def _prepared(self, spec: Model, areas: pd.DataFrame, ids: list[str]) -> pd.DataFrame:
        """An earlier wave may have other areas."""
        if not (spec.select and spec.level == "area"):
            return areas
        scale = scale_of(areas, ids, spec) * self.allowance["scale"].reindex(ids).fillna(1.0).to_numpy()
        return filled(areas, parse_formula(self.formula).columns).assign(**{_SCALE: scale})

    def applied(self, model: MappedModel) -> MappedModel:
        """`model` has the candidates, and the chosen W."""
        spec, areas = model.spec.with_formula(self.formula), self._prepared(model.spec, model.areas, model.ids)
        spec = spec.model_copy(update={"scale": _SCALE}) if _SCALE in areas else spec
        inflation = np.asarray(self.allowance["inflation"].reindex(model.ids))
        return replace(model, spec=spec, areas=areas, inflation=inflation)

    def on_wave(self, spec: Model, wave: Wave) -> Wave:
        """`spec` has the candidates."""
        return replace(wave, areas=self._prepared(spec, wave.areas, wave.ids)) if wave.ids else wave
