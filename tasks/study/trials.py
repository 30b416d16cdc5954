"""What both kinds of study share: fitting each model to each replicate, and keeping count of how the fits end."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...methods.arrays import Floats
from ...methods.mapped_model import MappedModel
from ...methods.mixed.regional import Problem
from ...schemas.errors import InputError, collected_warnings, warn
from ...schemas.estimation import Model
from ...schemas.names import input_name
from ..estimate.modelling import setting_of
from ..job import Settings, Tables

_KEPT = ("estimate", "mse", "lower", "upper")
_WORST_FIRST = ("unconverged", "zero", "bound", "interior")


def settings_of(settings: Settings, tables: Tables) -> dict[str, MappedModel]:
    """Each model on the project's own areas."""
    found = {}
    for name, own in settings["models"]:
        inputs = {kind: input_name(kind, name) for kind in ("areas", "weights", "places")}
        found[name] = setting_of(own, {kind: tables[key] for kind, key in inputs.items() if key in tables})
    return found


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

    def fit(self, name: str, spec: Model, problem: Callable[[], Problem]) -> None:
        try:
            with collected_warnings():
                fits, predictions = (built := problem()).solve(spec, self.level)
        except InputError as error:
            return self.fail(name, error)
        self.keep(name, built.columns(predictions), min((fit.state for fit in fits.values()), key=_WORST_FIRST.index))

    def table(self) -> Tables:
        for name, reason in self.failures.items():
            warn(f"the model {name} failed in some replicates, which fits.csv counts: {reason}")
        rows = [row for own in self.rows.values() for row in own]
        columns = {key: np.concatenate([np.broadcast_to(row[key], len(self.ids)) for row in rows]) for key in rows[0]}
        return {"draws": pd.DataFrame(columns)}
