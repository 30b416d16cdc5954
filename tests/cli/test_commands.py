import subprocess
import sys

import pytest
from projects import append, command, edit, process, read, tables_of

from smallarea.cli import texts


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        (
            "smallarea.toml",
            '"counties.csv"',
            '"county.csv"',
            ["county.csv: there is no such file", 'Did you mean "counties.csv"'],
        ),
        ("smallarea.toml", '"meals"', '"meal"', ['counties.csv has no column "meal"', '"meals"']),
        ("smallarea.toml", '"meals"', '"meals + I(meals / 2)"', ["model spatial", "collinear"]),
        ("smallarea.toml", '"meals"', '"C(name)"', ["57 coefficients but only"]),
        ("smallarea.toml", "weight =", "wieght =", ["line 15", 'Did you mean "weight"']),
        ("counties.csv", "06005,", "06001,", ["counties.csv, line 3", "repeats the area of line 2"]),
        ("counties.csv", "Amador,10,", "Amador,ten,", ['line 3, column "schools": "ten" is not a number']),
        (
            "waves/2000.csv",
            "\n06001,",
            "\n02063,",
            ['waves/2000.csv, column "county": 1 code is not in counties.csv: 02063 (first on line 2)'],
        ),
        ("waves/2000.csv", ",1,", ",1,x", ["waves/2000.csv, line 2", "is not a number"]),
    ],
)
@pytest.mark.parametrize("name", ["run", "check"])
def test_bad_input_gets_status_2_a_clear_message_and_loses_nothing(ran, name, file, old, new, words):
    before = tables_of(ran)
    edit(ran / file, old, new)
    ended = command(name, ran)
    assert ended.status == 2 and all(word in ended.err for word in words), ended.err
    assert ended.err.count("Error:") == 1 and tables_of(ran) == before


def test_check_reports_all_the_problems_of_all_the_files_at_once(example):
    edit(example / "counties.csv", "Amador,10,", "Amador,ten,")
    edit(example / "waves/1999.csv", ",1,", ",1,x")
    edit(example / "waves/2000.csv", "api", "score")
    edit(example / "waves/2000.csv", "\n06001,", "\n02063,")
    found = command("check", example, "--json").json
    assert len(found["problems"]) == 4 and not (example / "warehouse.duckdb").exists()


def test_check_shows_how_files_were_read_and_what_is_suspect(example):
    edit(example / "smallarea.toml", "api >= 650", "api % 2 >= 1")
    read(example / "waves/2000.csv").eval("api = api / 10").to_csv(
        example / "waves/2000.csv", sep=";", decimal=",", index=False
    )
    append(example / "counties.csv", "06003,Alpine,1,50,0\n")
    ended = command("check", example)
    assert (
        ended.status == 0
        and "waves/2000.csv: utf-8 text, separated by semicolons, header on line 1, 348 rows, decimal commas"
        in ended.out
    )
    assert "the level of wave 2000 is 0.1" in ended.out and "does not cover 1 area: 06003" in ended.out


@pytest.mark.parametrize(("column", "suspect"), [("se", True), ("variance", False)])
@pytest.mark.parametrize("unit", [1, 1e-3])
def test_standard_errors_given_as_variances_are_noticed(example, column, suspect, unit):
    areas = read(example / "counties.csv").assign(y=lambda t: unit * (300 + 5 * t["meals"]) * (100 if unit == 1 else 1))
    areas.assign(se=0.06 * areas["y"], variance=(0.06 * areas["y"]) ** 2).to_csv(example / "d.csv")
    text = (
        '[areas]\npath = "d.csv"\nid = "county"\n[direct]\npath = "d.csv"\narea = "county"\n[indicators.y]\nestimate ='
        f' "y"\nvariance = "{column}"'
    )
    (example / "smallarea.toml").write_text(text)
    assert ("looks like standard errors" in command("check", example).out) == suspect


