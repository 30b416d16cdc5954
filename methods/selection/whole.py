"""Selection, the learner and the model in one go, for the studies and the public functions."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import pandas as pd

from ...schemas.indicators import Indicator
from ...schemas.inputs import Design
from ...schemas.models import Model
from ..mapped_model import DirectData, MappedModel
from ..mixed.regional import RegionalModel
from ..survey.population import PopulationFrame
from ..windows import Wave, over_waves
from .areas import of_areas
from .choice import Layouts
from .selected import Selection
from .units import of_units


@dataclass(frozen=True)
class Settled:
    """A model with its formula and its W."""

    model: MappedModel
    selection: Selection | None = None

    def over_waves(self, spec: Model, last: Wave, earlier: list[Wave], correlation: float, seed: int) -> RegionalModel:
        """`spec` has the candidates, among which the last wave has chosen."""
        earlier = [self.selection.on_wave(spec, wave) if self.selection else wave for wave in earlier]
        return over_waves(self.model, last, earlier, correlation, seed)


def _settled(model: MappedModel, layouts: Layouts, selection: Selection) -> Settled:
    return Settled(selection.applied(replace(model, layout=layouts[selection.weights])), selection)


def on_areas(
    model: MappedModel, direct: DirectData, layouts: Layouts | None = None, roles: Collection[str] = ()
) -> Settled:
    """`layouts` are those to choose from."""
    if not (model.spec.chooses or layouts):
        return Settled(model)
    layouts = layouts or {"": model.layout}
    return _settled(model, layouts, of_areas(model.spec, model.areas, model.ids, layouts, direct, roles))


def on_units(
    model: MappedModel, records: pd.DataFrame, area: str, design: Design, indicator: Indicator,
    frame: PopulationFrame, layouts: Layouts | None = None, roles: Collection[str] = (),
) -> tuple[Settled, pd.DataFrame, PopulationFrame]:  # fmt: skip
    """With the records and the population, to which a learner adds its column."""
    settled, spec, of = Settled(model), model.spec, (records, area, design, model.spec.fitted_to(indicator))
    if spec.chooses or layouts:
        layouts = layouts or {"": model.layout}
        settled = _settled(model, layouts, of_units(spec, model.areas, model.ids, layouts, *of, frame, roles))
    if not spec.learner:
        return settled, records, frame
    from .learner import Learner  # scikit-learn is slow to import

    usable = spec.with_formula(settled.selection.usable) if settled.selection else spec
    learner = Learner.of(usable, model.areas, model.ids, *of)
    rounds, model = learner.best_rounds(), replace(settled.model, spec=settled.model.spec.with_learned())
    frame = replace(frame, table=learner.on_the_population(frame, design.stratum, rounds))
    return replace(settled, model=model), learner.on_the_records(rounds), frame
