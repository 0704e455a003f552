"""Buildings in scenario files, result files and studies."""

import numpy as np
import pytest
from shapely import box
from support.buildings import tower, two_floors

import crowdfv as cf

FLOORS = """
model = "Hughes"
crowds = [{ people = 10, floor = 1 }]

[geometry]
type = "building"
floors.1 = { plan = "plans/upper.wkt", elevation = 2 }
flights.stair = { bottom = ["0", "foot"], top = [1, [[8, 1], [8, 3]]] }

[geometry.floors.0]
elevation = 0
plan = { type = "load_plan", path = "plans/lower.wkt", curves.foot = "LINESTRING (4 1, 4 3)" }
"""
STACK = """
model = "Hughes"

[geometry]
type = "Stack"
plan = "POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0))"
ground = "plans/lower.wkt"
storeys = 4
stairs.east = [[4, 1], [4, 3]]
"""


def load(text, folder):
    (folder / "plans").mkdir(exist_ok=True)
    (folder / "plans/lower.wkt").write_text(box(0, 0, 4, 4).wkt)
    (folder / "plans/upper.wkt").write_text(box(8, 0, 12, 4).wkt)
    (folder / "house.toml").write_text(text)
    return cf.load_scenario(folder / "house.toml")


def test_buildings_as_users_type_them(tmp_path):
    scenario = load(FLOORS, tmp_path)
    assert scenario.crowds[0].floor == "1"
    assert scenario.replace(size=1).mesh.floors == {"1": 2, "0": 0}
    assert len(load(STACK, tmp_path).geometry.building.flights) == 6
    with pytest.raises(cf.CrowdError, match=r"In geometry.floors.1: There is no key named 'height'"):
        load(FLOORS.replace("elevation = 2", "height = 2"), tmp_path)
    with pytest.raises(cf.CrowdError, match=r"In geometry: The top of the flight 'stair' is not on"):
        load(FLOORS.replace("[8, 1]", "[9, 1]"), tmp_path)


@pytest.mark.parametrize("geometry", [tower(50, well=0.1), two_floors()], ids=["Stack", "Building"])
def test_a_saved_building_comes_back(geometry, tmp_path):
    path = cf.save_scenario(cf.Scenario(geometry, cf.Hughes()), tmp_path / "house.toml")
    assert cf.load_scenario(path).geometry == geometry
    assert path.stat().st_size < 2000


def test_a_result_keeps_its_floors_and_resumes(tmp_path):
    scenario = cf.Scenario(tower(2), cf.Hughes(), cf.Crowd(people=10, floor=1), size=1, save_every=2)
    whole = cf.simulate(scenario)
    cf.simulate(scenario, output=tmp_path / "run.h5", callbacks=[lambda run: run.t > 5 and run.stop()])
    result = cf.resume(tmp_path / "run.h5")
    assert result.evacuation_time == whole.evacuation_time
    assert result.scenario.geometry == tower(2)
    assert np.array_equal(result.mesh.slopes, whole.mesh.slopes)
    assert (result.mesh.floors, result.mesh.flights) == (whole.mesh.floors, whole.mesh.flights)
    assert result.in_region(box(0, 0, 4, 6), floor=1).people[0] == pytest.approx(5)
    assert result.observed_diagram(floor=0).times.min() > 0
    with pytest.raises(cf.CrowdError, match="several floors"):
        result.in_region(box(0, 0, 4, 6))


def test_a_sweep_over_the_storeys():
    scenario = cf.Scenario(tower(2), cf.Hughes(), cf.Crowd(density=0.2), size=1)
    times = cf.sweep(scenario, {"storeys": [2, 3]})["evacuation_time"]
    assert times[1] > times[0] + 2 * 2.4 / 1.34


@pytest.mark.parametrize("is_ready", [False, True], ids=["meshed again", "split"])
def test_a_mesh_study_compares_floor_with_floor(is_ready):
    """At the start, each floor has the same density on every mesh."""
    geometry = cf.load_mesh(tower(2), 1) if is_ready else tower(2)
    crowds = [cf.Crowd(density=1, floor=0), cf.Crowd(density=3, floor=1)]
    scenario = cf.Scenario(geometry, cf.Hughes(), crowds, until=0.001)
    sizes = [geometry.size / 2**splits for splits in range(3)] if is_ready else [1, 0.6, 0.35]
    study = cf.convergence(scenario, sizes, t=0.001)
    assert study["L1"][-1] < 0.01 * 4 * 48  # mixing the floors would give half of everyone
