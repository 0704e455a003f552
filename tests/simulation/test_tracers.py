"""Tracers are a fair sample of the crowd. The expected values are the head count's, or exact solutions."""

import numpy as np
import pytest
import shapely
from scipy import stats
from support import UNIT, box, random_density, random_room
from support.buildings import two_floors
from support.stored import RUNS, busy_room, model_scenario, same, stop_after
from support.tracer_cases import gap, moves, sampling_error

import crowdfv as cf
from crowdfv.numerics.mesh.levels import outlines

LINE = cf.interval(0, 20, 200, points={"exit": 20})


def at(result, t):
    return result.trajectories[result.trajectories["time"] == t]


@pytest.mark.parametrize(("name", "dimension"), RUNS)
def test_they_follow_the_density_of_every_model(name, dimension):
    result = cf.simulate(model_scenario(name, dimension).replace(tracers=2000))
    assert gap(result) < sampling_error(result)
    end, arrays = result.times[-1], result.mesh.arrays
    last = result.tracks.paths[result.tracks.paths["time"] == end]
    assert np.mean(last["x"] != at(result, 0)["x"][last["id"]]) > 0.5
    for row, group in enumerate(result.groups):
        order, own = np.argsort(arrays.centroids[:, 0]), result.tracks.groups[last["id"]] == row
        found = result.tracks.people * np.bincount(last["cell"][own], minlength=arrays.cell_count)
        surplus = np.cumsum((found - result.field(group=group) * arrays.volumes)[order])
        assert np.abs(surplus).max() < sampling_error(result) * result.inside(0)


def test_a_path_through_a_fan_is_the_exact_one():
    """For the flux rho (1 - rho), from a jam at x < 10: who stood d behind is at 10 + t - 2 sqrt(d t)."""
    crowd = cf.Crowd(density=1, region=(5, 10))
    result = cf.simulate(cf.Scenario(LINE, cf.Hughes(UNIT, cf.Direction(1)), crowd, until=6, tracers=20))
    behind = 10 - at(result, 0)["x"]
    np.testing.assert_allclose(at(result, 6)["x"], 16 - 2 * np.sqrt(6 * behind), atol=0.05)
    assert result.trajectories.dtype.names == ("id", "time", "x", "y", "z")
    assert not result.trajectories["y"].any()


@pytest.mark.parametrize("seed", range(4))
def test_none_crosses_a_wall_and_each_leaves_by_the_exit(seed):
    mesh = random_room(seed)
    crowd = cf.Crowd(density=random_density(seed, 0.8))
    result = cf.simulate(cf.Scenario(mesh, cf.Hughes(), crowd, tracers=300))
    floor, (lines, before, after) = shapely.union_all(outlines(mesh.arrays)).buffer(1e-9), moves(result)
    shapely.prepare(floor)
    assert shapely.covers(floor, lines).all()
    assert np.all(after["time"] > before["time"])
    ends = after[after["time"] == result.tracks.left[after["id"]]]
    door = shapely.multilinestrings(mesh.points[mesh.curves["exit"]])
    assert len(ends) >= 295
    assert shapely.distance(door, shapely.points(ends["x"], ends["y"])).max() < 1e-9
    assert gap(result) < sampling_error(result)


def test_none_crosses_a_gate_while_it_is_closed():
    gate = shapely.LineString([(4, 0), (4, 2)])
    plan = cf.Plan(shapely.box(0, 0, 8, 3), {"exit": "LINESTRING (8 0, 8 3)", "gate": gate})
    rules, crowd = {"gate": cf.Gate(open=(6, None))}, cf.Crowd(people=25, region=shapely.box(0, 0, 4, 3))
    lines, _, after = moves(cf.simulate(cf.Scenario(plan, cf.Hughes(), crowd, rules, 0.5, tracers=500)))
    crossing = after["time"][shapely.intersects(lines, gate)]
    assert 6 < crossing.min() <= 6.25


def test_each_has_a_delay_and_a_speed_of_its_own():
    crowd = cf.Crowd(people=0.01, region=(0, 1), delay=(2, 12), speed=(0.8, 1.6))
    result = cf.simulate(cf.Scenario(LINE, cf.Hughes(), crowd, tracers=400))
    _, before, after = moves(result)
    set_off = np.full(400, np.inf)
    np.minimum.at(set_off, before["id"], np.where(after["x"] > before["x"], after["time"] - 0.125, np.inf))
    assert stats.kstest(set_off, stats.uniform(2, 10).cdf).statistic < sampling_error(result)
    gone = np.isfinite(result.tracks.left)
    speeds = ((20 - at(result, 0)["x"]) / (result.tracks.left - set_off))[gone]
    assert (speeds.mean(), speeds.std()) == pytest.approx((1.2, 0.8 / np.sqrt(12)), abs=0.02)
    assert abs(np.corrcoef(speeds, set_off[gone])[0, 1]) < 0.1
    assert gap(result) < sampling_error(result)


def test_they_come_down_a_flight():
    crowd = cf.Crowd(people=10, floor="gallery", region=shapely.box(8, 11, 12, 13))
    result = cf.simulate(cf.Scenario(two_floors(), cf.Hughes(), crowd, size=1, tracers=200))
    rows = result.trajectories
    np.testing.assert_allclose(
        rows["z"][rows["x"] > 10], np.clip(rows["y"] / 2 - 2.5, 0, 3)[rows["x"] > 10], atol=1e-9
    )
    assert np.all(at(result, 0)["z"] == 3)
    assert gap(result) < sampling_error(result)


