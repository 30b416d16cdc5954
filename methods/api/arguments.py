"""What the public functions share. Their keywords are the project file's keys; None stands for a key's default."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.effects import ON_WEIGHTS, in_words
from ...schemas.errors import InputError, collected_warnings, listing, located, warn
from ...schemas.expressions import Column
from ...schemas.models import Model
from ...schemas.section import Section
from ..arrays import coded
from ..columns.evaluate import column, evaluate
from ..mapped_model import MappedModel
from ..space.graphs import links_of_graph
from ..space.layout import Layout
from ..threads import one_thread


@contextmanager
def computing() -> Iterator[list[str]]:
    """Warnings are both shown and kept."""
    with one_thread(), collected_warnings() as notes:
        yield notes
    for note in notes:
        warn(note)


def keys_of(section: type[Section], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """A section's keys among a function's arguments. A model's own weights and level mean something else."""
    keys = set(section.model_fields) - {"weights", "level"}
    return {
        key: value.item() if isinstance(value, np.generic) else value for key, value in arguments.items() if key in keys
    }


class SortedAreas:
    """A user's areas in the order of their ids. Working in that order makes results independent of the table's."""

    def __init__(self, areas: pd.DataFrame, wave: str = "") -> None:
        self.wave, index = wave, areas.index
        if isinstance(index, pd.MultiIndex):
            raise InputError('the table has several levels in its index. Index it by area, or set time = "ar1".')
        self.index = index
        if index.has_duplicates or index.hasnans:
            repeated = listing(index[index.duplicated() | index.isna()])
            raise InputError(f"each area needs one row and an id, and these are repeated or missing: {repeated}.")
        self.positions, self.ids = coded(index)
        self.table: Any = areas.iloc[np.argsort(self.positions)]

    def as_given(self, columns: Mapping[str, Any]) -> pd.DataFrame:
        return pd.DataFrame({name: values[self.positions] for name, values in columns.items()}, self.index)

    def places(self, coordinates: Sequence[str] | None, crs: Any) -> pd.DataFrame:
        from ..space.geography import geography  # here, so that a fit without a map does not load GEOS and PROJ

        if coordinates is not None:
            xy = np.column_stack([evaluate(Column(name), self.table) for name in coordinates])
            return geography(None, None, xy, crs)
        if not (crs := getattr(self.table, "crs", None) or crs):
            raise InputError("distances need a map with a CRS. Give crs, or two columns as coordinates.")
        return geography(np.asarray(self.table.geometry), crs, None, None)

    def layout(self, spec: Model, weights: Any, coordinates: Sequence[str] | None, crs: Any) -> Layout:
        if weights is not None and not spec.needs_weights:
            raise InputError(f"weights has no effect here. Set effects = {in_words(ON_WEIGHTS)}.")
        if coordinates is not None and not spec.needs_points:
            raise InputError('coordinates has no effect here. Set effects = "distance" or "coordinates".')
        if weights is not None:
            return Layout(len(self.ids), *links_of_graph(weights, self.ids))
        if spec.needs_points and (coordinates is not None or hasattr(self.table, "crs")):
            return Layout.of(self.ids, None, True, self.places(coordinates, crs).assign(area=self.ids))
        return Layout(len(self.ids))

    def mapped(
        self, spec: Model, weights: Any, coordinates: Sequence[str] | None, crs: Any
    ) -> tuple[MappedModel, dict[str, Layout]]:
        """With the layouts to choose from, if `weights` holds several graphs. Those of a list are named by place."""
        graphs = dict(enumerate(weights)) if isinstance(weights, list | tuple) else weights
        if not isinstance(graphs, Mapping):
            return MappedModel(spec, self.table, self.ids, self.layout(spec, weights, coordinates, crs)), {}
        if not graphs:
            raise InputError("weights is empty. Give a graph, or several to choose from.")
        layouts = {}
        for name, graph in graphs.items():
            with located(f"weights[{name!r}]"):
                layouts[str(name)] = self.layout(spec, graph, coordinates, crs)
        return MappedModel(spec, self.table, self.ids, next(iter(layouts.values()))), layouts

    def refuse_unknown(self, records: pd.DataFrame, area: str) -> None:
        if unknown := sorted(set(coded(column(records, area))[1]) - set(self.ids)):
            raise InputError(
                f"the records have areas that the list of areas or the population lacks: {listing(unknown)}."
            )
        if lacking := int(records[area].isna().sum()):
            warn(f"{lacking:,} of the records have no area, and count in the design alone.")


def last_waves(cells: pd.DataFrame, window: int) -> list[SortedAreas]:
    """In their natural order, or in that of an ordered category."""
    if cells.index.nlevels != 2 or not len(cells) or (level := cells.index.get_level_values(1)).hasnans:
        raise InputError('time needs rows with their area and wave as the index. Use set_index(["area", "wave"]).')
    (codes, names), tables = coded(level), []
    order = list(range(len(names)))
    if isinstance(level.dtype, pd.CategoricalDtype) and level.dtype.ordered:
        order = list(pd.unique(codes[level.argsort()]))
    for code in order[-window:]:
        with located(f"wave {names[code]}"):
            tables.append(SortedAreas(cells[codes == code].droplevel(1), names[code]))
    return tables


def areas_in(table: pd.DataFrame, area: str) -> pd.DataFrame:
    return pd.DataFrame(index=pd.Index(column(table, area).dropna().unique(), name=area).sort_values())
