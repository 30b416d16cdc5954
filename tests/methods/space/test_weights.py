import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
from numpy.testing import assert_allclose
from projects import EXAMPLE
from shapely import MultiPolygon, Point, Polygon, box

from smallarea.methods import InputError, SmallAreaWarning, build_weights, fit_area_model
from smallarea.methods.space.geography import geography
from smallarea.methods.space.shapes import one_each
from smallarea.report.outlines import outlines

COUNTIES = geopandas.read_file(EXAMPLE / "counties.geojson").set_index("county")


def metres(**shapes):
    return (
        geopandas.GeoDataFrame(geometry=list(shapes.values()), index=list(shapes), crs="EPSG:3035")
        .translate(4321000, 3210000)
        .to_frame("geometry")
    )


def links(graph):
    return {a + b for (a, b), weight in graph.adjacency.items() if weight and a < b}


# b and c meet a in a T-junction, d touches c in a corner, e overlaps d, and f is 5 m from a.
TOWN = metres(
    a=box(0, 0, 1000, 3000), b=box(1000, 0, 2000, 1000), c=box(1000, 1000, 2000, 2500), d=box(2000, 2500, 3000, 3500),
    e=box(2990, 2500, 4000, 3500), f=box(-1000, 0, -5, 3000),
)  # fmt: skip


def test_contiguity_survives_t_junctions_overlaps_and_with_snap_gaps():
    with pytest.warns(SmallAreaWarning, match="1 island.*: f"):
        assert links(build_weights(TOWN)) == {"ab", "ac", "bc", "cd", "de"}
    with pytest.warns(SmallAreaWarning, match="3 components"):
        assert links(build_weights(TOWN, "rook")) == {"ab", "ac", "bc", "de"}
    assert "af" not in links(build_weights(TOWN, snap=4))
    assert links(build_weights(TOWN.to_crs(4326), snap=6)) == {"ab", "ac", "af", "bc", "cd", "de"}
    assert links(build_weights(TOWN, "rook", snap=6)) == {"ab", "ac", "af", "bc", "de"}


def test_border_weights_are_shared_kilometres():
    raw, row = (build_weights(TOWN, "border", style=style).adjacency for style in ("raw", "row"))
    assert [raw["a", "b"], raw["c", "a"], row["a", "c"]] == pytest.approx([1, 1.5, 0.6], rel=1e-4)


def test_islands_can_be_joined_or_refused():
    assert "af" in links(build_weights(TOWN, islands="nearest"))
    with pytest.raises(InputError, match="island"):
        build_weights(TOWN, islands="error")


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:2227"])
def test_distances_and_sizes_are_on_the_ground_in_any_crs(crs):
    geod = pyproj.Geod(ellps="WGS84")
    centres = COUNTIES.to_crs(3310).centroid.to_crs(4326)
    shapes = COUNTIES.to_crs(crs)
    weights = build_weights(shapes, "distance", power=1, style="raw").adjacency
    a, b = centres["06025"], centres["06015"]
    assert 1 / weights["06025", "06015"] == pytest.approx(geod.inv(a.x, a.y, b.x, b.y)[2] / 1000, rel=2e-4)
    sizes = geography(np.asarray(shapes.geometry), crs, None, None)
    assert_allclose(
        sizes["geo_area"], [abs(geod.geometry_area_perimeter(s)[0]) / 1e6 for s in COUNTIES.geometry], rtol=1e-3
    )
    assert_allclose(
        sizes["geo_perimeter"], [geod.geometry_length(s.boundary) / 1000 for s in COUNTIES.geometry], rtol=1e-6
    )


def test_the_date_line_is_no_border():
    split = MultiPolygon([box(179, 2, 180, 3), box(-180, 2, -179, 3)])
    fiji = geopandas.GeoDataFrame(
        geometry=[box(179, 0, 180, 1), box(-180, 0, -179, 1), split], index=list("abc"), crs=4326
    )
    weights = build_weights(fiji, "distance", power=1, style="raw").adjacency
    assert [1 / weights["a", "b"], 1 / weights["a", "c"]] == pytest.approx([111.3, 228], rel=0.005)
    assert links(build_weights(fiji, "rook")) == {"ab"}


