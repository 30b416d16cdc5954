"""What the public page, the workbook and SDMX hold, and what they must not."""

import csv
import io
import json
import re
import string

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest
from projects import EXAMPLE, command, edit, project, read, run_here, stages_of

from smallarea.formats.read.project_file import parse
from smallarea.formats.write.sdmx import sdmx_csv
from smallarea.methods.release.suppression import hands_back
from smallarea.report.note import indicator_note
from smallarea.report.released import Released
from smallarea.report.terms import parameter
from smallarea.report.words import Words
from smallarea.schemas.about import About
from smallarea.schemas.errors import InputError


def exported(folder, kind, file, *options):
    ended = command("export", folder, "--format", kind, "--to", file, "--json", *options)
    assert ended.status == 0, ended.err
    return ended.json


def page_of(folder, file, *options):
    exported(folder, "html", file, *options)
    text = file.read_text(encoding="utf-8")
    return text, json.loads(re.search(r'id="data">(.*?)</script>', text)[1])


def test_page_holds_the_released_numbers_and_no_others(published, tmp_path):
    text, data = page_of(published, tmp_path / "page.html")
    assert set(data) == {"ids", "names", "paths", "words", "level", "download", "indicators"}
    tables = [read(published / f"output/{file}.csv") for file in ("1999/release", "2000/release", "2000/changes")]
    pd.testing.assert_frame_equal(read(io.StringIO(data["download"])), tables[1])
    for name, numbers in zip(("score", "high"), data["indicators"], strict=True):
        before, now, changes = (t[t["indicator"] == name].set_index("area").loc[data["ids"]] for t in tables)
        expected = {key: now[key] for key in ("estimate", "lower", "upper")}
        expected |= {"se": now["se"]} if name == "high" else {"cv": now["cv_percent"]}
        expected["change"] = changes["change"].where(before["estimate"].notna() & now["estimate"].notna())
        assert set(numbers) == {*expected, "quality", "decimals", "unit", "series", "verdict", "since"}
        half_a_digit = 0.51 * 10.0 ** -numbers["decimals"]
        for key, values in expected.items():
            np.testing.assert_allclose(np.array(numbers[key], float), values, atol=half_a_digit)
        for key in ("estimate", "lower", "upper"):
            np.testing.assert_allclose(
                np.array(numbers["series"][key], float), [before[key], now[key]], atol=half_a_digit
            )
        assert {numbers["verdict"][i] for i in np.flatnonzero(expected["change"].isna())} <= {"s", "n"}
    # The test has something to hide in either wave.
    assert (before["estimate"].isna() & now["estimate"].notna()).any() and now["estimate"].isna().any()
    assert not re.search(r"counties\.|waves/|GVF", text)


def test_region_with_one_sampled_area_does_not_give_its_direct_estimate(published, tmp_path):
    direct = read(published / "output/2000/direct.csv").query("indicator == 'score' and area == '06111'")
    pair = read(published / "output/2000/aggregates.csv").query("indicator == 'score' and region == 'Pair'")
    assert pair["estimate"].item() == pytest.approx(direct["estimate"].item())
    text = page_of(published, tmp_path / "page.html")[0]
    assert not re.search(r"[0-9]", re.search(r">Pair</th>(.*?)</tr>", text)[1])
    assert re.search(r"[0-9]", re.search(r">North</th>(.*?)</tr>", text)[1])
    exported(published, "xlsx", tmp_path / "book.xlsx")
    sheet = pd.read_excel(tmp_path / "book.xlsx", "Aggregates", engine="openpyxl", dtype={"wave": str, "region": str})
    assert "direct" not in sheet
    own = sheet.query("wave == '2000' and indicator == 'score'").set_index("region")["estimate"]
    assert np.isnan(own["Pair"]) and own[["North", "South", "all"]].notna().all()


def test_area_that_is_benchmarked_alone_does_not_publish_its_one_record(published, tmp_path):
    assert read(published / "output/2000/direct.csv").query("area == '06101'")["n"].tolist() == [1, 1]
    text, data = page_of(published, tmp_path / "page.html")
    assert data["indicators"][0]["estimate"][data["ids"].index("06101")] is None
    assert not re.search(r"[0-9]", re.search(r">Island</th>(.*?)</tr>", text)[1])


def test_page_of_an_earlier_wave_has_nothing_of_the_later_one(published, tmp_path):
    text, data = page_of(published, tmp_path / "page.html", "--wave", "1999")
    assert "Survey of 1999" in text and not {"series", "change"} & set(data["indicators"][0])


def test_change_from_a_wave_that_was_never_published_is_withheld(changeable, tmp_path):
    edit(changeable / "smallarea.toml", "A first", "The first")
    assert not run_here(changeable, "2000").failure
    assert command("prune", changeable, "--run", 1).status == 0
    assert len(read(changeable / "output/2000/changes.csv"))
    assert "change" not in page_of(changeable, tmp_path / "page.html")[1]["indicators"][0]