@pytest.mark.parametrize(
    ("rule", "until"),
    [
        (cf.Inflow(people=20), "empty"),
        (cf.Inflow(rate=0.5, open=[(1, 6), (4, 9)], speed=(1, 1.5)), "empty"),
        (cf.Inflow(rate=0.5), 30),
        (cf.Inflow(density=0.5), 30),
        (cf.Inflow(rate=0.5), "steady"),
    ],
)
@pytest.mark.parametrize("people", [0, 5])
def test_those_who_enter_get_their_share(rule, until, people):
    crowd = cf.Crowd(people=people)
    result = cf.simulate(cf.Scenario(LINE, cf.Hughes(), crowd, {"left": rule}, until=until, tracers=500))
    assert len(np.unique(result.trajectories["id"])) == 500
    assert result.tracks.people == pytest.approx(result.count.people / 500)
    assert gap(result) < sampling_error(result)
    _, before, after = moves(result)
    assert np.all(np.abs(after["x"] - before["x"]) < 1), "a tracer that starts afresh keeps no old path"


def test_they_come_out_of_a_held_region_and_go_into_one():
    regions = {"source": shapely.box(0, 0, 1, 2), "sink": shapely.box(7, 0, 8, 2)}
    rules = {"source": cf.FixedDensity(1), "sink": cf.FixedDensity(0)}
    plan, model = cf.Plan(shapely.box(0, 0, 8, 2), regions=regions), cf.Hughes(route=cf.Direction((1, 0)))
    result = cf.simulate(cf.Scenario(plan, model, (), rules, 0.5, until=15, tracers=1000))
    assert (result.trajectories["x"].min(), result.trajectories["x"].max()) == pytest.approx((1, 7))
    assert gap(result) < sampling_error(result)


def test_they_go_round_a_ring():
    ring, model = cf.interval(0, 5, 50, periodic=True), cf.Hughes(UNIT, cf.Direction(1))
    result = cf.simulate(cf.Scenario(ring, model, cf.Crowd(density=0.25), until=8, tracers=7))
    np.testing.assert_allclose(at(result, 8)["x"], (at(result, 0)["x"] + 6) % 5)


def test_they_go_on_when_a_speed_factor_ends():
    plan = cf.Plan(
        shapely.box(0, 0, 8, 2), {"exit": "LINESTRING (8 0, 8 2)"}, {"smoke": shapely.box(4, 0, 8, 2)}
    )
    rules, crowd = {"smoke": cf.SpeedFactor(0.2, during=(1, 6))}, cf.Crowd(people=10, delay=(0, 3))
    result = cf.simulate(cf.Scenario(plan, cf.Hughes(), crowd, rules, 0.5, tracers=1000))
    assert gap(result) < sampling_error(result)


def test_they_leave_the_run_as_it_is():
    assert same(cf.simulate(busy_room(tracers=50)), cf.simulate(busy_room()))


@pytest.mark.parametrize("delay", [None, (0, 4)])
def test_a_stored_and_resumed_run_has_the_same_trajectories(delay, tmp_path):
    rules = {"left": cf.Inflow(density=0.5, open=(1, 4))}
    crowd = cf.Crowd(people=5, region=(10, 20), delay=delay)
    scenario = cf.Scenario(LINE, cf.Hughes(), crowd, rules, until=9, save_every=3, tracers=60)
    whole, path = cf.simulate(scenario), tmp_path / "run.h5"
    cf.simulate(
        cf.load_scenario(cf.save_scenario(scenario, tmp_path / "a.toml")), path, callbacks=stop_after(0)
    )
    cf.resume(path, callbacks=stop_after(whole.steps // 4))
    for result in (cf.resume(path), cf.load_result(path)):
        np.testing.assert_array_equal(result.trajectories, whole.trajectories)
        assert result.tracks.people == whole.tracks.people


def test_a_study_can_measure_them():
    scenario = cf.Scenario(LINE, cf.Hughes(), cf.Crowd(people=2), until=1)
    count = {"count": lambda result: len(np.unique(result.trajectories["id"]))}
    assert list(cf.sweep(scenario, {"tracers": [3, 5]}, 1, measure=count)["count"]) == [3, 5]


def test_a_model_that_removes_people_refuses_them():
    class Leaking(cf.FluxSolver):
        def step(self, t, dt):
            self.removed += self.density @ self.site.arrays.volumes / 100
            self.density *= 0.99
            return super().step(t, dt)

    class Leaky(cf.Hughes):
        def start(self, setup):
            return Leaking(setup, super().start(setup).operator)

    with pytest.raises(cf.CrowdError, match=r"Leaky adds or removes people .* Leave tracers= out"):
        cf.simulate(cf.Scenario(LINE, Leaky(), cf.Crowd(people=2), tracers=5))


def test_slips_are_told():
    scenario = cf.Scenario(box(4, 2, 1), cf.Hughes(), cf.Crowd(people=2), until=1)
    with pytest.raises(cf.CrowdError, match="no tracers"):
        cf.simulate(scenario.replace(tracers=0)).trajectories  # noqa: B018
    with pytest.raises(cf.CrowdError, match="tracers=-1"):
        scenario.replace(tracers=-1)
    with pytest.raises(cf.CrowdError, match="GB of memory"):
        cf.simulate(scenario.replace(tracers=10**12))
    assert len(cf.simulate(scenario.replace(crowds=(), tracers=5)).trajectories) == 0
