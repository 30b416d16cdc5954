"""The ids of a map's rows, and the files that make a map."""

import json
import zipfile

import pytest
import shapely
from shapely import box

from smallarea.flows.cache.old_recipes import current
from smallarea.formats.read.waves import with_companions
from smallarea.schemas.errors import InputError
from smallarea.tasks.job import Job, perform_job

PROJECT = """
    areas = {{path = "d.csv", id = "id", geometry = "{}"}}
    direct = {{path = "d.csv", area = "id"}}
    indicators.y = {{estimate = "y", se = "y"}}
"""


@pytest.fixture
def mapped(tmp_path, compute):
    def computed(features, shapes, ids, file="m.geojson"):
        features = [
            {"type": "Feature", "properties": {}, "geometry": shape.__geo_interface__} | feature
            for feature, shape in zip(features, shapes, strict=True)
        ]
        (tmp_path / "m.geojson").write_text(json.dumps({"features": features, "type": "FeatureCollection"}))
        with zipfile.ZipFile(tmp_path / "m.zip", "w") as archive:
            archive.write(tmp_path / "m.geojson", "maps/m.geojson")
        return compute(PROJECT.format(file), d="id,y\n" + "".join(f"{name},1\n" for name in ids))

    return computed


@pytest.mark.parametrize("file", ["m.geojson", "m.zip"])
@pytest.mark.parametrize(
    "features",
    [
        [{"id": name} for name in (3, 1, 1, 2)],
        [{"id": name} for name in ("3", "1", "1", "2")],
        [{"id": name} for name in (3, "1", 1.0, 2)],
        [{"properties": {"id": name}} for name in (3, 1, 1, 2)],
        [{"id": 9 - i, "properties": {"id": name}} for i, name in enumerate((3, 1, 1, 2))],
        [{"id": f"f{i}", "properties": {"id": name}} for i, name in enumerate("3112")],
    ],
)
def test_feature_ids_are_taken_as_written(mapped, features, file):
    done = mapped(features, [box(i, 0, i + 1, 2**i) for i in range(4)], "123", file)
    assert shapely.area(shapely.from_wkb(done.table("shapes")["wkb"])).tolist() == [6, 8, 1] and not done.warnings


def test_feature_without_an_id_is_not_given_one(mapped):
    done = mapped([{"id": 2}, {}, {"id": 3}], [box(i, 0, i + 1, 1) for i in range(3)], "0123")
    assert "does not cover 2 areas: 0, 1" in done.warnings


def test_distant_districts_of_one_name_are_named_and_islands_are_not(mapped):
    districts = [box(i, 0, i + 1, 1) for i in range(4)]
    islands = [box(i, 2, i + 0.2, 2.2) for i in range(3)]
    names = ["Abura", "Bosso", "Abura", "Cape", *["Isles"] * 3]
    done = mapped([{"id": name} for name in names], districts + islands, set(names))
    assert "joined as one area: Abura. " in done.warnings


def test_mistyped_geometry_is_a_missing_file(mapped):
    with pytest.raises(InputError, match=r'm\.geojsn: there is no such file\. Did you mean "m\.geojson"'):
        mapped([{"id": 1}], [box(0, 0, 1, 1)], "1", "m.geojsn")


def test_parts_of_a_shapefile_are_found_in_any_case(tmp_path):
    (tmp_path / "maps").mkdir()
    for name in ("m.shp", "m.DBF", "M.shx", "m.Prj", "m2.dbf"):
        (tmp_path / "maps" / name).touch()
    assert with_companions(tmp_path, "maps/m.shp") == ["maps/m.shp", "maps/M.shx", "maps/m.DBF", "maps/m.Prj"]


def test_hairline_gap_is_closed_unless_snap_is_zero_or_the_run_is_of_the_first_release(tmp_path, compute, mapped):
    mapped([{"id": 1}, {"id": 2}], [box(0, 0, 1, 1), box(1 + 1e-9, 0, 2, 1)], "12")
    project = PROJECT.format("m.geojson") + "models.m = {effects = 'sar', weights = 'w'}\n"
    assert len(compute(project + "weights.w = {}").table("weights")) == 2
    done = compute(project + "weights.w = {snap = 0}")
    assert done.table("weights").empty
    tables = {kind: done.table(kind) for kind in ("areas", "shapes", "crs")}
    stored = current({"function": "weights", "settings": {"weights": {}, "optional": False}, "inputs": {}})
    assert perform_job(Job(stored["function"], stored["settings"], tables)).tables["weights"].empty