def test_about_recomputes_only_pages_and_the_workbook_speaks_its_language(changeable, tmp_path):
    edit(changeable / "smallarea.toml", 'language = "en"', 'language = "fr"')
    assert "[about] has changed" in exported(changeable, "xlsx", tmp_path / "book.xlsx")["warnings"][0]
    assert stages_of(run_here(changeable).stages) == {"report"}
    assert command("approve", changeable, "--wave", "2000", "--note", "for our eyes").status == 0
    [unsigned] = exported(changeable, "xlsx", tmp_path / "book.xlsx")["warnings"]
    assert unsigned.startswith("not approved: wave 1999.")
    cells = [cell for cell in openpyxl.load_workbook(tmp_path / "book.xlsx")["Notes"]["A"] if cell.value]
    notes = "\n".join(cell.value for cell in cells)
    assert {cell.data_type for cell in cells} == {"s"} and notes.count("approuvés le") == 1 and "our eyes" not in notes
    for wanted in ("=Survey of 1999", "{level}", "16,5", "jusqu’à 0,115", "modèle de langage", "\nA second line.\n"):
        assert wanted in notes


def test_wave_in_about_is_refused_without_waves():
    text = (EXAMPLE / "smallarea.toml").read_text(encoding="utf-8").replace("{wave}", "2000")
    with pytest.raises(InputError, match=r"about\.period: \{wave\} needs waves"):
        parse(text + '[about]\nperiod = "{wave}"')


def test_catalogues_have_the_same_messages_with_the_same_blanks():
    def blanks(language):
        return {
            (table, name, form): {field for _, field, *_ in string.Formatter().parse(text) if field}
            for table, messages in Words(language).catalogue.items()
            for name, message in messages.items()
            for form, text in (message if isinstance(message, dict) else {"": message}).items()
        }

    assert blanks("en") == blanks("es") == blanks("fr")


@pytest.mark.parametrize(
    ("language", "number", "points"),
    [
        ("en", "−12,345.60", "1.5 percentage points"),
        ("es", "−12.345,60", "1,5 puntos porcentuales"),
        ("fr", "−12\u202f345,60", "1,5 point de pourcentage"),
    ],
)
def test_numbers_and_plurals_are_each_languages_own(language, number, points):
    assert (Words(language).number(-12345.6, 2), Words(language)("page.points", count=1.5)) == (number, points)


@pytest.mark.parametrize(
    ("model", "said", "unsaid"),
    [
        (None, "with no model", "statistical model"),
        ('effects = "none"', "those of a regression", "combines"),
        (
            "formula = 'I(town == \"Secret\")'\nexclude = 'code == \"Secret\"'",
            "information: town. The office",
            "Secret",
        ),
        ('formula = "."\nselect = true', "information: kept. These variables were chosen", "_every"),
        ('time = "ar1"\nwindow = 4', "up to 4 waves", "neighbouring"),
        ('level = "unit"\nestimator = "ebp"\nformula = "x"\nlearner = "boosting"', "boosted trees", "combines"),
        ('level = "unit"\nestimator = "direct"', "with no model", "census"),
        ('level = "unit"\nestimator = "regression"\nformula = "x"', "corrected by each area", "assume"),
    ],
)
def test_note_describes_the_published_model(model, said, unsaid):
    text = (
        '[areas]\npath = "a.csv"\nid = "a"\n[survey]\npath = "{wave}.csv"\narea = "a"\n[indicators.y]\nvariable = "y"\n'
    )
    text += f"[models.m]\n{model}\n" * bool(model) + '[population]\npath = "p.csv"\narea = "a"' * ("unit" in str(model))
    released = Released(
        project=parse(text),
        name="y",
        release=pd.DataFrame({"quality": ["ok"]}),
        summary=pd.DataFrame({"measure": ["areas", "sampled", "estimated"], "value": 1.0}),
        selected=pd.DataFrame({"formula": ["log(kept)"] * ("select" in text)}),
    )
    note = " ".join(text for passage in indicator_note(released, Words("en")) for text in passage.paragraphs)
    assert said in note and unsaid not in note


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        ("beta[C(region)[T.2]]", "region: Ashanti"),
        ("beta[C(region)[T.3]:log(age)]", "region: 3 × log(age)"),
        ("beta[hour[T.12:30]:sex[F]]", "hour: 12:30 × sex: F"),
        ("sigma2_u[age]", "Variance of the area effects (age)"),
    ],
)
def test_parameters_read_as_words(stored, shown):
    assert parameter(stored, {("region", "2"): "Ashanti"}) == shown


