"""The active particles: against a sum over all pairs, Barenblatt's solution and their kinetic limit."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from support import box, random_room
from support import kinetic_cases as cases
from support.kinetic_cases import FLUID, THREE_WAYS, gap, hump

import crowdfv as cf
from crowdfv.geometry.locate import locate

FREE = cf.DissipativeAwRascle(1e-12)


def test_away_from_walls_the_velocities_are_those_of_the_sum_over_all_pairs():
    crowd = cf.Crowd(density=0.4, region=shapely.box(2, 2, 3, 3), velocity=lambda x, y: (y - 2, 0.3))
    model = cf.Particles(cf.DissipativeAwRascle(0.1), radius=0.5, count=300)
    run = cf.Run(cf.Scenario(box(5, 5, 0.5), model, crowd, until=1, dt=1e-4))
    before = run.solver.positions
    run.step()
    desired = np.column_stack([before[:, 1] - 2, np.full(300, 0.3)])
    expected = cases.direct_sum(before, desired, 0.4 / 300, 0.5, 0.1)
    error = (run.solver.positions - before) / 1e-4 - expected
    assert np.linalg.norm(error) < 0.03 * np.linalg.norm(expected - desired)


@pytest.mark.parametrize("gamma", [1, 2])
def test_they_spread_as_barenblatt_s_solution(gamma):
    exponent, distance = cases.barenblatt(2000, 0.3, gamma)
    assert exponent == pytest.approx(1 / (2 + 2 * gamma), rel=0.05)
    if gamma == 1:
        assert distance == pytest.approx((48 / np.pi) ** 0.25 / np.sqrt(3), rel=0.01)


def test_more_particles_come_nearer_to_the_kinetic_form():
    limit = hump(cf.Kinetic(FLUID, 0.1, **THREE_WAYS))
    few, many = (
        gap(hump(cf.Particles(FLUID, 0.1, count=count, **THREE_WAYS)), limit, "averaged_density")
        for count in (500, 32_000)
    )
    assert many < min(few / 4, 0.02)  # sampling errors fall as the root of the count


def test_a_normal_spread_widens_a_free_crowd_by_its_variance():
    crowd = cf.Crowd(density=0.2, region=shapely.box(2, 2, 3, 3), velocity=(0.2, 0))
    run = cf.Run(cf.Scenario(box(5, 5, 0.5), cf.Particles(FREE, 1, spread=0.3), crowd, until=1))
    start = run.solver.positions
    while not run.status:
        run.step()
    assert run.solver.positions.mean(axis=0) == pytest.approx(
        start.mean(axis=0) + np.array([0.2, 0]), abs=0.015
    )
    assert run.solver.positions.var(axis=0) == pytest.approx(start.var(axis=0) + 0.09, rel=0.05)


def test_a_speed_factor_a_gate_and_an_exit_act_on_time():
    room = cf.load_mesh(
        cf.Plan(
            shapely.box(0, 0, 4, 1),
            {"gate": shapely.LineString([(1, 0), (1, 1)]), "exit": shapely.LineString([(4, 0), (4, 1)])},
            {"slow": shapely.box(2, 0, 3, 1)},
        ),
        0.25,
    )
    crowd = cf.Crowd(density=0.05, region=shapely.box(0, 0, 1, 1), velocity=(1, 0))
    rules = {"gate": cf.Gate(open=(2, None)), "slow": cf.SpeedFactor(0.5)}
    result = cf.simulate(cf.Scenario(room, cf.Particles(FREE, 0.5, count=200), crowd, rules))
    assert result.passed("gate", 2) == 0
    assert result.evacuation_time == pytest.approx(2 + 4, abs=0.05)
    assert result.passed("exit") == pytest.approx(0.05)


def test_they_slide_along_a_wall():
    crowd = cf.Crowd(density=0.01, region=shapely.box(0, 4, 1, 5), velocity=(1, 1))
    run = cf.Run(cf.Scenario(box(5, 5, 0.5), cf.Particles(FREE, 1, count=100), crowd, until=3))
    start = run.solver.positions
    while not run.status:
        run.step()
    np.testing.assert_allclose(run.solver.positions[:, 0], start[:, 0] + 3)
    np.testing.assert_allclose(run.solver.positions[:, 1], 5)


@given(seed=st.integers(0, 10_000))
def test_in_any_room_nobody_is_lost_or_passes_a_wall_or_another_group_s_exit(seed):
    crowds = [cf.Crowd(density=0.1, velocity=(w, 0.1), group=name) for name, w in (("east", 1), ("west", -1))]
    model = cf.Particles(cf.DissipativeAwRascle(0.1), 1.5, count=300, seed=seed, spread=1)
    rules = {"exit": cf.Exit(group="east"), "left": cf.Exit(group="west")}
    run = cf.Run(cf.Scenario(random_room(seed), model, crowds, rules, until=0.5))
    while not run.status:
        run.step()
    places, result = run.solver.positions, run.finish()
    assert locate(run.mesh, places[np.isfinite(places[:, 0])])[1].max() < 1e-9
    assert result.passed("exit", group="west") == result.passed("left", group="east") == 0
    assert result.imbalance < 1e-12


def test_a_seed_gives_one_result():
    first, again, other = (hump(cf.Particles(FLUID, 0.1, count=500, seed=seed)).field() for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": cf.Particles(FLUID, 0.01, count=10)}, "cannot start.*more particles"),
        ({"model": cf.Particles(FLUID, 1e-7)}, "radius 1e-07 is too small"),
        ({"boundaries": {"right": cf.Exit(capacity=1)}}, "no capacity"),
        ({"order": 2}, "no scheme of order 2"),
    ],
)
def test_what_they_cannot_do_is_refused(changes, message):
    scenario = cf.Scenario(
        cf.interval(0, 1, 20), cf.Particles(FLUID, 0.2), cf.Crowd(density=0.5, velocity=1), until=1
    )
    with pytest.raises(cf.CrowdError, match=message):
        cf.simulate(scenario.replace(**changes))
