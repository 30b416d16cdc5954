"""What both kinds of study share: fitting each model to each replicate, and keeping count of how the fits end."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...methods.arrays import Floats
from ...methods.mapped_model import MappedModel
from ...methods.mixed.regional import RegionalModel
from ...schemas.errors import InputError, collected_warnings, warn
from ...schemas.models import Model
from ...schemas.stages.estimate import NamedModel
from ..estimate.modelling import MapInputs, mapped_model
from ..job import Tables

_KEPT = ("estimate", "mse", "lower", "upper")
_WORST_FIRST = ("unconverged", "zero", "bound", "interior")


@dataclass(kw_only=True)
class StudyInputs:
    """What each model reads of the project's own areas, by its name."""

    model_areas: dict[str, pd.DataFrame] = field(default_factory=dict)
    model_places: dict[str, pd.DataFrame] = field(default_factory=dict)
    model_weights: dict[str, pd.DataFrame] = field(default_factory=dict)

    def mapped(self, named: NamedModel) -> MappedModel:
        places, weights = self.model_places.get(named.name), self.model_weights.get(named.name)
        inputs = MapInputs(areas=self.model_areas[named.name], places=places, weights=weights)
        return mapped_model(named.model, named.style, inputs)


class Trials:
    def __init__(self, ids: list[str], expected_n: Floats, level: float) -> None:
        self.ids, self.expected_n, self.level = ids, expected_n, level
        self.rows: dict[str, list[dict[str, Any]]] = {}
        self.failures: dict[str, str] = {}

    def begin(self, replicate: int, n: Floats, truth: Floats) -> None:
        self.known = {
            "area": np.array(self.ids),
            "replicate": replicate,
            "n": n,
            "expected_n": self.expected_n,
            "truth": truth,
        }

    def keep(self, name: str, columns: Mapping[str, Floats], state: str = "interior") -> None:
        results = {key: columns.get(key, np.nan) for key in _KEPT}
        self.rows.setdefault(name, []).append({"model": name, **self.known, **results, "state": state})

    def fail(self, name: str, error: InputError) -> None:
        """A fit that is refused is counted, not dropped."""
        self.failures.setdefault(name, str(error))
        self.keep(name, {}, "failed")

    def fit(self, name: str, spec: Model, build: Callable[[], RegionalModel]) -> None:
        try:
            with collected_warnings():
                fits, predictions = (built := build()).fit_and_predict(spec, self.level)
        except InputError as error:
            return self.fail(name, error)
        self.keep(name, built.columns(predictions), min((fit.state for fit in fits.values()), key=_WORST_FIRST.index))

    def table(self) -> Tables:
        for name, reason in self.failures.items():
            warn(f"the model {name} failed in some replicates, which fits.csv counts: {reason}")
        rows = [row for own in self.rows.values() for row in own]
        columns = {key: np.concatenate([np.broadcast_to(row[key], len(self.ids)) for row in rows]) for key in rows[0]}
        return {"draws": pd.DataFrame(columns)}
