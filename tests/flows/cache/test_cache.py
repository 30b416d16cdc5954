import random
import re
import shutil

import pytest
from projects import append, command, computed, edit, read, run_locally, stages_of, tables_of

from smallarea.flows import run
from smallarea.flows.cache import code

WAVES, INDICATORS = ("1999", "2000"), ("score", "high")


def each(*patterns):
    return {pattern.format(w=wave, i=indicator) for pattern in patterns for wave in WAVES for indicator in INDICATORS}


def change(file, column, how):
    table = read(file)
    table.assign(**{column: how(table.get(column))}).to_csv(file, index=False)


def test_first_run_builds_w_once_and_a_moved_folder_reuses_every_stage(ran):
    append(ran / "smallarea.toml", '# a comment\nmethod = "reml"\n')
    result = run(ran)
    assert not computed(result.stages) and [s["name"] for s in result.stages if s["stage"] == "weights"] == ["queen"]
    assert (
        result.estimates.query("wave == '2000'")["estimate"].tolist()
        == read(ran / "output/2000/estimates.csv")["estimate"].tolist()
    )


def test_changed_formula_recomputes_that_model_alone_and_going_back_reuses(ran):
    before, text = tables_of(ran), (ran / "smallarea.toml").read_text()
    edit(ran / "smallarea.toml", '[models.plain]\nformula = "meals"', '[models.plain]\nformula = "log(meals)"')
    assert computed(run_locally(ran).stages) == each(
        "fit/{w}/{i}/plain", "mse/{w}/{i}/plain", "diagnostics/{w}/{i}/plain", "diagnostics/{w}/{i}", "report/{w}"
    )
    assert tables_of(ran) != before
    (ran / "smallarea.toml").write_text(text)
    assert not computed(run_locally(ran).stages) and tables_of(ran) == before


def test_new_column_is_ingested_and_dropping_it_reads_nothing(ran):
    edit(ran / "smallarea.toml", '"meals"', '"meals + ell"')
    assert "ingest/areas" in computed(run_locally(ran, waves="1999").stages)
    edit(ran / "smallarea.toml", '"meals + ell"', '"ell"')
    edit(ran / "smallarea.toml", '"meals"', '"1"')
    assert "ingest" not in stages_of(run_locally(ran, waves="1999").stages)


def test_new_wave_is_computed_alone(ran):
    read(ran / "waves/2000.csv").iloc[5:].to_csv(ran / "waves/2001.csv", index=False)
    (ran / "waves/~$2002.csv").write_text("lock")
    assert {s["wave"] for s in run(ran).stages if s["action"] == "computed"} == {"2001"}


def test_unused_column_recomputes_only_ingestion_and_the_report(ran):
    change(ran / "counties.csv", "ell", lambda values: values + 1)
    assert computed(run_locally(ran).stages) == each("ingest/areas", "report/{w}")


@pytest.mark.parametrize(
    ("addition", "stages"),
    [
        ('mse = "prasad_rao"\neffects = "iid"', {"mse", "report"}),
        ("[release]\ncv_percent = [10, 20]", {"diagnostics", "release", "report"}),
        ("[variance]\nfay = 0.3", {"variance", "fit", "mse", "diagnostics", "release", "report"}),
    ],
)
def test_setting_recomputes_only_the_stages_that_read_it(ran, addition, stages):
    append(ran / "smallarea.toml", addition)
    assert stages_of(run_locally(ran, waves="1999").stages) == stages


def test_status_names_the_column_and_changes_nothing(ran):
    change(ran / "counties.csv", "meals", lambda values: values + values.index % 2)
    before = (ran / "warehouse.duckdb").read_bytes(), tables_of(ran)
    ended = command("status", ran)
    assert "fit/2000/score/spatial: column meals changed" in ended.out and "variance/" not in ended.out
    assert ((ran / "warehouse.duckdb").read_bytes(), tables_of(ran)) == before


@pytest.mark.parametrize(
    ("module", "stage", "spared"),
    [
        ("methods.area.mse", "mse", {"ingest", "direct", "variance", "weights"}),
        ("methods.mixed.covariance.sar", "fit", {"ingest", "direct", "variance", "weights"}),
        ("report.charts", "report", {"fit", "release"}),
    ],
)
def test_changed_code_recomputes_the_stages_that_run_it(ran, monkeypatch, module, stage, spared):
    source = code._source
    monkeypatch.setattr(
        code, "_source", lambda found: source(found) + "# edited" if ".".join(found) == module else source(found)
    )
    code.code_of.cache_clear()
    stages = command("status", ran, "--json").json["stages"]
    code.code_of.cache_clear()
    assert (
        any(s["stage"] == stage and "the code changed" in s["reason"] for s in stages)
        and not stages_of(stages) & spared
    )


