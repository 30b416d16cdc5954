"""`init` on folders that are made here, each with one trait of an office's files."""

import io
import json
import re
import shutil
import tarfile
import tomllib
import zipfile
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from projects import SHARED, command, edit, needs_shared

from smallarea.cli.init.folder import guess_project
from smallarea.schemas.about import About

AREAS, RECORDS = 40, 720
CODES = np.array([f"{i // 10 + 1:02d}{i % 10 * 2 + 1:03d}" for i in range(AREAS)])
REGIONS = np.arange(AREAS) // 10 + 1
PSU = np.arange(RECORDS) // 6 + 1
AREA = (PSU - 1) % 36  # four areas have no sample
WEIGHT = np.random.default_rng(0).uniform(50, 300, RECORDS)[PSU].round(2)
INCOME = np.random.default_rng(1).lognormal(8, 1, RECORDS).round(1)


@pytest.fixture
def rng():
    return np.random.default_rng(2)


def table(**columns):
    return pd.DataFrame(columns)


def survey(**changes):
    columns = {"district": CODES[AREA], "stratum": REGIONS[AREA], "psu": PSU, "weight": WEIGHT, "income": INCOME}
    return table(**{name: values for name, values in (columns | changes).items() if values is not None})


def areas(key="district", **columns):
    return table(**{key: CODES, "lights": np.random.default_rng(3).uniform(size=AREAS)}, **columns)


def cells(rng, count):
    levels = pd.MultiIndex.from_product([CODES, [1, 2], [1, 2], [1, 2, 3]], names=["district", "area", "sexo", "edad"])
    return levels.to_frame(index=False).assign(**{count: rng.integers(20, 900, len(levels))})


def saved(folder, **tables):
    for name, own in tables.items():
        own.to_csv(folder / f"{name}.csv", index=False)
    return folder


def written(folder):
    return tomllib.loads((folder / "smallarea.toml").read_text(encoding="utf-8"))


def init(folder, **tables):
    ended = command("init", saved(folder, **tables))
    assert ended.status == 0, ended.err
    return written(folder)


def checked(folder, **tables):
    """What `init` writes, which must pass `check` as it is."""
    project, ended = init(folder, **tables), command("check", folder)
    assert ended.status == 0, ended.err
    return project


def offered(folder, key):
    text = (folder / "smallarea.toml").read_text(encoding="utf-8")
    return [tomllib.loads(line)[key] for line in re.findall(rf"^# ({key} = .*)", text, re.M)]


def design(project):
    return [project["survey"].get(key) for key in ("weight", "stratum", "psu")]


def terms(project):
    return project["models"]["main"]["formula"].split(" + ")


def answered(folder, *replies):
    with mock.patch("sys.stdin", io.StringIO("".join(f"{reply}\n" for reply in replies))):
        return guess_project(folder, interactive=True)


@pytest.mark.parametrize(
    ("estimate", "variance"), [("pobreza", "vardir"), ("Direct", "Var_dir"), ("dir_fgt0", "dir_fgt0_var")]
)
def test_variance_is_not_published_as_the_indicator(tmp_path, rng, estimate, variance):
    direct = table(district=CODES, **{variance: rng.uniform(0.001, 0.002, AREAS), "n_eff": rng.uniform(9, 99, AREAS)})
    direct[estimate] = rng.uniform(0.2, 0.5, AREAS)
    project = checked(tmp_path, direct=direct, areas=areas())
    assert [(own["estimate"], own["variance"]) for own in project["indicators"].values()] == [(estimate, variance)]
    assert terms(project) == ["lights"]


def test_regions_are_not_taken_for_the_areas(tmp_path):
    regions = table(region=[1, 2, 3, 4], name=["North", "East", "South", "West"])
    records = survey(district=None, region=REGIONS[AREA], gm=CODES[AREA])
    project = checked(tmp_path, survey=records, regions=regions, aux=areas("key", region=REGIONS))
    assert (project["areas"]["path"], project["areas"]["id"], project["survey"]["area"]) == ("aux.csv", "key", "gm")


