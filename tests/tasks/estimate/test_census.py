"""A census through the pipeline: what is computed once, its chunks, and its explanation."""

import shutil

import duckdb
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from projects import append, command, computed, edit, read, run_here

from smallarea.cli.init.folder import copy_example
from smallarea.formats.read import archives
from smallarea.formats.read.table import Table
from smallarea.methods import fit_unit_model
from smallarea.schemas import limits
from smallarea.schemas.errors import InputError, collected_warnings
from smallarea.schemas.inputs import Reading


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    copy_example(folder := tmp_path_factory.mktemp("poverty") / "island", "poverty")
    file = folder / "smallarea.toml"
    text = file.read_text().replace('effects = "sar"', '[variance]\nmethods = ["taylor", "gvf"]')
    file.write_text(text[: text.index("[indicators.gap]")] + text[text.index("[indicators.gini]") :])
    return folder, run_here(folder)


@pytest.fixture
def island(whole, tmp_path, monkeypatch):
    """With limits under which its census comes in chunks."""
    monkeypatch.setattr(limits, "WHOLE_ROWS", 15_000)
    monkeypatch.setattr(limits, "WHOLE_BYTES", 400_000)
    monkeypatch.setattr(archives, "_BLOCK", 2**12)
    return shutil.copytree(whole[0], tmp_path / "island", ignore=shutil.ignore_patterns("*.duckdb", "output"))


def saved(island, name):
    census = pd.read_parquet(island / "census.parquet")
    if name == "folder":
        census.to_parquet(island / name, partition_cols=["district"])
    elif name.endswith("parquet"):
        census.sample(frac=1, random_state=0).to_parquet(island / name, row_group_size=7000)
    else:
        census.to_csv(island / name, index=False)
    edit(island / "smallarea.toml", "census.parquet", name)


def parts(folder, stage):
    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as connection:
        query = f"SELECT part FROM lineage WHERE stage = '{stage}' AND action = 'computed' AND part IS NOT NULL"
        return [part for (part,) in connection.execute(query).fetchall()]


def test_one_fit_and_one_pass_serve_all_the_indicators_and_give_a_notebooks_numbers(whole):
    folder, result = whole
    assert len([name for name in computed(result.stages) if name.startswith("fit")]) == 1
    assert sorted(parts(folder, "fit")) == ["histograms of the population", "margins of the population"]
    fit = fit_unit_model(
        read(folder / "survey.csv"), "log(persons) + schooling + roof + works", variable="income", area="district",
        population=pd.read_parquet(folder / "census.parquet"), estimator="ebp", statistic="gini", size="persons",
        weight="weight", psu="village",
    )  # fmt: skip
    columns = ["estimate", "mse", "lower", "upper"]
    assert_allclose(result.estimates.query("indicator == 'gini'")[columns], fit.estimates[columns], rtol=1e-6)


def test_explain_and_the_report_show_the_model_and_verify_repeats_it(whole):
    found = command("explain", whole[0], "--area", "D01", "--json").json
    assert found["settings"]["transform"] == "rank" and found["widening"][-1] == {"step": "misfit", "se": found["se"]}
    assert [choice["choice"] for choice in found["choices"]] == ["context", "psu_effects", "weighted"]
    page = (whole[0] / "output/default/report.html").read_text(encoding="utf-8")
    assert "distribution and the predicted one" in page and "by percentile" in page
    assert command("verify", whole[0]).status == command("check", whole[0]).status == 0


@pytest.mark.parametrize("name", ["shuffled.parquet", "folder", "census.csv", "census.csv.gz"])
def test_a_census_in_chunks_gives_the_numbers_of_a_whole_one(whole, island, name, monkeypatch):
    if name == "shuffled.parquet":  # too many for one sum
        monkeypatch.setattr(limits, "WHOLE_ROWS", 4000)
    saved(island, name)
    result = run_here(island)
    assert not result.failure and len(parts(island, "ingest")) > 3 and result.warnings == whole[1].warnings
    columns = ["estimate", "mse", "lower", "upper"]
    assert_allclose(result.estimates[columns], whole[1].estimates[columns], rtol=1e-4, atol=1e-7)
    assert name != "census.csv" or command("verify", island).status == command("check", island).status == 0


