"""One replicate of the unit-level parametric bootstrap."""

import numpy as np

from ..arrays import Floats
from .maximum import UnitMaximum
from .model import UnitModel, root_of


def drawn(model: UnitModel, best: UnitMaximum, beta: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A sample's outcomes and the population's totals, from the fitted model."""
    areas, strata, errors = model.parts(best.theta)
    backend = model.backend if areas.any() else model.independent().backend
    effects = backend.draw(best.shape, rng.standard_normal((model.size, model.r))) @ root_of(areas).T
    fixed = np.append(
        rng.standard_normal((model.strata, model.r1)) @ root_of(strata).T,
        np.linalg.solve(model.basis, beta) / model.unit,
    )
    y = model.x @ fixed + (model.z * effects[model.area]).sum(axis=1)
    y += np.sqrt(errors[model.group]) * rng.standard_normal(len(y))
    rest = model.rest.x @ fixed + (model.rest.z * effects).sum(axis=1)
    rest += np.sqrt(model.rest.groups @ errors) * rng.standard_normal(model.size)
    return y, np.bincount(model.area, y, model.size) + rest
