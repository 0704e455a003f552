"""Delays, speeds, own exits and two-way flow in `Hughes`, against exact solutions."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import box, random_density, random_room
from support.people_cases import (
    arrival_times,
    corridor,
    share_out_with_delay,
    thin_crowd,
    two_way_corridor,
)

import crowdfv as cf
from crowdfv.geometry.mesh import build_mesh

# Random rooms have narrow gaps.
pytestmark = pytest.mark.filterwarnings("error::crowdfv.CrowdWarning", "ignore:.*too narrow for a body")
DIAGRAM = cf.Weidmann()
DOORS = {"exit_a": [(8, 2), (8, 3)], "exit_b": [(0, 4), (0, 5)]}
ROOM = cf.load_mesh(
    cf.Plan(shapely.box(0, 0, 8, 6), {name: shapely.LineString(door) for name, door in DOORS.items()}), 0.6
)


def room(people=80, boundaries=None, **who):
    return cf.Scenario(ROOM, cf.Hughes(), cf.Crowd(people=people, **who), boundaries)


@pytest.mark.parametrize("who", [{}, {"speed": (0.8, 1.5)}])
def test_a_fixed_delay_shifts_the_whole_result(who):
    prompt, late = cf.simulate(room(**who)), cf.simulate(room(delay=437.3, **who))
    assert late.evacuation_time == pytest.approx(prompt.evacuation_time + 437.3, abs=1e-9)
    assert late.times[1:] - 437.3 == pytest.approx(prompt.times, abs=1e-9)
    for t in (3, 11, 25):
        assert late.field(t=t + 437.3) == pytest.approx(prompt.field(t=t), abs=1e-8)
    assert np.array_equal(late.field(t=437.3), late.field(t=0))
    assert np.array_equal(late.field("waiting", 0), late.field(t=0))
    assert not late.field("speed", 0).any()


def test_the_pushing_model_takes_a_delay_and_a_speed():
    """Twice the speed is the same run in half the time, if nobody pushes."""
    model = cf.VariableMaxDensity(alpha_plus=0)
    slow, quick = (
        cf.simulate(room(20, **who).replace(model=model)).evacuation_time
        for who in ({"speed": 0.5}, {"speed": 1.0, "delay": 7})
    )
    assert quick == pytest.approx(7 + slow / 2, rel=0.01)


@pytest.mark.parametrize("model", [cf.VariableMaxDensity(), cf.Nonlocal(cf.Weidmann(), kernel=cf.Bump(1.5))])
def test_other_models_let_a_whole_train_in(model):
    train = {"exit_b": cf.Inflow(people=3, rate=0.2)}
    result = cf.simulate(room(1, train).replace(model=model))
    assert result.passed("exit_a") + result.inside() == pytest.approx(4, rel=1e-12)


@pytest.mark.parametrize("delay", [(10, 100), (2, 6), stats.lognorm(0.6, loc=5, scale=30)])
def test_a_thin_crowd_leaves_as_the_convolution_of_delay_and_walk(delay):
    result = cf.simulate(thin_crowd(box(20, 2, 0.5), 10, delay=delay))
    times = np.linspace(0, result.times[-1], 300)
    out = result.passed("exit", times) / result.inside(0)
    assert np.abs(out - share_out_with_delay(times, 20, 10, delay)).max() < 0.01
    assert result.status == "empty"


def test_nobody_moves_early_while_others_squeeze_past():
    seated = cf.Crowd(density=2.5, region=shapely.box(8, 0, 12, 2), delay=200, group="seated")
    walkers = cf.Crowd(people=6, region=shapely.box(0, 0, 4, 2), group="walkers")
    scenario = cf.Scenario(box(20, 2, 0.5), cf.Hughes(), [seated, walkers], save_every=10)
    result, alone = cf.simulate(scenario), cf.simulate(scenario.replace(crowds=walkers))
    assert np.array_equal(result.field(t=200, group="seated"), result.field(t=0, group="seated"))
    assert result.inside(200, group="walkers") < 1e-6
    # The seated take up room: those 4 m are walked at no more than the speed at their density.
    lost = 4 / DIAGRAM.speed_at(2.5) - 4 / DIAGRAM.free_speed
    assert result.time_to_clear(0.5, group="walkers") > alone.time_to_clear(0.5) + lost
    assert result.status == "empty"


def test_a_delay_with_a_few_values_sends_each_part_off_on_time():
    result = cf.simulate(room(2, delay=stats.randint(100, 103)).replace(save_every=0.5))
    waiting = [result.field("waiting", t) @ ROOM.arrays.volumes for t in (99.5, 100.5, 101, 101.5, 102.5)]
    assert waiting == pytest.approx([2, 4 / 3, 4 / 3, 2 / 3, 0], abs=2e-3)


def test_one_speed_is_the_diagram_at_that_speed():
    slow, scaled = (
        cf.simulate(room(speed=0.5)),
        cf.simulate(room().replace(model=cf.Hughes(cf.Weidmann(0.5)))),
    )
    assert slow.evacuation_time == pytest.approx(scaled.evacuation_time, rel=1e-4)
    assert slow.field("speed", 0) == pytest.approx(scaled.field("speed", 0))


def test_a_spread_of_speeds_arrives_as_its_distribution_says():
    result = cf.simulate(thin_crowd(box(40, 2, 0.5), 2, speed=(0.6, 1.6)))
    shares = [0.1, 0.5, 0.9, 0.99]
    times = [result.time_to_clear(share) for share in shares]
    assert times == pytest.approx(arrival_times(shares, 40, 2, (0.6, 1.6)), rel=0.03)
    assert result.groups == ("crowd",)
    assert result.field("speed", 0).max() == pytest.approx(1.1, rel=0.01)


def test_a_door_passes_a_mixed_crowd_at_the_harmonic_mean_of_its_speeds():
    """Someone of speed s holds up the door for as long as 1 / s, whatever the order in which they come."""
    crowds = [cf.Crowd(people=75, speed=speed, exits="exit_a") for speed in (0.6, 1.6)]
    result = cf.simulate(cf.Scenario(ROOM, cf.Hughes(), crowds))
    flow = DIAGRAM.capacity * stats.hmean([0.6, 1.6]) / DIAGRAM.free_speed
    assert 150 / result.evacuation_time == pytest.approx(flow, rel=0.02)


def test_crowds_of_one_group_keep_to_their_own_exits():
    near_a, near_b = shapely.box(5, 0, 8, 6), shapely.box(0, 0, 3, 6)
    crowds = [
        cf.Crowd(people=30, region=near_a, exits=["exit_b"]),
        cf.Crowd(people=10, region=near_b, exits="exit_a"),
    ]
    result = cf.simulate(cf.Scenario(ROOM, cf.Hughes(), crowds))
    assert result.groups == ("crowd",)
    assert result.status == "empty"
    assert 29.5 < result.passed("exit_b") < 30 + 1e-9
    assert 9.5 < result.passed("exit_a") < 10 + 1e-9


@pytest.mark.parametrize("options", [{}, {"order": 1}, {"dt": 0.02}])
def test_dense_streams_pass_each_other_at_the_capacity(options):
    """In a jam they only change places. The exact solution is a fan, with half of each in the middle."""
    crowds = [
        cf.Crowd(density=5.4, region=(0, 40), exits="right", group="a"),
        cf.Crowd(density=5.4, region=(40, 80), exits="left", group="b"),
    ]
    mesh, ends = cf.interval(0, 80, 200, points={"middle": 40}), {"left": cf.Exit(), "right": cf.Exit()}
    result = cf.simulate(cf.Scenario(mesh, cf.Hughes(), crowds, ends, until=50, **options))
    assert result.flow("middle", 45, window=10) == pytest.approx(DIAGRAM.capacity, rel=0.02)
    middle = np.argmin(np.abs(mesh.arrays.centroids[:, 0] - 40))
    assert result.field("flux", group="a")[middle] == pytest.approx(DIAGRAM.capacity / 2, rel=0.02)


def test_streams_pass_at_fifth_order_too():
    crowds = [cf.Crowd(density=3, region=(0, 10), exits="right", group="a")]
    crowds += [cf.Crowd(density=3, region=(10, 20), exits="left", group="b")]
    scenario = cf.Scenario(
        cf.interval(0, 20, 80), cf.Hughes(), crowds, {"left": cf.Exit(), "right": cf.Exit()}
    )
    second, fifth = (cf.simulate(scenario.replace(order=order)).evacuation_time for order in (2, 5))
    assert fifth == pytest.approx(second, rel=0.02)


def test_without_passing_they_lock_and_a_run_to_a_fixed_time_says_so():
    scenario = two_way_corridor(2, 1, until=150)
    assert cf.simulate(scenario).inside() < 0.01
    with pytest.warns(cf.CrowdWarning, match="ended locked"):
        cf.simulate(scenario.replace(model=cf.Hughes(route=cf.Shortest(), passing=0)))


def test_passing_leaves_one_way_flow_as_it_is():
    crowds = [cf.Crowd(people=60, group=name) for name in "ab"]
    with_it, without = (cf.simulate(cf.Scenario(ROOM, cf.Hughes(passing=p), crowds)) for p in (1, 0))
    assert np.array_equal(with_it.count.table, without.count.table)


def test_an_inflow_delivers_its_rate_whatever_its_speeds():
    rules = {"exit_west": cf.Inflow(rate=0.5, speed=(0.6, 1.6), open=(0, 20))}
    result = cf.simulate(cf.Scenario(corridor(10, 2), cf.Hughes(), [], rules, size=0.7))
    assert result.passed("exit_west") == pytest.approx(10, rel=1e-12)


def test_a_held_region_feeds_a_room_in_which_others_wait():
    plan = corridor(10, 2).add(regions={"source": shapely.box(0, 0, 2, 2)})
    rules = {"source": cf.FixedDensity(0.5), "exit_west": cf.Wall()}
    scenario = cf.Scenario(plan, cf.Hughes(), [], rules, size=0.7, until=30)
    mixed = cf.simulate(scenario.replace(crowds=cf.Crowd(people=0.01, delay=(5, 10), speed=(1, 1.3))))
    assert mixed.flow("exit_east", 28) == pytest.approx(cf.simulate(scenario).flow("exit_east", 28), rel=2e-3)
    assert mixed.imbalance < 1e-12


def random_people(seed, **options):
    """Crowds that fill the room in patches, with a train, smoke, and an exit in each end wall."""
    rng, mesh = np.random.default_rng(seed), random_room(seed)
    left = mesh.curves["left"]
    curves = {"exit": mesh.curves["exit"], "exit_left": left[:4], "train": left[5:]}
    mesh = build_mesh(mesh.points, mesh.cells, curves=curves, regions={"smoke": np.arange(40)})

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    def who():
        return {
            "speed": one_of(None, 2.1, (0.4, 1.9), "IMO"),
            "exits": one_of(None, "exit", "exit_left"),
            "group": one_of("a", "b"),
        }

    delays = None, 2.5, (1, 6), stats.lognorm(0.7, scale=3), 50
    crowds = [
        cf.Crowd(density=random_density(seed + k % 2, 1.8), delay=one_of(*delays), **who()) for k in range(3)
    ]
    rules = {
        "train": cf.Inflow(people=rng.uniform(1, 20), rate=one_of(None, 3.0), open=(1.5, None), **who()),
        "smoke": cf.SpeedFactor(one_of(0.3, 1.5), during=[(2, 3.3), (6, None)]),
        "exit": cf.Exit(capacity=one_of(None, 0.4)),
    }
    return cf.Scenario(mesh, cf.Hughes(route=one_of(cf.Quickest(), cf.Shortest(0))), crowds, rules, **options)


@settings(max_examples=25)
@given(st.integers(0, 10_000), st.sampled_from([{}, {"order": 1}, {"cfl": 1.0}]))
def test_each_groups_head_count_closes_and_the_density_keeps_its_bounds(seed, options):
    def in_bounds(run):
        assert run.solver.operator.memory().get("cohorts", run.solver.density).min() >= 0
        assert run.field().max() <= 5.4 * (1 + 1e-13)

    scenario = random_people(seed, until=8, **options)
    result, train = cf.simulate(scenario, callbacks=[in_bounds]), scenario.boundaries["train"]
    assert result.imbalance < 1e-12
    for group in result.groups:
        everyone = result.inside(0, group=group) + train.people * (group == train.group)
        left = sum(result.passed(name, group=group) for name in ("exit", "exit_left"))
        assert result.inside(group=group) + result.backlog(group=group) + left == pytest.approx(
            everyone, 1e-12
        )


@pytest.mark.parametrize(("seed", "stop"), [(1, 0.5), (2, 2), (3, 3.3), (4, 4.1), (5, 6.5), (6, 1.5)])
def test_such_runs_resume_exactly(seed, stop, tmp_path):
    scenario = random_people(seed, until=8, save_every=2)
    whole = cf.simulate(scenario)
    cf.simulate(scenario, tmp_path / "run.h5", callbacks=[lambda run: run.t >= stop and run.stop()])
    resumed = cf.resume(tmp_path / "run.h5", scenario=scenario)
    assert np.array_equal(resumed.count.table, whole.count.table)
    for name in whole.field_names:
        assert np.array_equal(resumed.field(name), whole.field(name))
    assert resumed.backlog(3) == whole.backlog(3)
