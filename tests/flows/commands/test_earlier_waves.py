"""The empirical prior is the one way in which an earlier wave moves a later estimate."""

import json

import numpy as np
import pandas as pd
import pytest
from projects import command, edit, project, run_here, tables_of

TEXT = """
areas = { path = "areas.csv", id = "area" }
direct = { path = "wave{wave}.csv", area = "area" }
indicators.y = { estimate = "y", variance = "v" }
models.pooled = { method = "hb", prior = "empirical", by = "region" }
models.plain = {}
"""


@pytest.fixture
def folder(tmp_path):
    rng, areas = np.random.default_rng(2), pd.DataFrame({"area": range(48), "region": np.arange(48) % 4})
    waves = {f"wave{k}": areas.assign(y=rng.normal(50, 4, 48).round(2), v=1) for k in (1, 2, 3)}
    return project(tmp_path, TEXT, areas=areas, wave4=waves["wave1"], **waves)


def test_explain_the_report_prov_and_diff_name_the_earlier_files_and_no_later_one(folder):
    run_here(folder)
    earlier = {"areas.csv", "wave1.csv", "wave2.csv", "wave3.csv"}
    for model, files in (("pooled", earlier), ("plain", {"areas.csv", "wave3.csv"})):
        found = command("explain", folder, "--area", 0, "--wave", 3, "--model", model, "--json").json
        assert {file["path"] for file in found["inputs"]} == files
    page = (folder / "output/3/report.html").read_text()
    assert all(f">{name}<" in page for name in earlier) and "wave4.csv" not in page
    command("export", folder, "--format", "prov", "--wave", 3, "--to", folder / "prov.json")
    entities = json.loads((folder / "prov.json").read_text())["entity"].values()
    assert {entity["sa:path"] for entity in entities if "sa:path" in entity} == earlier

    edit(folder / "wave1.csv", "\n0,0,", "\n0,0,1")
    run_here(folder, "3")
    assert "wave1.csv changed" in command("diff", folder).out


def test_bad_earlier_wave_is_left_out_of_the_prior_with_a_warning(folder):
    run_here(folder)
    edit(folder / "wave1.csv", "\n0,0,", "\n0,0,oops")
    result = run_here(folder)
    assert "wave1.csv" in str(result.failure) and [path.name for path in result.folders] == ["2", "3", "4"]
    assert any("wave 2" in text and "leaves out 1 earlier wave that failed: 1" in text for text in result.warnings)
    with_a_bad_wave = tables_of(folder)
    (folder / "wave1.csv").unlink()
    assert not run_here(folder).failure  # wave 2's change was from wave 1 as it had been published
    assert {name for name, _ in tables_of(folder).items() ^ with_a_bad_wave.items()} == {"output/2/changes.csv"}