def test_regions_are_not_guessed_even_where_only_they_are_listed(tmp_path):
    project = init(tmp_path, survey=survey(region=REGIONS[AREA]), regions=table(region=[1, 2, 3, 4]))
    assert "area" not in project["survey"] and offered(tmp_path, "area") == ["district", "region"]


def test_direct_estimates_are_not_taken_for_records(tmp_path, rng):
    direct = table(district=CODES, region=REGIONS, rate=rng.uniform(20, 40, AREAS), rate_se=rng.uniform(1, 3, AREAS))
    totals = table(region=[1, 2, 3, 4], rate=rng.uniform(20, 40, 4), rate_se=rng.uniform(0.2, 0.4, 4))
    project = checked(tmp_path, direct=direct, regions=totals)
    assert "survey" not in project and project["direct"] == {"path": "direct.csv", "area": "district"}


def test_long_table_of_estimates_is_not_taken_for_records(tmp_path, rng):
    long = table(district=np.tile(CODES, 3), year=np.repeat([2019, 2020, 2021], AREAS))
    project = init(tmp_path, long=long.assign(rate=rng.uniform(20, 40, 120), se=rng.uniform(1, 3, 120)), areas=areas())
    assert "survey" not in project and project["direct"]["rows"] == "year == {wave}"
    assert project["models"]["main"]["time"] == "ar1"


def test_survey_of_several_years_is_not_pooled_unasked(tmp_path):
    records = pd.concat([survey(year=2021), survey(year=2022)])
    people = np.round(WEIGHT.sum() / AREAS * np.linspace(0.9, 1.1, AREAS))
    assert init(tmp_path, survey=records, areas=areas(population=people))["areas"]["population"] == "population"
    assert offered(tmp_path, "rows") == ["year == {wave}", "year == 2022", "year == 2021"]


def test_long_table_of_covariates_is_offered_by_its_periods_and_not_by_its_flags(tmp_path, rng):
    long = table(geo=np.tile(CODES, 2), TIME_PERIOD=np.repeat([2021, 2022], AREAS), OBS_VALUE=rng.uniform(size=80))
    init(tmp_path, survey=survey(), areas=areas(), estat=long.assign(OBS_FLAG=rng.choice(["", "u", "p"], 80)))
    assert offered(tmp_path, "rows") == ["TIME_PERIOD == 2022", "TIME_PERIOD == 2021"]
    for line in ("[[covariates]]", 'path = "estat.csv"', 'id = "geo"', 'rows = "TIME_PERIOD == 2022"'):
        edit(tmp_path / "smallarea.toml", f"\n# {line}", f"\n{line}")
    edit(tmp_path / "smallarea.toml", '"lights"', '"OBS_VALUE"')
    assert command("check", tmp_path).status == 0


def test_eurostats_table_lists_the_areas_without_its_totals_and_gives_its_last_year(tmp_path, rng):
    nuts = np.array([f"PL{i // 9 + 1}{i % 9 + 1}" for i in range(AREAS)])
    values = dict(zip(["PL", "PL1", *nuts], rng.uniform(5, 15, AREAS + 2), strict=True))
    lines = [f"A,{code}\t{value:.1f} u\t{value + 1:.1f} p\n" for code, value in values.items()]
    (tmp_path / "estat.tsv").write_text("freq,geo\\TIME_PERIOD\t2021 \t2022 \n" + "".join(lines))
    assert terms(init(tmp_path, survey=survey(district=nuts[AREA]))) == ["`2022`"]
    assert f"{AREAS} of them kept by rows" in command("check", tmp_path).out


def test_yearly_archives_are_waves_though_their_members_have_the_year_in_their_names(tmp_path, rng):
    direct = table(district=CODES, rate=rng.uniform(20, 40, AREAS), se=rng.uniform(1, 3, AREAS))
    for year in (2021, 2022):
        with zipfile.ZipFile(tmp_path / f"ACS5Y{year}.zip", "w") as archive:
            archive.writestr(f"{year}-Data.csv", direct.to_csv(index=False))
            archive.writestr(f"{year}-Metadata.csv", "Column,Label\nrate,The rate\n")
    assert init(tmp_path, areas=areas())["direct"] == {"path": "ACS5Y{wave}.zip", "area": "district"}


