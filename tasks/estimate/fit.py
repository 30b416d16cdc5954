"""A model's variance parameters, or their posterior."""

import pandas as pd

from ...methods.mixed.regional import fits_table
from ...schemas.errors import count, warn
from ...schemas.names import input_name
from ..job import Settings, Tables
from .modelling import problem_of


def run(settings: Settings, tables: Tables) -> Tables:
    if lost := [wave for wave in settings.get("earlier_waves", []) if input_name("reml", wave) not in tables]:
        warn(f"the empirical prior leaves out {count(len(lost), 'earlier wave')} that failed: {', '.join(lost)}.")
    problem = problem_of(settings, tables)[1]
    if settings.get("for_prior"):
        return {"reml": pd.DataFrame({"sigma2_u": problem.reml_variances()})}
    fits = problem.fit()
    traces = {name: fit.traces for name, fit in fits.items() if fit.traces is not None}
    chains = {"traces": pd.concat(traces, names=["group"]).reset_index(level=0)} if traces else {}
    return {"nodes": fits_table(fits)} | chains