def test_sdmx_replaces_and_marks_what_is_suppressed_as_missing(published, tmp_path):
    assert not exported(published, "sdmx", tmp_path / "sdmx.csv")["warnings"]
    rows = list(csv.DictReader(io.StringIO((tmp_path / "sdmx.csv").read_text(encoding="utf-8"))))
    assert {(row["ACTION"], row["TIME_PERIOD"], row["SOURCE_DETAIL"]) for row in rows} == {
        ("R", wave, f"=Survey of {wave}") for wave in ("1999", "2000")
    }
    hidden = [row for row in rows if row["OBS_STATUS"] == "Q"]
    assert {row[key] for row in hidden for key in ("OBS_VALUE", "STD_ERROR", "LOWER_BOUND", "UPPER_BOUND")} == {"NaN"}


@pytest.mark.parametrize(
    ("waves", "period", "expected"),
    [
        (["default"], "2024", ["2024"]),
        (["default"], "2018–2022", ["2018-01-01/P5Y"]),
        (["default"], "last spring", [""]),
        (["2024q1", "2024_02"], None, ["2024-Q1", "2024-02"]),
        (["1", "2"], "2024-S{wave}", ["2024-S1", "2024-S2"]),
        (["a", "b"], "2024", ["a", "b"]),
        (["2011-12"], "2011-2012", ["2011-01-01/P2Y"]),
        (["2011-11", "2011-12"], "2011", ["2011-11", "2011-12"]),
    ],
)
def test_time_period_is_spelled_as_sdmx_does_and_keeps_waves_apart(waves, period, expected):
    numbers = dict.fromkeys(("estimate", "se", "lower", "upper"), 1.0)
    table = pd.DataFrame({"wave": waves, "area": "@1", "indicator": "y", "quality": "ok", "unit": None} | numbers)
    content = sdmx_csv(table, {wave: About(period=period).of_wave(wave) for wave in waves})
    rows = list(csv.DictReader(content.decode().splitlines()))
    assert [row["TIME_PERIOD"] for row in rows] == expected and rows[0]["REF_AREA"] == "@1"


def test_geojson_is_in_degrees_or_is_refused(tmp_path):
    shapes = geopandas.read_file(EXAMPLE / "counties.geojson").head(3)
    text = """
        [direct]
        path = "direct.csv"
        area = "county"
        [indicators.y]
        estimate = "y"
        se = "se"
        [areas]
        path = "map.gpkg"
        id = "county"
    """
    folder = project(tmp_path / "metres", text, direct=pd.DataFrame({"county": shapes["county"], "y": 9, "se": 1}))
    with pytest.warns(UserWarning, match="crs"):
        shapes.to_crs(3310).set_crs(None, allow_override=True).to_file(folder / "map.gpkg")
    assert not run_here(folder).failure
    refused = command("export", folder, "--format", "geojson", "--to", tmp_path / "map.geojson")
    assert refused.status == 2 and "Set crs in [areas]" in refused.err
    edit(folder / "smallarea.toml", 'id = "county"', 'id = "county"\ncrs = 3310')
    assert not run_here(folder).failure
    exported(folder, "geojson", tmp_path / "map.geojson")
    np.testing.assert_allclose(
        geopandas.read_file(tmp_path / "map.geojson").total_bounds, shapes.total_bounds, atol=1e-5
    )


def small_regions(folder, release):
    """The sample of region T is two records, in two areas."""
    text = """
        areas = { path = "areas.csv", id = "area", population = "pop" }
        survey = { path = "survey.csv", area = "area", weight = "w" }
        indicators.y = { variable = "y" }
        models.m = { formula = "1" }
        [release]
        aggregate = ["part"]
        benchmark = "part"
    """
    areas = pd.DataFrame({"area": list("abcdefghij"), "part": list("NNNNNNNTTT"), "pop": 1000})
    survey = areas.loc[areas.index.repeat([20] * 7 + [1, 1, 0]), ["area"]].assign(w=50)
    survey["y"] = np.random.default_rng(1).normal(100 + survey.index % 3 * 4, 10)
    given = pd.DataFrame({"part": ["N", "T"], "y": [104, 103]})
    assert not run_here(project(folder, text + release, areas=areas, survey=survey, given=given)).failure
    return page_of(folder, folder / "page.html")[0]


def test_benchmarked_region_does_not_publish_the_mean_of_two_records(tmp_path):
    text = small_regions(tmp_path, "")
    assert read(tmp_path / "output/default/aggregates.csv")["quality"].tolist() == ["ok", "suppressed"]
    assert not re.search(r"[0-9]", re.search(r">T</th>(.*?)</tr>", text)[1]) and "as exact" not in text


def test_direct_estimate_of_zero_is_recognised_through_rounding():
    table = pd.DataFrame({"estimate": [0.1 + 0.2 - 0.3, 0.001], "se": 0.05})
    assert hands_back(table, np.zeros(2)).tolist() == [True, False]


def test_page_gives_the_figures_from_outside_and_says_why_they_have_no_error(tmp_path):
    text = small_regions(tmp_path, 'benchmark_to = { path = "given.csv", id = "part", estimate = "y" }')
    assert re.findall(r"[0-9]+", re.search(r">T</th>(.*?)</tr>", text)[1]) == ["103"] * 3 and "as exact" in text