def test_nearest_neighbours_and_bands_equal_brute_force_with_two_areas_on_one_point():
    points = pd.DataFrame(np.random.default_rng(0).random((50, 2)), columns=["x", "y"])
    points.loc[1] = points.loc[0]
    apart = np.linalg.norm(points.to_numpy()[:, None] - points.to_numpy(), axis=2) + np.diag(np.full(50, np.inf))
    nearest, band, inverse = (
        build_weights(points, coordinates=["x", "y"], style="raw", **options).sparse.toarray()
        for options in ({"kind": "knn", "k": 3}, {"kind": "distance", "within": 0.3}, {"kind": "distance", "power": 2})
    )
    assert_allclose(np.where(nearest, apart, 0).sum(axis=1), np.sort(apart)[:, :3].sum(axis=1))
    assert (band == (apart <= 0.3)).all() and np.isfinite(inverse).all() and inverse[0, 1] == inverse.max()
    assert_allclose(inverse[2:], apart[2:] ** -2)


def test_invalid_polygons_and_areas_over_several_rows_become_one_valid_shape():
    bow = Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    with pytest.warns(SmallAreaWarning, match="repaired: a"):
        shapes = one_each(
            np.array([bow, box(2, 0, 3, 1), box(5, 0, 6, 1), Point(9, 9)]), np.array([0, 1, 1, -1]), list("abc")
        )
    assert [shapes[0].area, shapes[1].area, shapes[2]] == [2, 2, None]


def test_kernel_that_is_no_covariance_on_the_globe_is_refused():
    rng = np.random.default_rng(0)
    areas = pd.DataFrame(
        {"lon": rng.uniform(-180, 180, 60), "lat": rng.uniform(-70, 70, 60), "y": rng.normal(size=60), "psi": 1.0}
    )
    with pytest.raises(InputError, match="not positive definite"):
        fit_area_model(
            areas,
            estimate="y",
            variance="psi",
            effects="distance",
            kernel="gaussian",
            range=15000.0,
            coordinates=["lon", "lat"],
            crs=4326,
        )


def test_car_refuses_one_way_neighbours():
    areas = COUNTIES.assign(y=np.arange(57.0), psi=1.0)
    with pytest.raises(InputError, match="symmetric"):
        fit_area_model(areas, estimate="y", variance="psi", effects="car", weights=build_weights(areas, "knn", k=3))


def test_far_off_islands_are_drawn_as_an_inset():
    mainland = [box(x, y, x + 1, y + 1) for x in range(10) for y in range(5)]
    paths = outlines(np.array([*mainland, box(-90, 40, -89, 41), None]), np.copy)
    assert paths[0] == "M2000 10000l0-2000-2000 0 0 2000z" and paths[-2].startswith("M2000 12100l") and paths[-1] == ""


@pytest.mark.parametrize("crs", ["EPSG:3035", "EPSG:4326", "EPSG:3857", "EPSG:2263", None])
def test_polygons_within_a_centimetre_touch(crs):
    """b is 8 mm east of a and c 8 mm north of it, so that b and c miss by 11 mm. d is 13 mm south, e at a corner."""
    shapes = metres(
        a=box(0, 0, 100, 100), b=box(100.008, 0, 200, 100), c=box(0, 100.008, 100, 200), d=box(0, -100, 100, -0.013),
        e=box(-100, 100.001, -0.001, 200),
    )  # fmt: skip
    shapes = shapes.to_crs(crs) if crs else shapes.set_crs(None, allow_override=True)
    assert links(build_weights(shapes)) == {"ab", "ac", "ae", "ce"}
    assert links(build_weights(shapes, "rook")) == {"ab", "ac", "ce"}
    assert links(build_weights(shapes, snap=0)) == set()
    border = build_weights(shapes, "border", style="raw").adjacency["a", "b"]
    assert border == pytest.approx(0.1 if crs else 100, rel=1e-3)


def test_corners_that_just_miss_touch_unless_the_borders_around_them_are_exact():
    a, b = box(0, 0, 100, 100), box(100, 0, 200, 100)
    exact = metres(a=a, b=b, c=box(0, 100, 100.001, 200), d=box(100.001, 100, 200, 200))
    gapped = metres(a=a, b=b, c=box(0, 100, 100, 200), d=box(100.001, 100, 200, 200))
    assert links(build_weights(exact)) == {"ab", "ac", "bc", "bd", "cd"}
    assert links(build_weights(gapped)) == {"ab", "ac", "ad", "bc", "bd", "cd"}
    assert links(build_weights(exact.loc[["a", "d"]])) == {"ad"}
