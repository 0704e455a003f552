"""The model against the paper's scheme, its steady state, its bounds, and `Hughes`."""

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import random_density, random_room
from support import variable_max_density_cases as cases
from support.nonlocal_cases import grid_torus
from support.stored import same, stop_after

import crowdfv as cf

ROUTES = [cf.Shortest(), cf.Shortest(0), cf.Quickest(), cf.Quickest(0), cf.Direction(lambda x, y: (3, 2 - y))]
OTHER = {
    "max_flux": 0.7,
    "critical_density": 0.8,
    "tau_min": 1.6,
    "tau_max": 3,
    "u_min": -0.6,
    "u_max": 0.4,
    "epsilon": 0.2,
}
OTHER |= {
    "alpha_plus": 0.7,
    "alpha_minus": 0.3,
    "beta": 0.4,
    "gamma": 0.2,
    "delta": 1.5,
    "nu": 0.3,
    "scale_by_density": True,
}
REMARK_1 = {"max_flux": lambda tau: 0.4 + 0.1 * tau, "critical_density": lambda tau: 0.5 * tau**0.8}
seeds = st.integers(0, 10_000)


def state(run):
    return [run.field(name) for name in ("density", "max_density", "boost")]


@pytest.mark.parametrize("gate", [None, 12])
@pytest.mark.parametrize("parameters", [{}, OTHER, pytest.param(REMARK_1, marks=pytest.mark.slow)])
@given(seed=seeds, dx=st.sampled_from([0.25, 0.5, 1, 2]))
@settings(max_examples=8)
def test_a_step_is_the_papers(parameters, gate, seed, dx):
    model, random = cf.VariableMaxDensity(cf.Direction(1), **parameters), np.random.default_rng(seed)
    mesh = cf.interval(0, 30 * dx, 30, points={"gate": 12 * dx})
    rules = {"left": cf.Inflow(density=0.4), "right": cf.Exit(), "gate": cf.Gate(open=[] if gate else None)}
    run = cf.Run(
        cf.Scenario(mesh, model, [], rules | {"left": cf.Wall()} if gate else rules, until=9, dt=dx / 4)
    )
    memory = run.solver.memory()
    memory["max_density"][:] = random.uniform(model.tau_min, model.tau_max, 30)
    memory["boost"][:] = random.uniform(model.u_min, model.u_max, 30)
    run.solver.density[:] = memory["max_density"] * random.uniform(-0.2, 1.5, 30).clip(0, 1)
    before = [values[None].copy() for values in state(run)]
    expected = cases.paper_step(model, *before, dx, dx / 4, 0 if gate else 0.4, gate)
    run.solver.prepare(0)
    run.step()
    np.testing.assert_allclose(state(run), np.vstack(expected), rtol=0, atol=1e-13)


def test_a_queue_settles_to_the_slope_of_equation_19():
    result = cf.simulate(cases.corridor(0.5, 8000, nu=0.05))
    assert cases.queue_slope(result) == pytest.approx(2 * 0.05 / 1, rel=0.1)


def test_a_narrow_corridor_of_triangles_has_the_1d_queue():
    line, corridor = (cf.simulate(cases.short_queue(300, 0.2, width)) for width in (None, 0.2))
    assert line.field().max() > 1.5
    assert cases.distance_from_line(corridor, line) < 0.1


def test_smoothing_keeps_a_queue_even_across_a_corridor():
    smooth, papers = (
        cf.simulate(cases.short_queue(150, 0.5, 4, gamma=0.05, smoothing=each)) for each in ("auto", 0)
    )
    assert cases.unevenness(smooth) < 0.05 < cases.unevenness(papers)


def test_smoothing_changes_nothing_in_1d():
    smooth, papers = (cf.simulate(cases.short_queue(60, 0.5, smoothing=each)) for each in (1, 0))
    assert smooth.field("max_density").max() > 1.1
    np.testing.assert_equal(smooth.frames[-1], papers.frames[-1])


