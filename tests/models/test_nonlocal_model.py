"""`Nonlocal` and `NonlocalTerm`: bounds, linear theory, the paper's patterns, and both ways in."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import UNIT, box, random_density, random_room
from support.nonlocal_cases import QUARTER, blob_moments, block, fipy, stripes

import crowdfv as cf

KERNELS = [cf.Bump(1.8), cf.Cone(1.8, QUARTER), cf.Cone(1.8, 2.5, lambda x, y: (y - 2, 1))]


@settings(max_examples=10)
@given(
    seed=st.integers(0, 999),
    kernel=st.sampled_from(KERNELS),
    route=st.sampled_from([cf.Shortest(), cf.Quickest(sidestep=0), cf.Direction((1, 1))]),
    epsilon=st.sampled_from([0.6, 3]),
    wall_density=st.sampled_from([None, 8]),
    order=st.sampled_from([1, 2]),
    line_of_sight=st.booleans(),
)
def test_bounds_and_head_count_hold(seed, kernel, route, epsilon, wall_density, order, line_of_sight):
    model = cf.Nonlocal(cf.Weidmann(), route, kernel, epsilon, wall_density, line_of_sight=line_of_sight)
    crowds = [cf.Crowd(density=random_density(seed + k, 2.7), group=group) for k, group in enumerate("ab")]
    rules = {"exit": cf.Exit(open=(0.3, None)), "left": cf.Inflow(density=1, group="a")}

    def check(run):
        assert run.solver.density.min() >= -1e-14
        assert run.solver.density.sum(axis=0).max() <= 5.4 + 1e-12

    scenario = cf.Scenario(random_room(seed), model, crowds, rules, until=1, order=order, cfl=1, save_every=1)
    result = cf.simulate(scenario, callbacks=[check])
    assert result.imbalance < 1e-12
    assert result.passed("exit", 0.3) == 0 < result.passed("exit")


@pytest.mark.parametrize("engine", ["neighbours", "fft"])
@pytest.mark.parametrize("waves", [1, 7])
def test_small_waves_grow_or_decay_as_linear_theory_says(waves, engine):
    """Around a density of 1/2, a wave's amplitude changes at the rate -epsilon f k^2 Re(kernel(k))."""
    mesh, k = cf.interval(0, 2 * np.pi, 500, periodic=True), waves
    model = cf.Nonlocal(UNIT, cf.Direction(1), cf.Bump(1), 0.6, engine=engine)
    crowd = cf.Crowd(density=lambda x: 0.5 + 1e-4 * np.sin(k * x))
    result = cf.simulate(cf.Scenario(mesh, model, [crowd], until=1, save_every=1))
    rate = np.log(result.field().std() / result.field(t=0).std())
    x = np.linspace(-1, 1, 1001)
    response = np.average(np.cos(k * x), weights=(1 - x**4) ** 4)
    assert rate == pytest.approx(-0.6 * 0.25 * k**2 * response, rel=0.02)


def test_without_a_correction_it_is_hughes():
    scenario = cf.Scenario(random_room(1), cf.Hughes(), [cf.Crowd(people=20)], until=2, order=2, dt=0.01)
    plain = cf.Nonlocal(route=cf.Quickest(), kernel=KERNELS[0], epsilon=0)
    assert np.array_equal(cf.simulate(scenario.replace(model=plain)).field(), cf.simulate(scenario).field())


@pytest.mark.parametrize("order", [1, 2, 5])
def test_fipy_equals_simulate(order):
    mesh, dt, arguments = box(4, 3, 0.25, "grid"), 1 / 256, (UNIT, cf.Shortest(), cf.Cone(0.8, 1), 0.6, 1.5)
    crowd = cf.Crowd(density=random_density(2, 1))
    result = cf.simulate(
        cf.Scenario(mesh, cf.Nonlocal(*arguments), [crowd], until=9 * dt, dt=dt, order=order)
    )
    density = fipy.CellVariable(mesh=mesh, value=result.field(t=0), hasOld=True)
    equation = fipy.TransientTerm() + cf.NonlocalTerm(*arguments, order=order)
    for _ in range(9):
        density.updateOld()
        equation.solve(density, dt=dt)
    assert (
        np.abs(density.value - result.field()).max() < 1e-13 < np.abs(density.value - result.field(t=0)).max()
    )


def test_the_fields_are_the_papers_correction():
    model, mesh = cf.Nonlocal(UNIT, cf.Direction((1, 0)), cf.Bump(0.8), 0.6, 1.5), box(4, 3, 0.25)
    result = cf.simulate(cf.Scenario(mesh, model, [cf.Crowd(density=random_density(1, 1))], until=0.1))
    average = cf.convolve(model.kernel, fipy.CellVariable(mesh=mesh, value=result.field()), wall_density=1.5)
    correction = -0.6 * average.grad.value / np.sqrt(1 + average.grad.mag.value**2)
    assert result.field("perceived_density") == pytest.approx(average.value)
    assert result.field("correction") == pytest.approx(correction)
    assert result.field("velocity") == pytest.approx((1 - result.field()) * np.add(correction, [[1], [0]]))