def test_samples_in_one_archive_are_offered_by_their_members(tmp_path):
    with tarfile.open(tmp_path / "both.tar", "w") as archive:
        for file in saved(tmp_path, men=survey(), women=survey()).glob("*.csv"):
            archive.add(file, file.name)
            file.unlink()
    project = init(tmp_path, areas=areas())["survey"]
    assert project["path"] == "both.tar" and "member" not in project and "member?" in project
    assert sorted(offered(tmp_path, "member")) == ["men.csv", "women.csv"]


@pytest.mark.parametrize(
    ("columns", "key", "candidates"),
    [
        ({"urban": PSU % 2}, "stratum", [["stratum", "urban"], "stratum"]),
        ({"k": PSU % 2, "weight": 50 * REGIONS[AREA] + PSU % 2}, "stratum", [["stratum", "k"], "stratum"]),
        ({"stratum": None, "region": REGIONS[AREA], "milieu": PSU % 2}, "stratum", [["region", "milieu"], "region"]),
        ({"stratum_2": PSU % 2}, "stratum", [["stratum", "stratum_2"], "stratum", "stratum_2"]),
        ({"stratum": REGIONS[AREA] * 2 + PSU % 2, "urban": PSU % 2}, "stratum", []),
        ({"stratum": None, "v022": REGIONS[AREA], "urban": PSU % 2}, "stratum", []),
        ({"f": 0.1}, "fpc", ["f"]),
        ({"Nh": 100 * REGIONS[AREA]}, "fpc", ["Nh"]),
        ({"q": 0.1 / REGIONS[AREA], "weight": 10 * REGIONS[AREA]}, "fpc", ["q"]),
        ({"line": 1000 * REGIONS[AREA], "n": 2}, "fpc", []),
    ],
)
def test_column_that_may_be_a_further_part_of_the_design_is_asked_about(tmp_path, columns, key, candidates):
    init(tmp_path, survey=survey(**columns), areas=areas())
    assert offered(tmp_path, key) == candidates


@pytest.mark.parametrize(("number", "select"), [(1, None), (6, True)])
def test_many_covariates_are_left_to_a_selection_and_one_with_gaps_is_named(tmp_path, rng, number, select):
    columns = {f"x{name}": rng.normal(size=AREAS) for name in "abcdef"[:number]}
    gaps = np.where(REGIONS == 1, np.nan, rng.normal(size=AREAS))
    project = init(tmp_path, survey=survey(), areas=areas(**columns, rain=gaps))
    assert terms(project) == ["lights", *columns] and project["models"]["main"].get("select") == select
    assert "lack them: rain" in (tmp_path / "smallarea.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "most", "limits"), [("rate", 1, [0.05, 0.1]), ("pct", 100, [5, 10]), ("rent", 100, None)]
)
def test_share_gets_limits_for_its_standard_error_on_its_own_scale(tmp_path, rng, name, most, limits):
    direct = table(district=CODES, **{name: rng.uniform(0, most, AREAS)}, se=rng.uniform(0, most / 9, AREAS))
    assert init(tmp_path, direct=direct)["indicators"][name].get("se_limits") == limits


def test_estimates_with_one_variance_for_all_are_asked_about_and_not_refused(tmp_path, rng):
    init(tmp_path, direct=table(district=CODES, y=rng.normal(size=AREAS), v=1.5))
    assert offered(tmp_path, "estimate") == ["y"] and offered(tmp_path, "KIND")[0] == "v"


@pytest.mark.parametrize("count", ["n", "weight", "cuenta"])
def test_census_cells_are_not_taken_for_the_survey(tmp_path, rng, count):
    records = survey(area=PSU % 2 + 1, sexo=rng.integers(1, 3, RECORDS), edad=rng.integers(1, 4, RECORDS))
    project = init(tmp_path, encuesta=records, censo=cells(rng, count), areas=areas())
    assert (project["survey"]["path"], project["survey"]["area"]) == ("encuesta.csv", "district")
    assert project["population"] == {"path": "censo.csv", "area": "district", "count": count}
    assert {"C(sexo)", "C(edad)"} <= set(terms(project)) and list(project["indicators"]) == ["income"]


