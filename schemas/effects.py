"""The values of `effects`, and what each asks of a project."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal


@dataclass(frozen=True)
class Effects:
    """`covariance` names a class, in the file of methods/mixed/covariance that has its name in lower case."""

    covariance: str
    needs: Literal["nothing", "weights", "points"] = "nothing"
    symmetric: bool = False  # W must be


EFFECTS = {
    "iid": Effects("Independent"),
    "sar": Effects("Sar", "weights"),
    "car": Effects("Car", "weights", symmetric=True),
    "leroux": Effects("Leroux", "weights", symmetric=True),
    "distance": Effects("Distance", "points"),
    "coordinates": Effects("Coordinates", "points"),
    "none": Effects("Independent"),
}
ON_WEIGHTS = tuple(name for name, effects in EFFECTS.items() if effects.needs == "weights")
ON_WEIGHTS_IN_WORDS = ", ".join(f'"{name}"' for name in ON_WEIGHTS[:-1]) + f' or "{ON_WEIGHTS[-1]}"'

if TYPE_CHECKING:
    EffectsName = SimulatedEffects = str
else:
    EffectsName, SimulatedEffects = Literal[*EFFECTS], Literal["iid", *ON_WEIGHTS]
