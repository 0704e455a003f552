"""The kinetic forms: against free streaming, the fluids (2.18), and each other."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm
from support import box, fitted_order, l1_error, random_density, random_room
from support.congestion_cases import collision
from support.kinetic_cases import FLUID, THREE_WAYS, gap, hump

import crowdfv as cf

FREE = cf.DissipativeAwRascle(1e-12)


@pytest.mark.parametrize("radius", [0, 0.3])
@pytest.mark.parametrize(("order", "least"), [(1, 0.85), (2, 1.7)])
def test_without_congestion_a_wave_fades_as_in_free_streaming(radius, order, least):
    """With normal velocities, a wave of number k fades as exp(-(k sigma t) ** 2 / 2)."""
    counts, errors, k = np.array([32, 64, 128]), [], 2 * np.pi
    crowd = cf.Crowd(density=lambda x: 0.3 + 0.2 * np.sin(k * x), velocity=0.5)
    for cells in counts:
        mesh, model = cf.interval(0, 1, cells, periodic=True), cf.Kinetic(FREE, radius, spread=0.3)
        density = cf.simulate(cf.Scenario(mesh, model, crowd, until=0.5, save_every=0.5, order=order)).field()
        height = 0.2 * np.exp(-((k * 0.15) ** 2) / 2)
        errors.append(l1_error(mesh, density, lambda x, a=height: 0.3 + a * np.sin(k * (x - 0.25))))
    assert fitted_order(1 / counts, errors) > least


def test_a_crowd_whose_velocity_varies_passes_through_itself():
    """With w = -x on (-1, 1) all meet at t = 1, and at t = 2 are the start's mirror image. One fluid jams."""
    crowd = cf.Crowd(density=lambda x: 0.01 * norm.pdf(x, -0.3, 0.2), region=(-1, 1), velocity=lambda x: -x)
    mesh = cf.interval(-2, 2, 400)
    result = cf.simulate(cf.Scenario(mesh, cf.Kinetic(FREE, nodes=41), crowd, until=2, save_every=2))
    assert l1_error(mesh, result.field(), lambda x: 0.01 * norm.pdf(x, 0.3, 0.2)) < 0.05 * 0.01
    for t in (0, 2):
        assert result.field("flux", t).sum() * 0.01 == pytest.approx(0.01 * 0.3, rel=0.01)


def test_two_velocities_are_the_two_fluids_of_2_18():
    fluids = collision(0.05, 0.01, fluids=2, save_every=0.5)
    kinetic = collision(0.05, 0.01, fluids=1, save_every=0.5).replace(model=cf.Kinetic(FLUID))
    ours, theirs = cf.simulate(kinetic), cf.simulate(fluids)
    for name in ("density", "flux"):
        np.testing.assert_allclose(ours.field(name), theirs.field(name), atol=1e-8)


def test_a_listed_spread_is_the_same_as_a_group_for_each_velocity():
    crowds = [
        cf.Crowd(
            density=lambda x, a=share: a * (0.1 + 0.6 * np.sin(np.pi * x) ** 4), velocity=w, group=str(w)
        )
        for share, w in ((0.25, -0.3), (0.5, 0.1), (0.25, 0.6))
    ]
    ours = hump(cf.Kinetic(FLUID, **THREE_WAYS))
    assert gap(ours, cf.simulate(ours.scenario.replace(model=FLUID, crowds=crowds, order=2))) < 1e-8


def test_the_finite_radius_nears_the_local_form_at_second_order():
    local, radii = hump(cf.Kinetic(FLUID, **THREE_WAYS), dt=2e-4), [0.1, 0.05, 0.025]
    gaps = [gap(hump(cf.Kinetic(FLUID, radius, **THREE_WAYS)), local) for radius in radii]
    assert fitted_order(radii, gaps) > 1.8  # a symmetric kernel's error


