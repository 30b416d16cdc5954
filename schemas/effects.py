"""The values of `effects`, and what each asks of a project."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal


@dataclass(frozen=True)
class Effects:
    """`covariance` names a class, in the file of methods/mixed/covariance that has its name in lower case."""

    covariance: str
    needs: Literal["nothing", "weights", "points"] = "nothing"
    symmetric: bool = False  # W must be
    keys: str = ""  # of a model, that it reads. `rho` or `range` holds its shape.


EFFECTS = {
    "iid": Effects("Independent"),
    "sar": Effects("Sar", "weights", keys="rho"),
    "car": Effects("Car", "weights", symmetric=True, keys="rho"),
    "leroux": Effects("Leroux", "weights", symmetric=True, keys="rho"),
    "distance": Effects("Distance", "points", keys="kernel range"),
    "coordinates": Effects("Coordinates", "points"),
    "none": Effects("Independent"),
}
ON_WEIGHTS = tuple(name for name, effects in EFFECTS.items() if effects.needs == "weights")


def in_words(names: Iterable[str]) -> str:
    *first, last = (f'"{name}"' for name in names)
    return f"{', '.join(first)} or {last}" if first else last


if TYPE_CHECKING:
    EffectsName = SimulatedEffects = str
else:
    EffectsName, SimulatedEffects = Literal[*EFFECTS], Literal["iid", *ON_WEIGHTS]
