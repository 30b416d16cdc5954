"""A model's variance parameters, or their posterior."""

import pandas as pd

from ..methods.models.problem import AreaPart, fits_table
from .job import Settings, Tables
from .modelling import Setting


def run(settings: Settings, tables: Tables) -> Tables:
    problem = Setting.of(settings, tables).problem(settings, tables)
    if settings.get("for_prior"):
        return {
            "reml": pd.DataFrame(
                {"sigma2_u": [part.reml_variance() for part in problem.parts if isinstance(part, AreaPart)]}
            )
        }
    fits = problem.fit()
    traces = {name: fit.traces for name, fit in fits.items() if fit.traces is not None}
    chains = {"traces": pd.concat(traces, names=["group"]).reset_index(level=0)} if traces else {}
    return {"nodes": fits_table(fits)} | chains