@pytest.mark.parametrize(
    ("name", "place"), [("census.parquet", "row 30001"), ("census.csv", "line 30002"), ("census.csv.gz", "line 30002")]
)
def test_a_fault_in_a_later_chunk_is_placed_in_the_whole_file(island, name, place):
    census = pd.read_parquet(island / "census.parquet")
    census.assign(schooling=census["schooling"].mask(census.index == 30_000)).to_parquet(island / "census.parquet")
    if name != "census.parquet":
        saved(island, name)
    assert f'{name}, {place}, column "schooling": the cell is empty' in command("check", island).err


def test_a_census_that_serves_many_waves_is_read_and_stored_once(island):
    survey = read(island / "survey.csv")
    for wave in (1, 2):
        survey.assign(income=survey["income"] + wave).to_csv(island / f"survey{wave}.csv", index=False)
    edit(island / "smallarea.toml", "survey.csv", "survey{wave}.csv")
    saved(island, "census.csv")
    assert not run_here(island).failure
    with duckdb.connect(island / "warehouse.duckdb", read_only=True) as connection:
        [(rows,)] = connection.execute("SELECT sum(rows) FROM store.tables WHERE kind = 'chunk'").fetchall()
    assert rows == len(pd.read_parquet(island / "census.parquet"))
    assert len(set(parts(island, "ingest"))) == len(parts(island, "ingest"))


def test_benchmarking_weights_the_areas_by_their_persons(island):
    append(island / "smallarea.toml", '[release]\nbenchmark = "all"\ncv_percent = [100, 200]\n')
    result, survey = run_here(island), read(island / "survey.csv")
    persons = pd.read_parquet(island / "census.parquet").groupby("district")["persons"].sum()
    found = np.average(result.release.query("indicator == 'rate'")["estimate"], weights=persons)
    assert found == pytest.approx(np.average(survey["income"] < 500, weights=survey["weight"] * survey["persons"]))
    assert any("gini does not add up" in text for text in result.warnings)


def test_a_folder_is_read_by_its_files_content_and_names_what_it_leaves_out(island):
    census = pd.read_parquet(island / "census.parquet")
    (island / "parts").mkdir()
    census[:3000].to_parquet(island / "parts/000000_0")
    census[3000:3500].to_parquet(island / "parts/one.parquet")
    for name in ("_SUCCESS", "notes.txt"):
        (island / "parts" / name).write_text("done")
    with collected_warnings() as notes:
        (table := Table(island, "parts", Reading(), [])).load(["persons"])
    assert table.column("persons", "number").tolist() == census["persons"][:3500].tolist()
    assert notes == ["parts: left out: 1 file that is not Parquet: notes.txt."]
    census.astype({"persons": str}).to_parquet(island / "parts/two.parquet")
    with pytest.raises(InputError, match=r"two\.parquet: its types"), collected_warnings():
        Table(island, "parts", Reading(), []).load(["persons"])


@pytest.mark.parametrize("encoding", ["cp1250", "utf-16"])
def test_the_chunks_of_a_text_share_one_encoding(island, encoding):
    places = pd.DataFrame({"kind": ["wieś", "miasto"] * 3000, "k": range(6000)})
    places.to_csv(island / "places.csv.gz", encoding=encoding, index=False)

    def chunk(k, **options):
        (table := Table(island, "places.csv.gz", Reading(**options), ["kind"], chunk=(k, 3))).load(["kind"])
        return table.column("kind", "label").tolist()

    assert [kind for k in range(3) for kind in chunk(k, encoding=encoding)] == places["kind"].tolist()
    if encoding == "cp1250":
        with pytest.raises(InputError, match="Set its encoding"):
            chunk(1)
