"""Waves through the pipeline: what is computed when, the changes, and their explanation."""

import shutil

import duckdb
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from projects import append, command, computed, edit, read, run_here, tables_of

from smallarea.cli.init.folder import copy_example
from smallarea.methods import fit_area_model

GAUSSIAN = """
[models.over_time]
formula = "benefits"
time = "ar1"
window = 3
finite_population = false

[models.one_year]
formula = "benefits"
"""


@pytest.fixture(scope="module")
def five_waves(tmp_path_factory):
    copy_example(folder := tmp_path_factory.mktemp("waves") / "island", "waves")
    file = folder / "smallarea.toml"
    file.write_text(file.read_text().split("[models")[0] + '[variance]\nmethods = ["taylor", "gvf"]\n' + GAUSSIAN)
    (folder / "waves/2024.csv").rename(folder / "2024.csv")
    assert not run_here(folder).failure
    return folder


@pytest.fixture
def island(five_waves, tmp_path):
    return shutil.copytree(five_waves, tmp_path / "island")


def fits(result):
    return {name for name in computed(result.stages) if name.startswith("fit") and name.endswith("over_time")}


def test_a_new_wave_revises_nothing_and_costs_one_fit(island):
    before = tables_of(island)
    (island / "2024.csv").rename(island / "waves/2024.csv")
    result = run_here(island)
    assert {name.split("/")[1] for name in computed(result.stages)} == {"2024"} and len(fits(result)) == 1
    assert before.items() < tables_of(island).items()


def test_a_corrected_wave_recomputes_just_the_windows_that_hold_it(island):
    records = read(island / "waves/2020.csv")
    records.assign(unemployed=records["unemployed"].mask(records.index < 5, 1)).to_csv(
        island / "waves/2020.csv", index=False
    )
    result = run_here(island)
    numbers = {name for name in computed(result.stages) if name != "report/2023"}  # it marks what 2022 suppressed
    assert {name.split("/")[1] for name in numbers} == {"2020", "2021", "2022"} and len(fits(result)) == 3
    assert "2021" in {row["wave"] for row in command("diff", island, "--json").json["moved_changes"]}


def test_a_bad_wave_is_left_out_of_the_later_windows_with_a_warning(island):
    edit(island / "waves/2022.csv", "district,", "county,")
    records = read(island / "waves/2021.csv")  # a low rate has a high CV, so some areas are suppressed in 2021 alone
    records["unemployed"] *= records.index % 4 == 0
    records.to_csv(island / "waves/2021.csv", index=False)
    result = run_here(island)
    assert "2022.csv" in str(result.failure) and any(
        "wave 2022 failed, and is left out" in text for text in result.warnings
    )
    changes = read(island / "output/2023/changes.csv").query("model == 'over_time'")
    assert set(changes["previous_wave"]) == {2021} and changes["se"].gt(0).all()
    qualities = [read(island / f"output/{wave}/release.csv")["quality"] == "suppressed" for wave in (2021, 2023)]
    page = (island / "output/2023/report.html").read_text(encoding="utf-8")
    assert (qualities[0] & ~qualities[1]).any() and f"two waves is: {(qualities[0] | qualities[1]).sum()}." in page


def test_a_wave_that_is_run_alone_says_that_it_has_no_change_without_time(island):
    (island / "warehouse.duckdb").unlink()
    result = run_here(island, "2020")
    assert set(result.changes["model"]) == {"over_time"}
    assert any("one_year: there is no change, since wave 2019" in text for text in result.warnings)


def test_a_project_gives_the_numbers_of_a_notebook(five_waves):
    direct = pd.concat(read(five_waves / f"output/{wave}/direct.csv") for wave in (2021, 2022, 2023))
    table = direct.merge(read(five_waves / "districts.csv"), left_on="area", right_on="district").set_index(
        ["area", "wave"]
    )
    parameters = read(five_waves / "output/2023/parameters.csv").set_index(["model", "parameter"])["value"]
    fit = fit_area_model(
        table, "benefits", estimate="estimate", variance="model_variance", time="ar1",
        wave_correlation=parameters["over_time", "wave_correlation"],
    )  # fmt: skip
    changes = read(five_waves / "output/2023/changes.csv").query("model == 'over_time'")
    assert_allclose(changes["change"], fit.changes["change"], atol=1e-4)


