"""Numbers that are not what they seem: single precision, codes for missing, annotations and flags."""

import geopandas
import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_array_equal
from shapely import Point

from smallarea.formats.read.ids import KnownIds
from smallarea.formats.read.links import read_links
from smallarea.formats.read.table import Table
from smallarea.methods.arrays import coded, numbers
from smallarea.schemas.errors import InputError, collected_warnings
from smallarea.schemas.inputs import Reading
from smallarea.schemas.precision import untruncated

nan = np.nan
SURVEY = 'areas = {{path = "areas.csv", id = "area", missing = [7]}}\nindicators.y = {{variable = "x"}}\n[survey]\npath = "s.csv"\narea = "area"\n{}'  # noqa: E501


def column(file, kind="number", **options):
    with collected_warnings() as notes:
        table = Table(file.parent, file.name, Reading(**options), ["x"])
        table.load(["x"])
        return table.column("x", kind), "\n".join(notes)


def typed_in(folder, cells, kind="number", **options):
    (folder / "t.tsv").write_text("id\tx\n" + "".join(f"a\t{cell}\n" for cell in cells), encoding="utf-8")
    return column(folder / "t.tsv", kind, **options)


SINGLES = {
    "dta": lambda t, f: t.to_stata(f),
    "parquet": lambda t, f: t.to_parquet(f),
    "gpkg": lambda t, f: geopandas.GeoDataFrame(t, geometry=[Point(0, 0)] * len(t), crs=4326).to_file(f),
    "sav": lambda t, f: pyreadstat.write_sav(t.astype(float), f),
}


@pytest.mark.parametrize("suffix", SINGLES)
def test_single_precision_is_the_decimal_that_was_meant(tmp_path, suffix):
    values = np.array([0.7, 999.9, 99999999, -666666666, nan, 1234.56], np.float32)
    SINGLES[suffix](pd.DataFrame({"x": values}), file := tmp_path / f"t.{suffix}")
    assert_array_equal(column(file, missing=[999.9, 99999999])[0], [0.7, nan, nan, nan, nan, 1234.56])
    assert column(file, "label", missing=[999.9, 99999999])[0].dropna().tolist() == ["0.7", "1234.56"]


@pytest.mark.parametrize("dtype", ["float32", "float16", "Float32", "float32[pyarrow]"])
def test_narrow_columns_of_a_frame_are_widened(tmp_path, dtype):
    values = pd.Series([0.7, nan, 2.1], dtype=dtype)
    values.to_frame("x").to_parquet(tmp_path / "t.parquet")
    assert_array_equal(numbers(values), [0.7, nan, 2.1])
    assert_array_equal(column(tmp_path / "t.parquet")[0], [0.7, nan, 2.1])
    assert coded(values)[1] == ["0.7", "2.1"]


def test_doubles_that_fit_a_single_keep_their_digits(tmp_path):
    pyreadstat.write_sav(pd.DataFrame({"x": [12345.0625, 0.5]}), tmp_path / "t.sav")
    assert column(tmp_path / "t.sav")[0].tolist() == [12345.0625, 0.5]


