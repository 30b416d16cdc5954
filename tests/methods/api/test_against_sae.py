"""Against R's sae, on the bundled schools. tests/reference/make.R makes the values."""

import pandas as pd
import pytest
from libpysal.graph import Graph
from numpy.testing import assert_allclose
from projects import EXAMPLE, ROOT, read

from smallarea.methods import fit_area_model, fit_unit_model

SAE = pd.read_csv(ROOT / "tests/reference/sae.csv", index_col=["case", "quantity", "name"])["value"].sort_index()
SCHOOLS = read(ROOT / "examples/studies/population.csv")
SAMPLE = SCHOOLS.iloc[::12]
# docs/methods/area.md promises the likelihood's maximum to six digits.
SIX_DIGITS = 1e-6


def touching(ids):
    pairs = pd.read_csv(ROOT / "tests/reference/neighbours.csv", dtype=str).to_numpy().tolist()
    links = [(a, b) for pair in pairs for a, b in (pair, pair[::-1]) if a in ids and b in ids]
    return Graph.from_dicts({area: [b for a, b in links if a == area] for area in ids}).transform("r")


def assert_equals_sae(fit, case, estimates, parameters):
    for table, quantities in ((fit.estimates, estimates), (fit.parameters, parameters)):
        for quantity in quantities:
            expected = SAE[case, quantity]
            assert_allclose(table.loc[expected.index, quantity], expected, rtol=SIX_DIGITS, err_msg=quantity)
    assert sorted(fit.estimates.index) == SAE[case, "estimate"].index.tolist()


@pytest.mark.parametrize("method", ["reml", "ml"])
@pytest.mark.parametrize("effects", ["iid", "sar"])
def test_area_model_has_the_estimates_mses_and_parameters_of_msefh_and_msesfh(effects, method):
    meals = SAMPLE.groupby("county")["meals"]
    areas = read(EXAMPLE / "counties.csv").set_index("county").assign(y=meals.mean(), psi=600 / meals.size()).dropna()
    weights = touching(areas.index) if effects == "sar" else None
    fit = fit_area_model(areas, "ell", estimate="y", variance="psi", effects=effects, weights=weights, method=method)
    assert not fit.warnings  # sae has none of our fallbacks, and each of them warns
    assert_equals_sae(fit, f"{effects}_{method}", ["estimate", "mse"], ["value", "se"])


@pytest.mark.parametrize("method", ["reml", "ml"])
@pytest.mark.parametrize("form", ["register", "cells"])
def test_unit_model_has_the_estimates_and_parameters_of_eblupbhf(form, method):
    cells = SCHOOLS.groupby("county", as_index=False).agg(ell=("ell", "mean"), schools=("ell", "size"))
    population = {"population": cells, "count": "schools"} if form == "cells" else {"population": SCHOOLS}
    fit = fit_unit_model(SAMPLE, "ell", variable="api00", area="county", method=method, **population)
    assert_equals_sae(fit, f"unit_{method}", ["estimate"], ["value"])
