"""What a run does otherwise for a large survey, with the limits brought down to a small one."""

import shutil

import numpy as np
import pandas as pd
import pytest
from projects import command, computed, edit, project, read, run_locally, tables_of

from smallarea.flows.cache import tables
from smallarea.warehouse import store

SURVEY = """
    areas = { path = "areas.csv", id = "county" }
    survey = { path = "survey.csv", area = "county", weight = "w", stratum = "h", psu = "p" }
    indicators.a.variable = "a"
    indicators.b.variable = "b"
    indicators.twice.variable = "2 * a"
"""


@pytest.fixture
def survey(tmp_path):
    rng, psu = np.random.default_rng(0), np.arange(600) // 5
    records = pd.DataFrame({"county": psu % 6, "h": psu % 4, "p": psu, "w": rng.integers(1, 3, 600)})
    return project(
        tmp_path / "p",
        SURVEY,
        areas=pd.DataFrame({"county": range(6)}),
        survey=records.assign(a=rng.normal(size=600), b=rng.normal(size=600)),
    )


def test_columns_read_back_one_cut_at_a_time_give_the_bytes_of_a_table_in_memory(survey, tmp_path, monkeypatch):
    whole, asked = shutil.copytree(survey, tmp_path / "whole"), []
    run_locally(whole)
    part = store.Warehouse.part
    monkeypatch.setattr(store.Warehouse, "part", lambda *args: asked.append(part(*args)) or asked[-1])
    monkeypatch.setattr(store, "SMALL", 100)
    monkeypatch.setattr(tables, "_KEPT_BYTES", 0)
    run_locally(survey)
    assert [table.column_names for every, table in asked if "a" in every] == [["_area", "a", "h", "p", "w"], ["b", "w"]]
    assert tables_of(survey) == tables_of(whole) and command("verify", survey).status == 0


def test_gap_in_the_design_is_quoted_though_the_other_cells_are_let_go(survey):
    records = pd.read_csv(survey / "survey.csv", dtype=str)
    records.loc[7, "h"], records.loc[9, "p"] = "NA", "."
    records.to_csv(survey / "survey.csv", index=False)
    errors = command("check", survey).err
    assert 'line 9, column "h": "NA" is empty' in errors and 'line 11, column "p": "." is empty' in errors


@pytest.mark.parametrize("shared", [False, True])
def test_shared_replicates_give_twice_a_variable_four_times_its_variance(survey, shared):
    edit(survey / "smallarea.toml", "survey =", f"shared_replicates = {str(shared).lower()}\nsurvey =")
    direct = run_locally(survey).direct
    variance = direct.pivot(index="area", columns="indicator", values="variance")
    assert set(direct["variance_method"]) == {"bootstrap"}
    assert np.allclose(variance["twice"], 4 * variance["a"], rtol=1e-12) == shared


def test_indicator_that_shares_replicates_is_recomputed_alone_to_the_bytes_of_a_fresh_run(survey, tmp_path):
    edit(survey / "smallarea.toml", "survey =", "shared_replicates = true\nsurvey =")
    run_locally(survey)
    edit(survey / "smallarea.toml", '"2 * a"', '"a + b"')
    fresh = shutil.copytree(survey, tmp_path / "fresh", ignore=shutil.ignore_patterns("output", "*.duckdb"))
    assert {name.split("/")[-1] for name in computed(run_locally(survey).stages)} == {"twice", "default"}
    run_locally(fresh)
    assert tables_of(survey) == tables_of(fresh) and len(read(survey / "output/default/direct.csv")) == 18
