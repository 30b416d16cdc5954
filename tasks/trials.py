"""What both kinds of study share: fitting each model to each replicate, and keeping count of how the fits end."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from ..methods.arrays import Floats
from ..methods.models.problem import Problem
from ..schemas.errors import InputError, collected_warnings, warn
from ..schemas.estimation import Model
from ..schemas.names import input_name
from .job import Settings, Tables
from .modelling import Setting

_KEPT = ("estimate", "mse", "lower", "upper")
_WORST_FIRST = ("unconverged", "zero", "bound", "interior")


def settings_of(settings: Settings, tables: Tables) -> dict[str, Setting]:
    """Each model on the project's own areas."""
    kinds = ("areas", "weights", "places")
    return {
        name: Setting.of(
            own, {kind: tables[input_name(kind, name)] for kind in kinds if input_name(kind, name) in tables}
        )
        for name, own in settings["models"]
    }


class Trials:
    def __init__(self, ids: list[str], expected_n: Floats, level: float) -> None:
        self.ids, self.expected_n, self.level = ids, expected_n, level
        self.rows: dict[str, list[tuple[int, str, list[Floats]]]] = {}
        self.failures: dict[str, str] = {}

    def begin(self, replicate: int, n: Floats, truth: Floats) -> None:
        self.replicate, self.known = replicate, [n, self.expected_n, truth]

    def keep(self, name: str, columns: Mapping[str, Floats], state: str = "interior") -> None:
        nothing = np.full(len(self.ids), np.nan)
        self.rows.setdefault(name, []).append(
            (self.replicate, state, [*self.known, *(columns.get(key, nothing) for key in _KEPT)])
        )

    def fit(self, name: str, spec: Model, problem: Callable[[], Problem]) -> None:
        """A fit that is refused is counted, not dropped."""
        try:
            with collected_warnings():
                fits, predictions = (built := problem()).solve(spec, self.level)
        except InputError as error:
            self.failures.setdefault(name, str(error))
            return self.keep(name, {}, "failed")
        self.keep(name, built.columns(predictions), min((fit.state for fit in fits.values()), key=_WORST_FIRST.index))

    def table(self) -> Tables:
        for name, reason in self.failures.items():
            warn(f"the model {name} failed in some replicates, which fits.csv counts: {reason}")
        rows = [(name, *row) for name, own in self.rows.items() for row in own]
        m = len(self.ids)
        model, replicate, state = (np.array([row[k] for row in rows]).repeat(m) for k in range(3))
        numbers = dict(
            zip(("n", "expected_n", "truth", *_KEPT), np.concatenate([row[3] for row in rows], axis=1), strict=True)
        )
        return {
            "draws": pd.DataFrame(
                {"model": model, "area": self.ids * len(rows), "replicate": replicate} | numbers | {"state": state}
            )
        }