def test_init_writes_a_project_that_runs_and_overwrites_nothing(example):
    assert command("init", example).status == command("init", "--example", example).status == 2
    (example / "smallarea.toml").unlink()
    assert command("init", example).status == 0
    text = (example / "smallarea.toml").read_text()
    expected = [
        "waves/{wave}.csv",
        'weight = "weight"',
        'stratum = "stratum"',
        'psu = "psu"',
        'population = "schools"',
        'geometry = "counties.geojson"',
        "# guess",
    ]
    assert all(line in text for line in expected) and command("run", example, "--local").status == 0
    assert read(example / "output/2000/release.csv")["estimate"].notna().all()


def test_summary_shows_the_gain_and_no_control_code_reaches_the_terminal(ran):
    edit(ran / "counties.csv", "Alameda", "[bold]\x1b[31m")
    assert "median CV" in command("run", ran, "--local").out
    assert "[bold]\\x1b[31m (06001)" in command("explain", ran, "--area", "06001").out
    assert (
        "spatial"
        in subprocess.run([sys.executable, ran / "against_truth.py"], capture_output=True, text=True, check=True).stdout
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ["rnu"],
        ["run", "--wav", "1"],
        ["explain"],
        ["run", "nowhere"],
        ["run", "--wave", "7"],
        ["run", "--workers", "0"],
        ["simulate"],
        ["explain", "--area", "1"],
    ],
)
@pytest.mark.process
def test_wrong_command_gets_status_2_and_json_stays_json(example, arguments):
    ended = process(*arguments, "--json", cwd=example)
    assert ended.status == 2 and ended.json["errors"] and ended.err.startswith("Error: ")


def test_explain_says_why_a_number_is_suppressed(ran):
    edit(ran / "smallarea.toml", "[models.spatial]", "[release]\ncv_percent = [0.1, 0.2]\n[models.spatial]")
    append(ran / "smallarea.toml", 'indicators = ["score"]')
    edit(ran / "smallarea.toml", 'effects = "sar"', 'effects = "sar"\nindicators = ["score"]')
    assert command("run", ran, "--local", "--wave", 2000).status == 0
    direct = read(ran / "output/2000/direct.csv").query("indicator == 'high'")
    expected = {"score": {"n > 5": "its CV is above 0.2%"}, "high": {"n == 0": "no estimate", "n == 2": "fewer than 3"}}
    for indicator, reasons in expected.items():
        for where, reason in reasons.items():
            area = direct.query(where)["area"].iloc[0]
            assert reason in command("explain", ran, "--area", area, "--indicator", indicator).out


def test_check_shows_many_warnings_of_one_kind_once():
    warnings = [f"waves/{year}.csv: 3 rows have no area." for year in range(2000, 2011)]
    few, many = (
        "\n".join(texts.check({"files": [], "problems": [], "warnings": own})) for own in (warnings[1:], warnings)
    )
    assert few.count("no area") == 10 and many.count("no area") == 1 and "--json lists all 11" in many


def test_summary_shows_warnings_of_one_kind_once_and_verbose_all(ran):
    for wave, records in (("1999", 2), ("2000", 3)):
        table = read(ran / f"waves/{wave}.csv")
        table.assign(api=table["api"].mask(table.index < records)).to_csv(ran / f"waves/{wave}.csv", index=False)
    brief = command("run", ran, "--local").out
    assert brief.count("no outcome") == 1 and "Likewise in 3 other places" in brief
    assert command("run", ran, "--verbose").out.count("no outcome") == 4


def test_explain_gives_the_sum_of_the_mse_terms_only_where_it_holds(ran):
    def told():
        return "g1 + g2 + 2 g3 - g4" in command("explain", ran, "--area", "Kern", "--wave", "2000").out

    assert told()
    edit(ran / "smallarea.toml", 'effects = "sar"', 'effects = "sar"\nmethod = "ml"')
    assert command("run", ran, "--wave", "2000", "--local").status == 0 and not told()