def test_without_time_a_change_is_the_difference_of_two_fits(island):
    edit(island / "smallarea.toml", 'wave_correlation = "psu"', "")
    result = run_here(island)
    before, now = (result.estimates.query("model == 'one_year' and wave == @wave") for wave in ("2022", "2023"))
    changes = result.changes.query("model == 'one_year' and wave == '2023'")
    assert_allclose(changes["change"], now["estimate"].to_numpy() - before["estimate"].to_numpy())
    assert_allclose(changes["se"], np.hypot(now["se"].to_numpy(), before["se"].to_numpy()))
    assert any("of the PSU codes recur" in text and 'wave_correlation = "psu"' in text for text in result.warnings)
    with duckdb.connect(island / "warehouse.duckdb", read_only=True) as connection:
        assert (
            connection.sql("SELECT count(*) FROM changes WHERE run = 2").fetchall()[0][0] == len(result.changes) == 640
        )


def test_direct_estimates_change_with_the_correlation_of_their_errors(island):
    file = island / "smallarea.toml"
    file.write_text(file.read_text().split("[models")[0].replace('= "psu"', "= 0.5"))
    result = run_here(island, "2022", "2023")
    a, b = (np.sqrt(result.direct.query("wave == @wave")["variance"].to_numpy()) for wave in ("2022", "2023"))
    assert_allclose(result.changes.query("wave == '2023'")["se"], np.sqrt(a**2 + b**2 - a * b))


@pytest.mark.parametrize("kept", [0.0, 0.5, 1.0])
def test_the_correlation_is_the_share_of_psus_that_recur_times_their_own(tmp_path, kept):
    from smallarea.methods.survey.recurrence import correlation_of, products, psu_errors
    from smallarea.methods.survey.sample import sample_of
    from smallarea.schemas.indicators import Indicator
    from smallarea.schemas.inputs import Design

    rng, design, psu = np.random.default_rng(0), Design(stratum="area", psu="psu"), np.tile(np.arange(60), 50)
    first = pd.DataFrame({"area": np.repeat(range(50), 60).astype(str), "psu": psu, "y": rng.normal(size=3000)})
    stays = psu < 60 * kept
    second = first.assign(
        psu=np.where(stays, psu, psu + 60), y=0.8 * stays * first["y"] + np.where(stays, 0.6, 1) * rng.normal(size=3000)
    )
    ids = sorted(set(first["area"]))
    errors = [
        psu_errors(sample_of(r, "area", ids, Indicator(variable="y"), design), r, design) for r in (first, second[::-1])
    ]
    sums, share = products(*errors)
    assert share == kept and correlation_of([sums]) == pytest.approx(0.8 * kept, abs=0.03)


def test_explain_splits_an_estimate_among_the_waves_and_names_their_files(five_waves):
    found = command("explain", five_waves, "--area", "D05", "--json").json
    assert [row["wave"] for row in found["waves"]] == ["2021", "2022", "2023"] and all(
        row["part"] for row in found["waves"]
    )
    assert found["synthetic"] + sum(row["part"] for row in found["waves"]) == pytest.approx(found["estimate"])
    assert found["change"]["change"] == pytest.approx(found["estimate"] - found["waves"][1]["estimate"])
    assert {file["path"] for file in found["inputs"] if "waves" in file["path"]} >= {
        f"waves/{wave}.csv" for wave in (2021, 2022, 2023)
    }
    assert "waves/2020.csv" not in str(found["inputs"])
    qualities = [read(five_waves / f"output/{w}/release.csv").set_index("area")["quality"] for w in (2022, 2023)]
    assert found["change"]["suppressed"] == ("suppressed" in [quality["D05"] for quality in qualities])
    assert "from the direct estimates of wave 2021" in command("explain", five_waves, "--area", "D05").out
    assert "waves/2022.csv" in command("explain", five_waves, "--area", "D05", "--model", "one_year").out
    assert command("verify", five_waves).status == 0


def test_init_proposes_time_for_three_waves_or_more(island):
    for name in ("smallarea.toml", "2024.csv", "truth.csv", "waves/2019.csv", "waves/2020.csv"):
        (island / name).unlink()
    for expected in (True, False):
        assert (
            command("init", island).status == 0
            and ('time = "ar1"' in (island / "smallarea.toml").read_text()) == expected
        )
        for file in (island / "smallarea.toml", min(island.glob("waves/*"))):
            file.unlink()


def test_in_a_study_time_lies_between_the_true_blup_and_one_wave(tmp_path):
    (tmp_path / "smallarea.toml").touch()
    study = 'kind = "model", effects = "iid", areas = 40, waves = 4, replicates = 20'
    append(
        tmp_path / "smallarea.toml",
        f'simulation = {{ {study} }}\nmodels = {{ alone = {{}}, time = {{ time = "ar1" }} }}',
    )
    rmse = {row["model"]: row["rmse"] for row in command("simulate", tmp_path, "--local", "--json").json["summary"]}
    assert rmse["blup"] < rmse["time"] < 0.95 * rmse["alone"] < rmse["direct"]
