"""A model with `time` on its map, for a window of waves."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from ..schemas.errors import InputError, collected_warnings, count, listing, located, warn
from ..schemas.models import Model
from ..schemas.names import MODEL_INPUTS, are_uneven
from .area.regions import Region
from .area.waves.family import PanelFamily
from .area.waves.gaussian import PanelBayes, PanelEblup
from .area.waves.panel import Window, panel_of
from .arrays import Bools, Floats
from .families.gaussian import Outcome
from .families.observed import Observed
from .mapped_model import DirectData, MappedModel, estimator_of
from .mixed.estimator import Estimator
from .mixed.regional import RegionalModel, place_of
from .survey.evidence import Evidence


@dataclass(frozen=True)
class Wave:
    """In the rows of its own `ids`. One that failed has none."""

    name: str
    ids: list[str]
    areas: pd.DataFrame
    direct: DirectData | None


def _joined(parts: list[tuple[DirectData | None, Floats]], like: DirectData) -> DirectData:
    """Some waves' data in turn, each at some of its rows. Row −1 is an empty one."""

    def cells(arrays: list[Floats | None]) -> Floats:
        padded = [np.append([] if values is None else np.asarray(values, dtype=float), np.nan) for values in arrays]
        return np.concatenate([values[rows] for values, (_, rows) in zip(padded, parts, strict=True)])

    population = None if like.population is None else cells([own and own.population for own, _ in parts])
    names = [name for name in ("n", *MODEL_INPUTS) if name in like.columns]
    columns = {name: cells([own and own.columns[name] for own, _ in parts]) for name in names}
    names = [field.name for field in fields(Evidence)] if like.evidence else []
    evidence = {name: cells([own and getattr(own.evidence, name) for own, _ in parts]) for name in names}
    return replace(like, population=population, columns=columns, evidence=Evidence(**evidence) if evidence else None)


def _without_excluded(wave: Wave, spec: Model) -> Wave:
    """Of an earlier wave, which has given its warnings itself. It has no data if it cannot take the condition."""
    try:
        with collected_warnings():
            return replace(wave, direct=wave.direct and wave.direct.without_excluded(spec, wave.areas, wave.ids))
    except InputError:
        return replace(wave, direct=None)


def _rows(wave: Wave, ids: list[str], spec: Model) -> Floats:
    """Where today's areas stand in an earlier wave, or −1. A wave that the model cannot take has none of them."""
    if wave.direct is None:
        warn(f"wave {wave.name} failed, and is left out of the window.")
        return np.full(len(ids), -1)
    rows = pd.Index(wave.ids).get_indexer(pd.Index(ids))
    own = _joined([(wave.direct, rows)], wave.direct)
    if np.isnan(own.evidence.estimate if own.evidence else own.columns["model_estimate"]).all():
        warn(f"wave {wave.name} is left out of the window: it has no usable direct estimate for any of today's areas.")
        return np.full(len(ids), -1)
    try:
        with collected_warnings():  # which that wave has given itself
            own.outcome(ids, spec)
    except InputError as error:
        warn(f"wave {wave.name} is left out of the window: {error}")
        return np.full(len(ids), -1)
    return rows


def _estimator(
    region: Region, window: Window, cells: Outcome | Observed, last: Outcome | Observed, spec: Model
) -> Estimator:
    with located(place_of(region.name)):
        panel = panel_of(region, window, spec)
        if len(panel.used_waves) == 1:
            warn("there is no earlier wave to borrow from, so the model is fitted without time.")
    if len(panel.used_waves) == 1:  # v is then the areas' effect, if they have no other
        return estimator_of(
            region, last, spec.model_copy(update={"effects": "iid"}) if spec.effects == "none" else spec
        )
    if isinstance(cells, Observed):
        return PanelFamily(panel, cells, spec)
    return (PanelBayes if spec.method == "hb" else PanelEblup)(panel, cells, spec)


def over_waves(model: MappedModel, wave: Wave, earlier: list[Wave], correlation: float, seed: int) -> RegionalModel:
    """`model` is on the areas of the last `wave`, which are those of the fit."""
    spec, ids, earlier = model.spec, model.ids, [_without_excluded(own, model.spec) for own in earlier]
    assert wave.direct
    direct = wave.direct.without_excluded(spec, wave.areas, ids)
    last, rows = direct.outcome(ids, spec), [_rows(own, ids, spec) for own in earlier]
    if gone := sorted({area for own in earlier for area in own.ids} - set(ids)):
        warn(f"left out: {count(len(gone), 'area')} of earlier waves that this one lacks: {listing(gone)}.")
    names = [own.name for own in (*earlier, wave)]
    if spec.time != "iid" and are_uneven(names):
        warn(
            f"the waves {', '.join(names)} count as equal steps in time. Shorten the window if they are far from that."
        )
    parts = [*zip((own.direct for own in earlier), rows, strict=True), (direct, np.arange(len(ids)))]
    with collected_warnings():  # which each wave has given itself
        cells = _joined(parts, direct).outcome([f"{area} in {name}" for name in names for area in ids], spec)
    areas = [
        own.areas.reset_index(drop=True).reindex(at) if (at >= 0).any() else model.areas
        for own, at in zip(earlier, rows, strict=True)
    ]
    listed: Bools = np.array([at >= 0 for _, at in parts])
    sampled = ~np.isnan(cells.y + cells.multiplier).reshape(listed.shape)
    window = Window(names, [*areas, model.areas], listed, sampled, correlation)
    return model.regional([_estimator(region, window, cells, last, spec) for region in model.regions], seed, names)