def test_numbers_that_sas_cut_short_are_restored(tmp_path):
    values = [0.7, -999.9, 12.0, 0.25]
    cut = (np.array(values).view(np.uint64) >> 32 << 32).view(float)
    assert cut[0] != 0.7 and untruncated(cut, 4, hexadecimal=False).tolist() == values
    # A transport file as LENGTH x 5 leaves it: the length in the variable's record, and five bytes of each value.
    pyreadstat.write_xport(pd.DataFrame({"x": values}), file := tmp_path / "t.xpt", file_format_version=5)
    data = bytearray(file.read_bytes())
    data[data.index(b"NAMESTR") // 80 * 80 + 85] = 5
    start = data.index(b"OBS    ") // 80 * 80 + 80
    file.write_bytes(data[:start] + b"".join(data[start + 8 * i :][:5] for i in range(4)).ljust(80))
    assert column(file)[0].tolist() == values


def test_known_id_is_never_missing_and_an_unknown_one_can_be(compute):
    done = compute(SURVEY.format("missing = [7, 9]"), areas="area\n07\n8\n", s="area,x\n7,1\n7,7\n7,3\n8,5\n9,1\n")
    assert done.direct() == [2, 5] and "1 row has no area" in done.warnings


def test_part_of_a_known_id_is_not_missing(tmp_path):
    (tmp_path / "t.csv").write_text("s,c\n9,7\n1,11\n1,9999\n")
    (table := Table(tmp_path, "t.csv", Reading(missing=[7, 9, 9999]), ["s", "c"])).load(["s", "c"])
    areas, unknown = table.areas(["s", "c"], KnownIds(["09007", "01011"]))
    assert areas.fillna("").tolist() == ["09007", "01011", ""] and unknown.isna().all()


def test_known_id_keeps_its_links(tmp_path):
    (tmp_path / "w.csv").write_text("from,to\n7,8\n8,7\n5,0\n")
    links = read_links(tmp_path, "w.csv", Reading(missing=[0, 7]), KnownIds(["5", "7", "8"]))[0]
    assert sorted(links.itertuples(index=False)) == [("7", "8", 1), ("8", "7", 1)]


def test_design_keeps_a_value_that_equals_a_code_and_says_so(compute):
    records = "area,x,w,h\n7,1,9,9\n7,2,1,9\n7,5,9999,1\n7,5,-1,1\n"
    done = compute(SURVEY.format('weight = "w"\nstratum = "h"\nmissing = [9, 9999, -1]'), areas="area\n7\n", s=records)
    assert done.direct() == pytest.approx([1.1])
    assert all(text in done.warnings for text in ('"w": 9 is kept', '"h": 9 is kept', '"w": 9999 is dropped'))


def test_sizes_and_regions_keep_a_value_that_equals_a_code(compute):
    done = compute(
        """
        areas = {path = "d.csv", id = "area", population = "N", missing = [9]}
        direct = {path = "d.csv", area = "area", missing = [9]}
        indicators.y = {estimate = "y", se = "se", n = "n"}
        models.m = {}
        release = {benchmark = "region"}
        """,
        d="area,y,se,n,N,region\n1,5,1,9,9,9\n9,9,1,4,50,1\n",
    )
    assert done.direct(column="n") == [9, 4] and np.isnan(done.direct()[1])
    assert done.table("areas")[["N", "region"]].to_numpy().tolist() == [[9, "9"], [50, "1"]]


def test_table_of_codes_holds_for_its_columns_alone(compute):
    files = {"areas": "area\n7\n", "s": "area,x,w\n7,1,9\n7,9,1\n7,2,1\n7,8,3\n"}
    done = compute(SURVEY.format('weight = "w"\nmissing = { X = [7, 9], w = 3 }'), **files)
    assert done.direct() == pytest.approx([1.1])
    with pytest.raises(InputError, match=r's\.csv has no column "xx"\. Did you mean "x".*under missing'):
        compute(SURVEY.format("missing = { xx = [9] }"), **files)


@pytest.mark.parametrize("code", [-222222222, -333333333, -555555555, -666666666, -888888888, -999999999])
@pytest.mark.parametrize("kind", ["number", "label"])
def test_annotation_is_missing_with_a_warning_unless_it_is_listed(tmp_path, code, kind):
    values, warnings = typed_in(tmp_path, [5, code, -666666665], kind)
    assert values.isna().tolist() == [False, True, False] and str(code) in warnings
    assert ("no sampling error" in warnings) == (code == -555555555)
    assert not typed_in(tmp_path, [5, code], kind, missing=[code])[1]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["10.7 p", "8 bu", ": c", "-1.5 e"], [10.7, 8, nan, -1.5]),
        (["10,7 p", "8,25", ":", "1 234,5 (e)", "3,5*"], [10.7, 8.25, nan, 1234.5, 3.5]),
        (["10.7 i", "9.5 (P)", ": m", ": @C", "3.5 E"], [10.7, 9.5, nan, nan, 3.5]),
        (["12 p", "15 p", "31 p"], [12, 15, 31]),
    ],
)
@pytest.mark.parametrize("kind", ["number", "any"])
def test_flagged_numbers_are_numbers_with_a_warning(tmp_path, cells, values, kind):
    read, warnings = typed_in(tmp_path, cells, kind)
    assert_array_equal(read, values)
    assert cells[0] in warnings


@pytest.mark.parametrize(
    "classes", [["1a", "2b"], ["5 k", "3 m"], ["5 in", "7 in"], ["1 a", "1 b"], ["1 b", "2 c"], ["0-14", "15-64"]]
)
def test_categories_that_start_with_a_digit_stay_categories(tmp_path, classes):
    values, warnings = typed_in(tmp_path, classes * 5, "any")
    assert values.tolist() == classes * 5 and not warnings


def test_numbers_with_units_do_not_become_categories_in_silence(tmp_path):
    assert "look like numbers" in typed_in(tmp_path, [f"{i} km" for i in range(9)], "any")[1]
    with pytest.raises(InputError, match='line 3, column "x": "5 k" is not a number'):
        typed_in(tmp_path, ["4 p", "5 k"])


def test_whole_numbers_with_one_flag_are_numbers(tmp_path):
    values, warnings = typed_in(tmp_path, ["16 p", "17 p", "18 p"] * 5, "any")
    assert values.tolist() == [16, 17, 18] * 5 and "flags" in warnings


def test_singles_that_were_saved_with_all_a_doubles_digits_are_restored(tmp_path):
    assert typed_in(tmp_path, [repr(float(np.float32(x))) for x in (0.7, 999.9, 2)])[0].tolist() == [0.7, 999.9, 2]