@settings(max_examples=10)
@given(seed=st.integers(0, 10_000), radius=st.sampled_from([0, 1.5]), order=st.sampled_from([1, 2]))
def test_in_any_room_it_keeps_its_bounds_its_head_count_and_each_group_s_exits(seed, radius, order):
    crowds = [
        cf.Crowd(density=random_density(seed + w, 0.3), velocity=(w - 1, 0.1), group=name)
        for name, w in (("east", 2), ("west", 0))
    ]
    model = cf.Kinetic(cf.DissipativeAwRascle(0.1), radius, spread=0.8, nodes=3)
    rules = {"exit": cf.Exit(group="east", capacity=0.01), "left": cf.Exit(group="west")}
    run = cf.Run(cf.Scenario(random_room(seed), model, crowds, rules, until=0.5, order=order, cfl=1))
    while not run.status:
        run.step()
        assert run.solver.streams.min() > -1e-13 and run.field("averaged_density").max() < 1
    result = run.finish()
    assert result.passed("exit", group="west") == result.passed("left", group="east") == 0
    assert result.passed("exit") <= 0.01 * 0.5 * (1 + 1e-12)
    assert result.imbalance < 1e-12


def test_in_2d_a_normal_spread_has_its_mean_and_variance():
    crowd = cf.Crowd(density=0.2, region=shapely.box(2, 2, 3, 3), velocity=(0.2, -0.1))
    solver = cf.Run(cf.Scenario(box(5, 5, 0.5), cf.Kinetic(FLUID, spread=0.3), crowd, until=1)).solver
    people = solver.streams.sum(axis=1)
    assert np.average(solver.desired, axis=0, weights=people) == pytest.approx([0.2, -0.1])
    np.testing.assert_allclose(
        np.cov(solver.desired.T, aweights=people, ddof=0), 0.09 * np.eye(2), atol=1e-12
    )


@pytest.mark.parametrize("form", [cf.Kinetic, cf.Particles])
@pytest.mark.parametrize(
    ("arguments", "changes", "message"),
    [
        ({"fluid": FLUID.replace(route=cf.Shortest())}, {}, "follows no route"),
        ({"spread": [0, 1], "weights": [1]}, {}, "one number for each velocity"),
        ({"spread": 0.1, "weights": [1]}, {}, "one number for each velocity"),
        ({"spread": []}, {}, "spread="),
        ({"spread": [(0, 1)]}, {}, "needs one number"),
        ({}, {"boundaries": {"left": cf.Inflow(rate=1)}}, "no inflows, such as 'left'"),
        ({}, {"crowds": [cf.Crowd(density=0.5)]}, "needs each Crowd's desired velocity"),
        ({}, {"crowds": [cf.Crowd(density=1, velocity=0)]}, "starts at the maximum"),
        ({}, {"crowds": []}, "nobody to move"),
    ],
)
def test_what_neither_form_can_do_is_refused(form, arguments, changes, message):
    scenario = cf.Scenario(cf.interval(0, 1, 20), FLUID, cf.Crowd(density=0.5, velocity=1), until=1)
    with pytest.raises(cf.CrowdError, match=message):
        cf.simulate(scenario.replace(model=form(**{"fluid": FLUID, "radius": 0.2} | arguments), **changes))


def test_a_parameter_of_the_fluid_that_has_no_effect_gets_a_warning():
    with pytest.warns(cf.CrowdWarning, match="ignores the fluid's speed="):
        hump(cf.Kinetic(FLUID.replace(speed=2)), cells=10)


def test_a_scenario_file_holds_a_listed_spread(tmp_path):
    model = cf.Kinetic(FLUID, spread=np.array([[0, 0.1], [0.2, 0]]), weights=np.array([1, 2]))
    scenario = cf.Scenario("corridor.geo", model, cf.Crowd(density=0.5, velocity=(1, 0)), until=1)
    assert cf.load_scenario(cf.save_scenario(scenario, tmp_path / "a.toml")).model == model