def test_smoothing_damps_a_wave_across_the_route_and_not_one_along_it():
    """The exact rate is the smoothing times the square of the wavenumber across the route."""
    mesh, model = grid_torus(32), cf.VariableMaxDensity(cf.Direction((1, 1)), gamma=0, smoothing=0.01)
    for way, rate in [((1, -1), 0.01 * 8 * np.pi**2), ((1, 1), 0)]:
        run, wave = (
            cf.Run(cf.Scenario(mesh, model, [], until=1)),
            np.sin(2 * np.pi * mesh.arrays.centroids @ way),
        )
        run.solver.tau[:] = 2 + wave
        while not run.status:
            run.step()
        assert -np.log((run.solver.tau - 2) @ wave / (wave @ wave)) == pytest.approx(rate, abs=0.04)


def test_a_run_stored_before_there_was_smoothing_resumes_without_it(tmp_path):
    model, path = cf.VariableMaxDensity(gamma=0.3, smoothing=0), tmp_path / "old.h5"
    scenario = cf.Scenario(random_room(3), model, cf.Crowd(density=1), until=4, save_every=2)
    cf.simulate(scenario, path, callbacks=stop_after(5))
    with h5py.File(path, "r+") as file:
        text = file["scenario"].asstr()[()]
        assert "smoothing = 0.0\n" in text
        file["scenario"][()] = text.replace("smoothing = 0.0\n", "")
    resumed = cf.resume(path)
    assert same(resumed, cf.simulate(scenario))
    assert not same(resumed, cf.simulate(scenario.replace(model=model.replace(smoothing="auto"))))


def test_a_held_square_in_a_recess_lets_through_what_it_receives():
    """At 0.9 that is 0.1 people a second in each of its 2 m, so 84 people take 420 s."""
    rules, model = {"doorstep": cf.FixedDensity(0.9)}, cf.VariableMaxDensity(alpha_plus=0)
    result = cf.simulate(cases.doorstep(rules, model, 20, 2, 2, recess=1, until=200))
    assert result.inside(100) - result.inside(200) == pytest.approx(20, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2])
def test_remark_1_gives_the_speeds_of_each_cells_own_diagram_and_keeps_the_bounds(order, tmp_path):
    model = cf.VariableMaxDensity(cf.Quickest(), max_flux=(0.5, 1.5), critical_density=(0.5, 3), gamma=0.3)
    scenario = cf.Scenario(
        random_room(3), model, cf.Crowd(density=random_density(3, 4)), until=5, order=order
    )
    result = cf.simulate(scenario)
    for frame in result.frames:
        assert np.all((frame["density"] >= 0) & (frame["density"] <= frame["max_density"]))
    assert result.imbalance < 1e-12
    cf.simulate(scenario, tmp_path / "run.h5", callbacks=stop_after(20))
    assert same(cf.resume(tmp_path / "run.h5", scenario=scenario), result)

    run = cf.Run(scenario.replace(model=model.replace(route=cf.Direction((1, 0)))))
    for density, tau, speed in zip(*map(run.field, ("density", "max_density", "speed")), strict=True):
        part = (tau - 1) / 4.5
        assert speed == pytest.approx(cf.Triangular(0.5 + part, 0.5 + 2.5 * part, tau).speed_at(density))


