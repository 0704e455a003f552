"""Maps, films and exports of a building."""

import meshio
import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image
from support.buildings import tower

import crowdfv as cf
from crowdfv.numerics.mesh.levels import is_stacked
from crowdfv.output.panels import lay_out


@pytest.fixture(scope="module")
def result():
    yield cf.simulate(cf.Scenario(tower(), cf.Hughes(), cf.Crowd(people=20, floor=2), size=1, until=8))
    pyplot.close("all")


def test_each_floor_has_a_panel_with_the_stair_down_from_it(result):
    mesh, layout = result.mesh, lay_out(result.mesh)
    assert layout.titles == ("floor 2 (z = 6 m)", "floor 1 (z = 3 m)", "floor 0 (z = 0 m)")
    assert not is_stacked(layout.mesh.arrays)
    assert np.array_equal(np.sort(layout.cells), np.arange(len(mesh.cells)))
    shifts = (layout.mesh.arrays.centroids - mesh.arrays.centroids[layout.cells])[np.argsort(layout.cells)]
    for name in ("1", "west_1_upper", "west_1_landing", "west_1_lower"):
        assert np.allclose(shifts[mesh.regions[name]], layout.shifts[1])


def test_a_map_shows_each_cell_with_its_own_value(result):
    mesh = result.mesh
    cells = cf.plot_cells(mesh, mesh.arrays.volumes).collections[0]
    x, y = np.moveaxis([path.vertices for path in cells.get_paths()], -1, 0)
    areas = (x[:, :-1] * y[:, 1:] - x[:, 1:] * y[:, :-1]).sum(axis=1) / 2
    assert np.allclose(cells.get_array(), areas)


def test_a_map_of_one_floor_has_the_flights_that_meet_it(result):
    values = result.plot(floor=1, arrows=True).collections[0].get_array()
    cells = np.concatenate([result.mesh.regions[name] for name in ("1", "west_1_upper", "west_2_lower")])
    assert np.array_equal(np.sort(values), np.sort(result.field()[cells]))


def test_the_3d_view(result):
    ax = result.plot(view="3D")
    assert ax.get_zlim() == (0, 6)
    assert np.array_equal(ax.collections[0].get_array(), result.field())
    for options, message in [
        ({"view": "side"}, "no view named 'side'"),
        ({"view": "3d", "arrows": True}, "no arrows"),
        ({"view": "3d", "ax": pyplot.subplots()[1]}, "needs 3D axes"),
        ({"floor": "roof"}, "no floor named 'roof'"),
    ]:
        with pytest.raises(cf.CrowdError, match=message):
            result.plot(**options)


@pytest.mark.parametrize("options", [{}, {"floor": 2}, {"view": "3d"}], ids=str)
def test_the_crowd_moves_in_a_film(result, options, tmp_path):
    with Image.open(result.animate(tmp_path / "film.gif", frames=2, **options)) as film:
        first = np.array(film.convert("RGB"))
        film.seek(1)
        assert (first != np.array(film.convert("RGB"))).any(axis=2).mean() > 0.02


def test_exports_have_heights(result, tmp_path):
    mesh, exported = result.mesh, meshio.read(result.export(tmp_path / "end.vtu"))
    assert np.array_equal(exported.points[:, 2], mesh.heights)
    east, _, up = exported.cell_data["velocity"][0][mesh.regions["west_2_upper"]].T
    assert np.median(east) < -0.3
    assert up == pytest.approx(east * 1.5 / 2.4)
    table = np.genfromtxt(
        result.export(tmp_path / "end.csv", t=8), delimiter=",", names=True, encoding="utf-8-sig"
    )
    assert table["z"] == pytest.approx(mesh.arrays.cell_heights)