def test_id_is_no_covariate_whatever_its_name(tmp_path, rng):
    ids = {
        "OBJECTID": rng.integers(1, 9999, AREAS),
        "D": rng.permutation(AREAS) + 1,
        "k": np.arange(AREAS) * 7 + 3,
        "siren": rng.integers(2e8, 2.2e8, AREAS),
    }
    listed = table(district=CODES, **ids, clinics=rng.integers(20, 9000, AREAS))
    assert terms(checked(tmp_path, survey=survey(), areas=listed)) == ["clinics"]


@pytest.mark.parametrize("name", ["zipcode", "zipout", "residence"])
def test_mean_zip_code_is_not_estimated(tmp_path, rng, name):
    columns = {name: 98000 + 3 * AREA + rng.integers(0, 3, RECORDS), "sbp": rng.normal(120, 9, RECORDS).round()}
    assert list(checked(tmp_path, survey=survey(income=None, **columns), areas=areas())["indicators"]) == ["sbp"]


def test_household_income_that_its_members_repeat_is_no_code(tmp_path, rng):
    records = survey(income=np.repeat(rng.integers(10_000, 99_999, RECORDS // 3), 3))
    assert list(init(tmp_path, survey=records, areas=areas())["indicators"]) == ["income"]


@pytest.mark.parametrize(
    ("weight", "stratum", "psu", "rival"),
    [
        ("v005", "v022", "v021", "d005"),
        ("hv005", "hv022", "hv021", "hv028"),
        ("pw_w4", "strataid", "ea_id", "hh_size"),
        ("PERWT", "STRATA", "CLUSTER", "HHWT"),
        ("PWGTP", None, None, "WGTP"),
        ("RB050", "DB050", "DB060", "DB090"),
        ("fep", "estrato", "upm", "edad"),
        ("pondération", "strate", "grappe", "âge"),
    ],
)
def test_design_is_known_by_the_names_of_the_large_surveys(tmp_path, rng, weight, stratum, psu, rival):
    names = {"weight": weight, "stratum": stratum, "psu": psu}
    records = survey(**{key: None for key, name in names.items() if not name}).rename(columns=names)
    records.insert(0, rival, rng.integers(20, 90, RECORDS))
    assert design(init(tmp_path, survey=records, areas=areas())) == [weight, stratum, psu]


def test_dhs_weights_get_their_decimal_point_and_an_age_is_no_area(tmp_path, rng):
    questions = {f"v{500 + i}": rng.integers(0, 9, RECORDS) for i in range(20)}
    records = table(
        v005=(WEIGHT * 6000).round(), v012=rng.integers(15, 41, RECORDS), v021=PSU, q1=AREA + 1, **questions
    )
    project = init(tmp_path, women=records, areas=table(code=np.arange(AREAS) + 1))
    assert project["survey"]["weight_scale"] == 1e-6 and offered(tmp_path, "area") == ["q1"]


def test_person_weight_gets_its_own_replicates_and_the_puma_its_state(tmp_path, rng):
    records = table(ST=REGIONS[AREA], PUMA=(AREA % 10 + 1) * 100, WGTP=WEIGHT * 2, PWGTP=WEIGHT, PINCP=INCOME)
    replicates = {
        f"{stem}{r}": (records[stem] * rng.choice([0.3, 1, 1.7], RECORDS)).round()
        for stem in ("WGTP", "PWGTP")
        for r in range(1, 81)
    }
    pumas = table(GEOID=[f"{state:02d}{(i % 10 + 1) * 100:05d}" for i, state in enumerate(REGIONS)])
    project = checked(tmp_path, pums=records.join(table(**replicates)), pumas=pumas)["survey"]
    assert project["area"] == ["ST", "PUMA"] and project["replicates"] == {"columns": "PWGTP*", "kind": "sdr"}


@pytest.mark.parametrize("of_the_body", [True, False])
def test_weight_that_goes_with_height_is_asked_about(tmp_path, rng, of_the_body):
    height = rng.normal(170, 9, RECORDS)
    records = survey(height=height, weight=height - rng.normal(95, 9, RECORDS) if of_the_body else WEIGHT)
    assert ("weight" in init(tmp_path, survey=records, areas=areas())["survey"]) != of_the_body


def test_french_waves_are_read_beside_their_codebook(tmp_path):
    records = survey(income=None, chômeur=(INCOME < 1500).astype(int)).rename(columns={"district": "commune"})
    for year in (2019, 2020, 2021):
        records.to_csv(tmp_path / f"enquete_{year}.csv", sep=";", decimal=",", index=False)
    project = checked(tmp_path, communes=areas("CODGEO"), dictionnaire=table(variable=list(records), type="n"))
    assert project["survey"]["path"] == "enquete_{wave}.csv" and project["models"]["main"]["time"] == "ar1"
    assert "# Not used: dictionnaire.csv" in (tmp_path / "smallarea.toml").read_text(encoding="utf-8")


def test_census_lists_the_areas_even_if_only_stretches_of_it_are_read(tmp_path, rng):
    census = table(district=np.repeat(CODES, 500), rooms=rng.uniform(1, 6, 500 * AREAS))
    with mock.patch("smallarea.cli.init.sources.chunk_count", lambda file: 2 if "census" in file.name else 1):
        project = init(tmp_path, survey=survey(rooms=rng.uniform(1, 6, RECORDS)), census=census)
    assert project["population"]["path"] == "census.csv" and "unknown_areas" not in project["survey"]
    assert (tmp_path / project["areas"]["path"]).read_text().split() == ["district", *CODES]


@pytest.mark.parametrize("has_census", [False, True])
def test_comments_offer_what_the_files_leave_out_and_about_works_once_uncommented(tmp_path, rng, has_census):
    census = {"census": table(district=np.repeat(CODES, 50), rooms=rng.uniform(1, 6, 50 * AREAS))} if has_census else {}
    init(tmp_path, survey=survey(rooms=rng.uniform(1, 6, RECORDS)), areas=areas(), **census)
    text = (tmp_path / "smallarea.toml").read_text(encoding="utf-8")
    assert ("poverty rates" in text) == has_census and bool(offered(tmp_path, "population")) != has_census
    about = tomllib.loads(re.sub(r"(?m)^# (?=\[about|publisher|source)", "", text))["about"]
    assert About.of(about).publisher == "..."


def test_neither_a_covariates_mean_nor_its_deviation_is_an_estimate(tmp_path, rng):
    columns = ("poverty", "variance", "mean_age", "elevation", "elevation_sd")
    project = init(tmp_path, direct=table(district=CODES, **{name: rng.uniform(size=AREAS) for name in columns}))
    assert [own.get("estimate") for own in project["indicators"].values()] == [None]
    assert offered(tmp_path, "estimate")[0] == "poverty"


@pytest.fixture
def unnamed_weight(tmp_path):
    return saved(tmp_path, survey=survey(weight=None, wkx=WEIGHT), areas=areas())


def test_check_asks_for_a_key_until_its_candidate_is_taken(unnamed_weight):
    document = command("init", unnamed_weight, "--json").json
    assert len(document["questions"]) == 1 and list(written(unnamed_weight)["indicators"]) == ["income"]
    ended = command("check", unnamed_weight)
    assert ended.status == 2 and re.search(r"line \d+, survey.weight\?: Which column is the survey's weight", ended.err)
    edit(unnamed_weight / "smallarea.toml", '# weight = "wkx"', 'weight = "wkx"')
    assert command("check", unnamed_weight).status == 0


def test_question_is_deleted_where_the_answer_is_none(unnamed_weight):
    init(unnamed_weight)
    edit(unnamed_weight / "smallarea.toml", '"weight?"', "#")
    assert command("check", unnamed_weight).status == 0


@pytest.mark.parametrize(
    ("replies", "weight", "left_open"),
    [(["1"], "wkx", 0), (["7", "1 2", "WKX"], "wkx", 0), (["2"], None, 0), ([""], None, 1), ([], None, 1)],
)
def test_terminal_takes_a_number_or_a_name_or_leaves_the_question_open(unnamed_weight, replies, weight, left_open):
    assert len(answered(unnamed_weight, *replies)["questions"]) == left_open
    assert written(unnamed_weight)["survey"].get("weight") == weight


def test_unnamed_precision_is_asked_about_in_both_ways(tmp_path, rng):
    saved(tmp_path, direct=areas(a=rng.uniform(20, 40, AREAS), b=rng.uniform(1, 3, AREAS)))
    answered(tmp_path, "a", "b", "se")
    project = written(tmp_path)
    assert project["indicators"] == {"a": {"estimate": "a", "se": "b"}} and terms(project) == ["lights"]
    (tmp_path / "smallarea.toml").unlink()
    init(tmp_path)
    assert command("check", tmp_path).err.count("Error:") == 2
    edit(tmp_path / "smallarea.toml", '# estimate = "a"', 'estimate = "a"')
    edit(tmp_path / "smallarea.toml", '# KIND = "b"', 'se = "b"')
    assert command("check", tmp_path).status == 0


@pytest.mark.parametrize(("key", "level"), [("GEOID", 0.9), ("district", None)])
def test_level_of_a_margin_is_guessed_only_for_the_census_bureau(tmp_path, rng, key, level):
    direct = areas(key, rent=rng.uniform(500, 900, AREAS), rent_moe=rng.uniform(20, 50, AREAS))
    assert init(tmp_path, direct=direct)["indicators"]["rent"].get("moe_level") == level


def test_folder_without_a_sample_is_refused_with_why_its_files_did_not_serve(tmp_path):
    (tmp_path / "survey.csv").touch()
    ended = command("init", saved(tmp_path, areas=areas()))
    assert ended.status == 2 and "survey.csv: it is empty" in ended.err and not (tmp_path / "smallarea.toml").exists()


def test_names_with_quotes_and_control_codes_leave_the_file_valid(tmp_path):
    name = 'w"\\\x1b[31m'
    ended = command("init", saved(tmp_path, survey=survey(weight=None, **{name: WEIGHT}), areas=areas()), "--json")
    assert json.loads(ended.out)["questions"] and "weight?" in written(tmp_path)["survey"]
    assert offered(tmp_path, "weight") == [name]


@pytest.mark.parametrize("kind", ["schools", "waves", "poverty"])
def test_example_gets_its_own_areas_and_design_and_no_word_of_its_columns_of_codes(kind, tmp_path):
    assert command("init", tmp_path, "--example", "--kind", kind).status == 0
    theirs = written(tmp_path)
    (tmp_path / "smallarea.toml").unlink()
    document, ours = command("init", tmp_path, "--json").json, written(tmp_path)
    assert ours["areas"]["path"] == theirs["areas"]["path"] and design(ours) == design(theirs)
    assert not document["questions"] and [note for note in document["notes"] if "Not" in note] == [
        "Not used: truth.csv."
    ]


@needs_shared
@pytest.mark.parametrize("case", sorted(path.parent.name for path in SHARED.glob("cases/*/smallarea.toml")))
def test_reference_case_gets_the_areas_and_the_design_of_its_own_project(case, tmp_path):
    source = SHARED / "cases" / case
    for file in (file for file in source.rglob("*.*") if file.name != "smallarea.toml"):
        (copy := tmp_path / file.relative_to(source)).parent.mkdir(exist_ok=True)
        shutil.copyfile(file, copy)
    ours, theirs = init(tmp_path), written(source)
    keys = {
        "areas": "path id",
        "survey": "path area weight stratum psu fpc replicates",
        "direct": "path area",
        "population": "path area count",
    }
    for section, names in keys.items():
        for key in names.split():
            assert ours.get(section, {}).get(key) == theirs.get(section, {}).get(key), (section, key)