def test_code_that_is_reached_through_a_package_counts(tmp_path, monkeypatch):
    files = {
        "job.py": "",
        "stage.py": "from .shapes import area",
        "__init__.py": "",
        "shapes/__init__.py": "from .circle import area",
        "shapes/circle.py": "from . import units as u",
        "shapes/units.py": "",
        "shapes/unused.py": "",
    }
    (tmp_path / "shapes").mkdir()
    monkeypatch.setattr(code, "_folder", lambda name: tmp_path)
    for name in ("_source", "_imports", "code_of"):
        monkeypatch.setattr(code, name, getattr(code, name).__wrapped__)

    def hash_with(edited):
        for name, text in files.items():
            (tmp_path / name).write_text(text + "\n# edited" * (name == edited))
        return code.code_of("tasks", "stage")[0]

    assert [name for name in files if hash_with(name) == hash_with(None)] == ["shapes/unused.py"]


def test_new_library_version_is_a_reason(ran, monkeypatch):
    version = code.version
    monkeypatch.setattr(code, "version", lambda name: "99" if name == "shapely" else version(name))
    code.code_of.cache_clear()
    out = command("status", ran).out
    code.code_of.cache_clear()
    assert "weights/queen: shapely went from" in out and "variance/" not in out


def test_force_recomputes_to_the_same_bytes_and_lost_files_come_back(ran):
    before = tables_of(ran)
    assert all(s["action"] == "computed" for s in run_locally(ran, waves=["2000"], force=True).stages)
    (ran / "output/1999/release.csv").write_text("spoilt")
    (ran / "output/1999/mine.txt").write_text("kept")
    assert (
        not computed(run_locally(ran).stages) and tables_of(ran) == before and (ran / "output/1999/mine.txt").exists()
    )


EDITS = [
    lambda f: change(f / "waves/2000.csv", "api", lambda values: values.mask(values.index == 7, 500)),
    lambda f: change(f / "waves/2000.csv", "weight", lambda values: values.iloc[::-1].to_numpy()),
    lambda f: change(f / "waves/2000.csv", "psu", lambda values: values % 60),
    lambda f: change(f / "counties.csv", "schools", lambda values: values + 2),
    lambda f: change(f / "counties.csv", "name", lambda values: values + " County"),
    lambda f: read(f / "waves/2000.csv").iloc[::-1].to_csv(f / "waves/2000.csv", index=False),
    lambda f: edit(f / "smallarea.toml", "title =", "seed = 5\ntitle ="),
    lambda f: edit(f / "smallarea.toml", 'formula = "meals"\n', 'formula = "meals + ell"\n'),
    lambda f: edit(f / "smallarea.toml", "api >= 650", "api >= 700"),
    lambda f: edit(f / "smallarea.toml", '"sar"', '"car"'),
    lambda f: append(f / "smallarea.toml", '\n[release]\nlevel = 0.9\nbenchmark = "all"\nmodel = "plain"'),
    lambda f: append(f / "smallarea.toml", '\n[variance]\nsmooth = "pooled"\nbootstrap_replicates = 60'),
]


@pytest.mark.parametrize("seed", range(3))
def test_random_edits_give_the_bytes_of_a_fresh_run(ran, tmp_path, seed):
    file = ran / "smallarea.toml"
    file.write_text(re.sub(r"\[indicators.score\][^[]*", "", file.read_text("utf-8")), "utf-8")  # one is enough
    for step in random.Random(0).sample(EDITS, len(EDITS))[seed::3]:
        step(ran)
        run_locally(ran, waves="2000")
    fresh = shutil.copytree(ran, tmp_path / "fresh", ignore=shutil.ignore_patterns("warehouse*", "output"))
    run_locally(fresh, waves="2000")
    (fresh / "output/2000/changes.csv").unlink()  # it has no previous wave
    assert len(tables_of(fresh)) == 7 and tables_of(fresh).items() <= tables_of(ran).items()
