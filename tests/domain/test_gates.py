"""Gates of limited capacity, and one-way gates. Expected times are people over capacity."""

import numpy as np
import pytest
from shapely import affinity, box
from support.stair_cases import flow, line

import crowdfv as cf

# Two rooms with two doorways between them.
ROOMS = cf.Plan(
    box(0, 0, 10, 10) | box(10, 1, 10.4, 2.5) | box(10, 7.5, 10.4, 9) | box(10.4, 0, 14, 10),
    {"south": line(10.2, 1, 10.2, 2.5), "north": line(10.2, 7.5, 10.2, 9), "exit": line(14, 0, 14, 10)},
)
CROWD = cf.Crowd(people=100, region=box(0, 0, 8, 10))


def test_a_gate_passes_its_capacity_and_never_more():
    rules = {"south": cf.Gate(capacity=0.5), "north": cf.Wall()}
    result = cf.simulate(cf.Scenario(ROOMS, cf.Hughes(), CROWD, rules, 0.7, until=30))
    times = result.count.times
    assert flow(result, "south", 15, 30) == pytest.approx(0.5, rel=1e-6)
    assert (np.diff(result.passed("south", times)) / np.diff(times)).max() <= 0.5 * (1 + 1e-9)


def test_people_share_two_gates_by_their_capacities_and_resume_exactly(tmp_path):
    rules = {"south": cf.Gate(capacity=0.4), "north": cf.Gate(capacity=1.2, direction=(1, 0))}
    scenario = cf.Scenario(ROOMS, cf.Hughes(), CROWD, rules, 0.7)
    whole = cf.simulate(scenario)
    assert whole.passed("south") == pytest.approx(25, abs=2)
    assert whole.evacuation_time == pytest.approx(100 / 1.6 + 6 / 1.34, rel=0.05)
    cf.simulate(scenario, output=tmp_path / "run.h5", callbacks=[lambda run: run.t > 20 and run.stop()])
    assert np.array_equal(cf.resume(tmp_path / "run.h5").field("density"), whole.field("density"))


@pytest.mark.parametrize("route", [cf.Quickest(), cf.Shortest()])
def test_people_go_round_a_gate_that_is_against_them(route):
    crowd, rules = cf.Crowd(people=20, region=box(7, 0, 10, 3)), {"south": cf.Gate(direction=(-1, 0))}
    result = cf.simulate(cf.Scenario(ROOMS, cf.Hughes(route=route), crowd, rules, 0.7))
    assert result.status == "empty" and result.passed("south") == 0


@pytest.mark.parametrize(("direction", "rate"), [(1, 0.3), (-1, 0)])
def test_a_gate_on_a_line(direction, rate):
    mesh, model = cf.interval(0, 10, 50, points={"gate": 5}), cf.Hughes(route=cf.Direction(1))
    rules = {"gate": cf.Gate(capacity=0.3, direction=direction)}
    result = cf.simulate(cf.Scenario(mesh, model, cf.Crowd(density=1), rules, until=3))
    assert result.passed("gate") == pytest.approx(3 * rate)


def test_exits_do_not_count_on_a_queue_that_a_gate_holds_back():
    """One a second never queue at an exit that passes 1.8, so nobody has cause to walk to the further one."""
    curves = {
        "gate": line(8, 4, 8, 6),
        "exit_near": line(14, 4.25, 14, 5.75),
        "exit_far": line(24, 10, 30, 10),
    }
    plan = cf.Plan(box(0, 0, 7, 10) | box(7, 4, 9, 6) | box(9, 0, 14, 10) | box(14, 7, 30, 10), curves)
    crowd = cf.Crowd(people=150, region=box(0, 0, 7, 10))
    result = cf.simulate(cf.Scenario(plan, cf.Hughes(), crowd, {"gate": cf.Gate(capacity=1)}, 0.7, until=40))
    assert result.passed("exit_far") < 0.5 and result.passed("exit_near") > 30


@pytest.mark.parametrize(
    ("model", "gate", "message"),
    [
        (cf.Hughes(), cf.Gate(direction=(0, 1)), "lies along its direction"),
        (
            cf.DissipativeAwRascle(0.1, max_density=5, route=cf.Shortest()),
            cf.Gate(capacity=1),
            r"Rascle cannot obey the Gate\(capacity=\) of 'south'",
        ),
    ],
)
def test_what_has_no_meaning_is_refused(model, gate, message):
    with pytest.raises(cf.CrowdError, match=message):
        cf.Run(cf.Scenario(ROOMS, model, CROWD, {"south": gate}, 1))


@pytest.mark.parametrize(("cells", "angle", "x"), [("triangles", 0, 10), ("grid", 37, 10.2)])
def test_a_gate_may_run_on_along_the_wall(cells, angle, x):
    """Drawn on the wall's face and longer than the doorway; or slanted, so that squares end on it."""
    shapes = ROOMS.walkable, line(x, 0.5, x, 3), ROOMS.curves["north"], ROOMS.curves["exit"], CROWD.region
    floor, south, north, way_out, start = (affinity.rotate(each, angle, (0, 0)) for each in shapes)
    plan = cf.Plan(floor, {"south": south, "north": north, "exit": way_out})
    rules = {"south": cf.Gate(open=(10, None), capacity=0.5), "north": cf.Wall()}
    crowd = cf.Crowd(people=100, region=start)
    result = cf.simulate(cf.Scenario(plan, cf.Hughes(), crowd, rules, 0.6, cells=cells, until=30))
    assert result.passed("south", 10) == 0 and result.passed("exit", 10) == 0
    assert result.passed("south") == pytest.approx(0.5 * 20, rel=0.01)


def test_a_gate_that_runs_onto_an_exit_is_refused():
    plan = ROOMS.add(curves={"bent": "LINESTRING (10.4 5, 14 5, 14 6)"})
    with pytest.raises(cf.CrowdError, match=r"'bent' lies on 'exit'.*Exit\(open="):
        cf.simulate(cf.Scenario(plan, cf.Hughes(), CROWD, {"bent": cf.Gate(open=[])}, 0.7))
