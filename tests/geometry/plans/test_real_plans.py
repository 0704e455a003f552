"""Floor plans from JuPedSim, against the areas that Shapely and ezdxf measured for them."""

import warnings

import pytest
import shapely
from support import crowd_that_can_leave, with_exit

import crowdfv as cf

# The two sites are hundreds of metres across, and get the size that one would use on them.
SIZES = {
    "bottleneck.wkt": 0.5,
    "queues_waiting.wkt": 0.5,
    "ISO-Bottleneck.dxf": 0.5,
    "ISO-Corner.dxf": 0.5,
    "turns.dxf": 0.5,
    "arena.wkt": 0.5,
    "BUW.wkt": 0.5,
    "Geometrie_verwinkelt_v1.wkt": 1.0,
    "SiB2023_entrance_jupedsim.wkt": 1.0,
}


def cases(*slow):
    return [pytest.param(name, marks=[pytest.mark.slow] * name.startswith(slow)) for name in SIZES]


@pytest.fixture
def read(outside_file):
    def read(name):
        path, expected = outside_file(f"plans/jupedsim_{name}")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", cf.CrowdWarning)
            plan = cf.load_plan(path)
        assert any(warning.category is cf.CrowdWarning for warning in caught) == (name == "turns.dxf")
        return plan, expected

    return read


def mean_step(mesh):
    crowd = crowd_that_can_leave(mesh)
    return 5 / cf.simulate(cf.Scenario(mesh, cf.Hughes(), [crowd], until=5), progress=False).steps


@pytest.mark.parametrize("name", cases("Geometrie", "SiB"))
def test_area_and_names(read, name):
    plan, expected = read(name)
    assert plan.walkable.area == pytest.approx(expected["area"], rel=1e-9)
    if name != "queues_waiting.wkt":  # Its exit and starting area are not in the file.
        drawn = {f"exit_{i}": shape["area"] for i, shape in enumerate(expected["exits"], 1)}
        drawn |= {f"start_{i}": shape["area"] for i, shape in enumerate(expected["starting_areas"], 1)}
        assert {name: region.area for name, region in plan.regions.items()} == pytest.approx(drawn)
    assert cf.load_mesh(plan, SIZES[name]).arrays.volumes.sum() == pytest.approx(expected["area"], rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("name", SIZES)
def test_the_step_is_at_least_a_quarter_of_a_rectangle_s(read, name):
    plans = with_exit(read(name)[0]), cf.Plan(shapely.box(0, 0, 30, 20), {"exit": "LINESTRING (30 0, 30 20)"})
    step, plain = (mean_step(cf.load_mesh(plan, SIZES[name])) for plan in plans)
    print(f"{name}: {step / plain:.2f} of a rectangle's step")
    assert step >= plain / 4


@pytest.mark.parametrize("name", cases("Geometrie", "SiB", "BUW", "arena", "ISO-B", "bottleneck", "turns"))
def test_every_plan_empties(read, name):
    mesh = cf.load_mesh(with_exit(read(name)[0]), SIZES[name])
    order = 1 if name.startswith("SiB") else None  # Even so, that site takes minutes.
    scenario = cf.Scenario(mesh, cf.Hughes(), [crowd_that_can_leave(mesh)], order=order)
    result = cf.simulate(scenario, progress=False)
    print(f"{name}: {result.inside(0):.0f} people left in {result.evacuation_time} s")
    assert result.status == "empty"
