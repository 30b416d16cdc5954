"""A model's θ: the likelihood's maximum, or a posterior."""

from ...methods.mixed.regional import fit_tables
from ...schemas.errors import count, warn
from ...schemas.stages.estimate import FitSettings
from ..job import Tables
from .modelling import ModelInputs, regional_model


def run(settings: FitSettings, inputs: ModelInputs) -> Tables:
    if lost := [wave for wave in settings.earlier_waves if wave not in inputs.reml]:
        warn(f"the empirical prior leaves out {count(len(lost), 'earlier wave')} that failed: {', '.join(lost)}.")
    return fit_tables(regional_model(settings, inputs, settings.seed).fit())
