"""Stairs and escalators. Expected flows are width times capacity, and times are length over speed."""

import numpy as np
import pytest
from shapely import box
from support.stair_cases import HAND, HAND_STAIR, flight, flight_flow, flight_time, line

import crowdfv as cf

CORRIDOR = cf.Plan(
    box(0, 0, 12, 2),
    {"exit_west": line(0, 0, 0, 2), "exit_east": line(12, 0, 12, 2)},
    {"stair": box(4, 0, 8, 2)},
)
FEW = cf.Crowd(people=5, region=box(1, 0, 4, 2))


@pytest.mark.parametrize(("way", "capacity", "speed"), [("down", 0.979, 0.694), ("up", 0.850, 0.610)])
def test_a_flight_has_weidmanns_capacity_and_speed(way, capacity, speed):
    assert flight_flow(way, 0.5) == pytest.approx(1.5 * capacity, rel=0.02)
    assert flight_time(way, 0.5) == pytest.approx(10 / speed, rel=0.01)


def test_the_same_with_one_step_for_all_cells():
    assert flight_time("up", 0.5, dt=0.02, order=2) == pytest.approx(10 / 0.610, rel=0.01)


def test_a_speed_factor_takes_the_stairs_place_unless_it_is_for_a_time():
    assert flight_time("up", 0.5, {"stair": cf.SpeedFactor(0.5)}) == pytest.approx(10 / 0.67, rel=0.01)
    smoke = {"stair": cf.SpeedFactor(0.8, during=(0, 100))}
    assert flight_time("down", 0.5, smoke) == pytest.approx(10 / (0.8 * 0.694), rel=0.01)


def test_a_flight_as_wide_as_its_corridor_has_a_boundary_layer():
    options = {"room": 1.5, "boundary_layer": 0.15}
    assert flight_flow("down", 0.5, {"stair": HAND_STAIR}, HAND, **options) == pytest.approx(
        1.2 * 1.015, rel=0.01
    )


def test_an_escalator_has_its_own_speed_and_capacity_for_everyone():
    rules = {"stair": cf.Escalator(0.5, 0.8)}
    assert flight_flow("up", 0.5, rules, speed=1.0, boundary_layer=0.15) == pytest.approx(0.8, rel=0.02)
    assert flight_time("up", 0.5, rules, speed=1.0) == pytest.approx(20, rel=0.01)


def test_nobody_goes_down_an_escalator_that_runs_up():
    scenario = cf.Scenario(flight("down"), cf.Hughes(), cf.Crowd(people=5, floor="start"), size=1)
    with pytest.raises(cf.CrowdError, match=r"cannot reach an exit.*direction"):
        cf.simulate(scenario.replace(boundaries={"stair": cf.Escalator(0.5, 1)}))


@pytest.mark.parametrize("rule", [cf.Escalator(0.5, 1, uphill=(1, 0)), cf.Gate(direction=(1, 0))])
def test_a_queue_pushes_nobody_through_a_one_way_place_that_leads_away(rule):
    rules = {"stair": rule, "exit_west": cf.Exit(capacity=2)}
    plan = cf.Plan(
        box(0, 0, 60, 2), {"exit_west": line(0, 0, 0, 2), "exit_east": line(60, 0, 60, 2)}, CORRIDOR.regions
    )
    crowd = cf.Crowd(density=5, region=box(0, 0, 4, 2))
    result = cf.simulate(cf.Scenario(plan, cf.Hughes(route=cf.Shortest()), crowd, rules, 0.5))
    assert result.status == "empty" and result.passed("exit_east") == 0


@pytest.mark.parametrize(("uphill", "chosen"), [((1, 0), "exit_west"), ((-1, 0), "exit_east")])
def test_a_route_knows_that_going_up_costs_more(uphill, chosen):
    """West is 12 m on the level. East is 4 m of stair and 4 m more: the same as 9.4 m down, and 22 m up."""
    plan = cf.Plan(box(-9, 0, 12, 2), CORRIDOR.curves | {"exit_west": line(-9, 0, -9, 2)}, CORRIDOR.regions)
    rules = {"stair": cf.Stair(cf.Weidmann(1.3), cf.Weidmann(0.3), uphill)}
    result = cf.simulate(
        cf.Scenario(plan, cf.Hughes(), cf.Crowd(people=1, region=box(3, 0, 4, 2)), rules, 0.5)
    )
    assert result.passed(chosen) > 0.98


