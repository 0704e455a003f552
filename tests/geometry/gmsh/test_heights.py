"""gmsh files with heights. Expected areas and slopes follow from the scripts."""

import meshio
import numpy as np
import pytest

import crowdfv as cf
from crowdfv.numerics.mesh.levels import is_stacked, pieces


def surface(tag, *corners):
    """A surface with points and lines of its own."""
    first = 20 * tag
    points = "".join(f"Point({first + i}) = {{{x}, {y}, {z}}};\n" for i, (x, y, z) in enumerate(corners))
    count = len(corners)
    lines = "".join(
        f"Line({first + i}) = {{{first + i}, {first + (i + 1) % count}}};\n" for i in range(count)
    )
    loop = f"Curve Loop({tag}) = {{{first}:{first + count - 1}}};"
    return f"{points}{lines}{loop} Plane Surface({tag}) = {{{tag}}};\n"


def level(tag, z, *corners):
    return surface(tag, *((x, y, z) for x, y in corners))


# A dog-leg stair to the west of two rooms, one above the other.
ROOM = (0, 0), (6, 0), (6, 4), (0, 4), (0, 2), (0, 1)
FLOORS = level(1, 0, *ROOM) + level(2, 3, *ROOM) + level(3, 1.5, (-4, 0), (-3, 0), (-3, 1), (-3, 2), (-4, 2))
LOWER = surface(4, (0, 0, 0), (0, 1, 0), (-3, 1, 1.5), (-3, 0, 1.5))
UPPER = surface(5, (0, 1, 3), (0, 2, 3), (-3, 2, 1.5), (-3, 1, 1.5))
HOUSE = FLOORS + LOWER + UPPER + "Coherence;\n"
EXIT = 'Physical Curve("exit") = {21};\n'


def check_house(mesh, lower="flight_1", upper="flight_2"):
    assert sorted(mesh.floors.values()) == pytest.approx([0, 1.5, 3])
    assert set(mesh.flights) == {lower, upper}
    assert np.allclose(mesh.slopes[mesh.regions[lower]], [-0.5, 0])
    assert np.allclose(mesh.slopes[mesh.regions[upper]], [0.5, 0])
    assert mesh.arrays.volumes.sum() == pytest.approx(2 * 24 + 2 + 2 * 3)
    assert not pieces(mesh.arrays, np.zeros(len(mesh.cells))).any()


@pytest.mark.parametrize("options", [{}, {"cells": "quads"}, {"grade": True}], ids=str)
def test_unnamed_levels_and_slopes_get_names(write, options):
    mesh = cf.load_mesh(write("house.geo", HOUSE + EXIT), 0.5, **options)
    check_house(mesh)
    assert list(mesh.floors) == ["z=0", "z=1.5", "z=3"]


def test_a_run_on_named_surfaces(write):
    names = (
        'Physical Surface("top") = {2}; Physical Surface("ramp") = {4}; Physical Surface("rest") = {1, 3, 5};'
    )
    scenario = cf.Scenario(
        write("house.geo", HOUSE + EXIT + names), cf.Hughes(), cf.Crowd(people=10, floor="top"), size=0.5
    )
    check_house(scenario.mesh, "ramp", "flight_1")
    assert list(scenario.mesh.floors) == ["top", "z=0", "z=1.5"]
    result = cf.simulate(scenario)
    assert result.status == "empty"
    assert result.evacuation_time > (2 * 3 + 2 * 6) / 1.34


def test_a_mesh_in_millimetres_whose_surfaces_share_no_points(write, tmp_path):
    with pytest.warns(cf.CrowdWarning, match="Joined surfaces that touch"):
        mesh = cf.load_mesh(write("house.geo", "Geometry.AutoCoherence = 0;\n" + FLOORS + LOWER + UPPER), 0.5)
    check_house(mesh)
    points = 1000 * np.column_stack([mesh.points, mesh.heights])
    tags = {f"gmsh:{kind}": [np.zeros(len(mesh.cells), int)] for kind in ("physical", "geometrical")}
    meshio.gmsh.write(
        tmp_path / "house.msh", meshio.Mesh(points, [("triangle", mesh.cells)], cell_data=tags), "2.2"
    )
    check_house(cf.load_mesh(tmp_path / "house.msh", unit="mm"))


def test_a_spiral_ramp_does_not_see_itself(tmp_path):
    import fipy

    turns, radii = np.meshgrid(np.linspace(0, 2, 81), np.linspace(2, 4, 6), indexing="ij")
    points = np.column_stack(
        [f(2 * np.pi * turns.ravel()) * radii.ravel() for f in (np.cos, np.sin)] + [3 * turns.ravel()]
    )
    quads = np.arange(81 * 6).reshape(81, 6)[:-1, :-1].reshape(-1, 1) + np.array([0, 1, 7, 6])
    triangles = quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    tags = {f"gmsh:{kind}": [np.zeros(len(triangles), int)] for kind in ("physical", "geometrical")}
    meshio.gmsh.write(
        tmp_path / "ramp.msh", meshio.Mesh(points, [("triangle", triangles)], cell_data=tags), "2.2"
    )
    mesh = cf.load_mesh(tmp_path / "ramp.msh")
    assert mesh.flights == ("flight_1",)
    assert is_stacked(mesh.arrays)
    heights = mesh.arrays.cell_heights
    seen = cf.convolve(cf.Bump(1.5), fipy.CellVariable(mesh=mesh, value=1.0 * (heights > 3))).value
    assert np.allclose(seen[heights < 2.3], 0)
    assert np.allclose(seen[heights > 3.7], 1)
    with pytest.raises(cf.CrowdError, match="several floors"):
        cf.simulate(cf.Scenario(mesh, cf.Hughes(), cf.Crowd(positions=[(0, 3)], floor="flight_1"), until=1))


def test_a_flight_that_only_touches_its_floor_gets_a_warning(write):
    flight = surface(4, (6, 1.1, 0), (6, 2.2, 0), (9, 2.2, 1.5), (9, 1.1, 1.5))
    with pytest.warns(cf.CrowdWarning, match=r"touch at \(6, .*, 0\) but are not joined"):
        cf.load_mesh(write("house.geo", level(1, 0, *ROOM) + flight), 0.5)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (HOUSE + surface(6, (6, 0, 0), (6, 4, 0), (6, 4, 2), (6, 0, 2)), r"vertical.* as at \(6, "),
        ('SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 2, 2, 2}; Delete { Volume{1}; }', "closed 3D shell"),
        ('SetFactory("OpenCASCADE"); Sphere(1) = {0, 0, 0, 2}; Delete { Volume{1}; }', "closed 3D shell"),
        (
            level(1, 0, *ROOM) + surface(4, (0, 0, 0), (0, 1, 0), (3, 1, 1.5), (3, 0, 1.5)) + "Coherence;",
            "same side",
        ),
        (HOUSE + level(6, 3, (1, 1), (2.2, 1), (2.2, 2.2), (1, 2.2)), "1.44 m2 are covered twice"),
    ],
    ids=["wall", "box", "sphere", "fold", "overlap"],
)
def test_what_cannot_be_walked_on_is_refused(write, script, message):
    with pytest.raises(cf.CrowdError, match=message):
        cf.load_mesh(write("house.geo", script), 0.5)