def test_the_discomfort_falls_linearly_from_the_walls_and_not_from_doors():
    mesh = box(4, 3, 0.25, "grid")
    model = cf.Nonlocal(UNIT, cf.Direction((1, 0)), discomfort=0.8, discomfort_range=0.5)
    correction = cf.Run(cf.Scenario(mesh, model, [cf.Crowd(density=0.3)], until=1)).field("correction")
    x, y = mesh.arrays.centroids.T
    expected = 0.8 * (np.maximum(1 - 2 * y, 0) - np.maximum(1 - 2 * (3 - y), 0))
    assert correction[:, x > 1] == pytest.approx(np.array([0 * y, expected])[:, x > 1], abs=1e-10)


def test_a_closed_door_looks_like_a_wall_until_it_opens():
    model, mesh = cf.Nonlocal(UNIT, cf.Direction(1), cf.Bump(1), 0.6, 2), cf.interval(0, 4, 40)
    rules = {"right": cf.Exit(open=(1, None))}
    seen = cf.simulate(cf.Scenario(mesh, model, [], rules, until=1, save_every=0.5))
    assert seen.field("perceived_density", 0.5)[-1] == pytest.approx(seen.field("perceived_density")[0])
    assert seen.field("perceived_density")[-1] == pytest.approx(0, abs=1e-4)


def test_a_resumed_run_equals_an_unbroken_one(tmp_path):
    model = cf.Nonlocal(route=cf.Quickest(refresh=0.2), kernel=cf.Cone(1, QUARTER), wall_density=6)
    rules = {"exit": cf.Exit(open=(0.2, None))}
    scenario = cf.Scenario(box(4, 3, 0.4), model, [block(3, 0, 0, 3, 2)], rules, until=1)
    cf.simulate(scenario, tmp_path / "run.h5", callbacks=[lambda run: run.t > 0.5 and run.stop()])
    assert np.array_equal(cf.resume(tmp_path / "run.h5").field(), cf.simulate(scenario).field())


def test_triangles_and_weno_agree_on_a_smooth_crowd():
    centre, spread = blob_moments(0.1, "grid", 5)
    other_centre, other_spread = blob_moments(0.1, "triangles", 2)
    assert np.linalg.norm(other_centre - centre) < 0.02 * np.linalg.norm(centre)
    assert other_spread == pytest.approx(spread, rel=0.02)


def test_the_six_kernels_make_their_patterns(example):
    """Lanes and bands are the paper's. Looking left gives lanes here, where the paper has diagonals."""
    angles = {name: stripes(result)[0] for name, result in example("nonlocal/patterns", size=0.14).items()}
    for name in ("round", "wide forward"):
        assert min(angles[name], 180 - angles[name]) < 5
    assert min(angles["left"], 180 - angles["left"]) < 22.5
    for name in ("narrow forward", "backward"):
        assert abs(angles[name] - 90) < 22.5
    assert 135 < angles["forward left"] < 175  # between the flow, and square to where people look


def test_columns_example(example):
    results = example("nonlocal/columns", size=0.25, until=2)
    for result in results.values():
        assert result.inside(0) == pytest.approx(0.9 * 2.5 * 3.6)
        assert result.imbalance < 1e-12
    near_walls = np.abs(result.mesh.arrays.centroids[:, 1]) > 1.7
    assert results[0.9, 1.5].field()[near_walls].mean() < results[0.45, 1.5].field()[near_walls].mean()


def test_exit_designs_example(example):
    """The door passes at most 1.6 * 0.5 people a second, and the first must walk 4 m at 2 m/s to it."""
    for result in example("nonlocal/exit_designs", size=0.5).values():
        assert 0 < result.evacuation_time - 0.99 * result.inside(0) / 0.8 < 4


def test_own_kernel_example(example):
    """The person at (6, 2) is noticed most by those who have them 0.4 ahead and 0.2 to the left."""
    noticed, result = example("nonlocal/own_kernel", size=0.3)
    centre = np.average(
        result.mesh.arrays.centroids, axis=0, weights=noticed.value * result.mesh.arrays.volumes
    )
    assert centre == pytest.approx([5.6, 1.8], abs=0.03)
    assert result.inside() == pytest.approx(16)


@pytest.mark.parametrize(
    "change", [{"epsilon": -1}, {"kernel": 0.9}, {"line_of_sight": True, "engine": "fft"}]
)
def test_bad_parameters_are_refused_at_once(change):
    with pytest.raises(cf.CrowdError, match=next(iter(change))):
        cf.Nonlocal(**change)