@settings(max_examples=20)
@given(
    seeds, st.sampled_from(ROUTES), st.sampled_from([1, 2]), st.integers(1, 2), st.sampled_from([0.3, 1, 4])
)
def test_bounds_and_head_count_on_random_rooms(seed, route, order, groups, delta):
    model = cf.VariableMaxDensity(
        route, tau_max=2, gamma=0.5, alpha_plus=3, alpha_minus=1, nu=0.3, delta=delta, smoothing=0.02
    )
    crowds = [cf.Crowd(density=random_density(seed + g, 1.8 / groups), group=f"g{g}") for g in range(groups)]
    rules = {"left": cf.Inflow(rate=9, open=(1, 4), group="g0"), "exit": cf.Exit(capacity=0.3, open=(2, 99))}

    def in_bounds(run):
        solver, rounding = run.solver, (groups - 1) * 1e-15  # of a sum of groups
        assert solver.density.min() >= 0
        assert np.all(solver.density.sum(axis=0) <= solver.tau * (1 + rounding))
        assert 1 <= solver.tau.min() <= solver.tau.max() <= 2
        assert -1.5 <= solver.boost.min() <= solver.boost.max() <= 1

    scenario = cf.Scenario(random_room(seed), model, crowds, rules, until=6, order=order)
    result = cf.simulate(scenario, callbacks=[in_bounds])
    assert result.imbalance < 1e-12
    assert result.field("max_density").max() > 1.8


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("route", ROUTES)
def test_without_pushing_it_is_hughes(route, order):
    models = cf.VariableMaxDensity(route, alpha_plus=0), cf.Hughes(cf.Triangular(0.5, 0.5, 1), route)
    crowd = cf.Crowd(density=random_density(5, 1))
    options = {"until": 3, "order": order, "dt": 0.02}
    ours, hughes = (cf.simulate(cf.Scenario(random_room(5), model, crowd, **options)) for model in models)
    np.testing.assert_allclose(ours.field(), hughes.field(), rtol=0, atol=1e-12)


def test_the_speed_and_so_the_quickest_route_follow_the_local_maximum():
    run = cf.Run(cf.Scenario(random_room(1), cf.VariableMaxDensity(cf.Quickest(0)), cf.Crowd(density=1)))
    np.testing.assert_allclose(run.field("speed"), 0, atol=1e-15)
    run.solver.tau[:] = 1.5
    np.testing.assert_allclose(run.field("speed"), 0.25)


def test_its_memory_is_all_that_a_run_needs_to_go_on():
    model = cf.VariableMaxDensity(cf.Shortest(), gamma=0.3)
    scenario = cf.Scenario(random_room(3), model, cf.Crowd(density=random_density(3, 1.2)))
    first, second = cf.Run(scenario), cf.Run(scenario).solver
    for _ in range(40):
        first.step()
    second.density[:] = first.solver.density
    for name, values in first.solver.memory().items():
        second.memory()[name][:] = values
    for solver in (first.solver, second):
        for _ in range(3):
            solver.step(first.t, solver.prepare(first.t))
    np.testing.assert_equal(second.fields(), first.solver.fields())


def test_a_region_held_above_the_lowest_maximum_keeps_room_for_its_people():
    scenario = cases.doorstep({"doorstep": cf.FixedDensity(2)}, cf.VariableMaxDensity(), 20, 2, 2, until=30)
    result = cf.simulate(scenario)
    assert all(np.all(frame["density"] <= frame["max_density"]) for frame in result.frames)
    assert result.imbalance < 1e-12


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"critical_density": 1.2}, "critical_density=1.2 must be below the lowest maximal density"),
        ({"tau_min": 6}, "tau_min=6.0, is above the highest"),
        ({"critical_density": (0.5, 6)}, "must be below the maximal density there"),
        ({"max_flux": lambda tau: 2 - tau}, "not positive at the maximal density 5.5"),
        ({"smoothing": -1}, "smoothing=-1 is not allowed"),
        ({"nu": 1}, "even an empty room would push"),
        ({"u_min": 0.5}, "u_min=0.5 is not allowed"),
        ({"u_max": -1}, "u_max=-1 is not allowed"),
        ({"delta": 0}, "delta=0 is not allowed"),
    ],
)
def test_inconsistent_bounds_are_refused(parameters, words):
    with pytest.raises(cf.CrowdError, match=words):
        cf.VariableMaxDensity(**parameters)


def test_groups_with_routes_of_their_own_are_refused():
    crowds = [cf.Crowd(people=1, group=group) for group in "ab"]
    rules = {"exit": cf.Exit(group="a"), "left": cf.Exit(group="b")}
    with pytest.raises(cf.CrowdError, match="Open that exit to every group"):
        cf.Run(cf.Scenario(random_room(1), cf.VariableMaxDensity(), crowds, rules))
