"""Grids are checked against exact figures, and against Shapely's own test of what lies inside."""

import numpy as np
import pytest
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from crowdfv import CrowdError, CrowdWarning, Plan, load_mesh, mesh_quality


def count_parts(arrays):
    links = arrays.left[: arrays.inner], arrays.right[: arrays.inner]
    return connected_components(coo_array((np.ones(arrays.inner), links), (arrays.cell_count,) * 2))[0]


def test_a_room_that_fits_the_grid_is_exact():
    found = mesh_quality(load_mesh("neck", 0.25, cells="grid"))
    assert (found.triangles, found.quads) == (0, 77.5 * 16)
    assert (found.shortest_edge, found.longest_edge) == pytest.approx((0.25, 0.25))
    assert found.curve_lengths == pytest.approx({"exit": 3, "neck": 1, "walls": 52})
    assert found.region_areas == pytest.approx({"start": 49, "beyond": 28.5})
    assert found.notes == ()


def test_the_squares_are_those_whose_centres_are_inside():
    floor = shapely.Polygon([(0, 0), (7, 1.1), (6.2, 5), (1.3, 4.1)]) - shapely.Point(3.5, 2.5).buffer(0.9)
    mesh = load_mesh(Plan(floor), 0.1, cells="grid")
    centres = (np.indices((70, 50)).reshape(2, -1).T + 0.5) * 0.1
    assert len(mesh.cells) == pytest.approx(shapely.contains_xy(floor, *centres.T).sum(), abs=2)
    assert shapely.dwithin(floor, shapely.points(mesh.arrays.centroids), 1e-6).all()


def test_a_slanted_counting_line_has_no_leak_and_its_length_is_reported():
    mesh = load_mesh("hall", 0.2, {"angle": 30}, "grid")
    assert count_parts(mesh.arrays) == 1
    assert count_parts(mesh.cut([mesh.sides_of("narrowing")])) == 2
    assert any("'exit' is" in note for note in mesh.notes)


def test_a_wall_thinner_than_the_grid_stays_shut():
    floor = shapely.box(0, 0, 6, 3) - shapely.LineString([(2, -1), (4, 4)]).buffer(0.02)
    assert count_parts(load_mesh(Plan(floor), 0.5, cells="grid").arrays) == 2


def test_a_periodic_grid():
    mesh = load_mesh("corridor", 0.5, {"periodic": 1, "length": 3, "width": 1}, "grid")
    assert mesh.arrays.face_count - mesh.arrays.inner == 12
    with pytest.raises(CrowdError, match="divides"):
        load_mesh("corridor", 0.7, {"periodic": 1}, "grid")


def test_a_door_that_falls_between_squares_is_refused():
    with pytest.raises(CrowdError, match="'exit' falls between"):
        load_mesh("door", 1, {"door_width": 0.5}, "grid")
    with pytest.raises(CrowdError, match="Give a size"):
        load_mesh("door", cells="grid")


def test_an_exit_that_the_squares_narrow_is_warned_of():
    plan = Plan(shapely.box(0, 0, 10, 6), {"exit": "LINESTRING (10 2.3, 10 3.2)"})
    with pytest.warns(CrowdWarning, match=r"'exit' is 0\.5 long on the grid, 0\.9 as drawn"):
        load_mesh(plan, 0.5, cells="grid")
    assert load_mesh(plan, 0.1, cells="grid").notes == ()