def test_two_streams_on_a_stair_keep_the_bounds_and_resume_exactly(tmp_path):
    crowds = [
        cf.Crowd(density=4, region=box(0, 0, 4, 2), exits="exit_east"),
        cf.Crowd(density=3, region=box(8, 0, 12, 2), exits="exit_west"),
    ]
    rules = {"stair": cf.Stair(cf.SFPE(1.08), cf.SFPE(0.9), (1, 0))}
    scenario = cf.Scenario(CORRIDOR, cf.Hughes(), crowds, rules, 0.5, save_every=2)
    whole = cf.simulate(scenario)
    on_stair = np.array([whole.field("density", t)[whole.mesh.regions["stair"]] for t in whole.times])
    assert whole.status == "empty" and whole.imbalance < 1e-12
    assert on_stair.min() >= 0 and on_stair.max() <= 1 / 0.266
    cf.simulate(scenario, output=tmp_path / "run.h5", callbacks=[lambda run: run.t > 9 and run.stop()])
    assert np.array_equal(cf.resume(tmp_path / "run.h5").field("density"), whole.field("density"))


@pytest.mark.parametrize(
    "model", [cf.VariableMaxDensity(), cf.DissipativeAwRascle(0.01, max_density=5.4, route=cf.Shortest())]
)
def test_models_without_such_a_diagram_walk_at_the_stairs_free_speed(model):
    assert flight_time("up", 0.5, model=model, grade=False) == pytest.approx(10 / 0.610, rel=0.02)


@pytest.mark.parametrize(
    ("model", "rule", "message"),
    [
        (cf.Hughes(), cf.Stair(), "'stair' is drawn flat.*uphill="),
        (cf.Hughes(), cf.Escalator(0.5, 100, uphill=(1, 0)), "people a second"),
        (cf.Hughes(), cf.Stair(cf.Greenshields(1, 0.1), uphill=(1, 0)), "More people than fit on the stair"),
        (cf.Hughes(), cf.Gate(capacity=1), "draw it as a line"),
        (
            cf.VariableMaxDensity(),
            cf.Escalator(0.5, 0.5, uphill=(1, 0)),
            "VariableMaxDensity cannot obey the Escalator",
        ),
    ],
)
def test_what_has_no_meaning_is_refused(model, rule, message):
    with pytest.raises(cf.CrowdError, match=message):
        cf.Run(cf.Scenario(CORRIDOR, model, cf.Crowd(people=5), {"stair": rule}, 1))


def test_a_term_refuses_a_stair_that_it_cannot_obey():
    import fipy

    density = fipy.CellVariable(cf.load_mesh(CORRIDOR, 1), value=0.1)
    equation = fipy.TransientTerm() + cf.UpwindTerm((1, 0), {"stair": cf.Stair(uphill=(1, 0))})
    with pytest.raises(cf.CrowdError, match="UpwindTerm cannot obey the Stair of 'stair'"):
        equation.solve(density, dt=0.01)


def test_an_escalator_that_the_floor_cannot_fill_warns():
    with pytest.warns(cf.CrowdWarning, match="brings only 2.45"):
        cf.Run(cf.Scenario(CORRIDOR, cf.Hughes(), FEW, {"stair": cf.Escalator(0.6, 3, uphill=(1, 0))}, 1))


def test_the_rules_go_through_a_scenario_file(tmp_path):
    rules = {
        "a": cf.Stair(cf.SFPE(1.08), uphill=(0, 1)),
        "b": cf.Escalator(0.5, 1, "down"),
        "c": cf.Gate(capacity=1, direction=(1, 0)),
    }
    scenario = cf.Scenario(CORRIDOR, HAND, FEW, rules, boundary_layer=0.15)
    again = cf.load_scenario(cf.save_scenario(scenario, tmp_path / "station.toml"))
    assert (again.boundaries, again.model, again.boundary_layer) == (rules, HAND, 0.15)
