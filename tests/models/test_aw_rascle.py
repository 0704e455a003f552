import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import brentq
from support import box, fitted_order, l1_error, random_density, random_room
from support.congestion_cases import (
    collision,
    corridor,
    extremes,
    outflow,
    ring,
    ring_errors,
    unit_square,
)
from support.independent.corridor import SQUARE_PILLAR_OUTFLOW

import crowdfv as cf
from crowdfv.numerics.solvers import congestion

MODEL = cf.DissipativeAwRascle(0.01)
LINE = cf.interval(0, 1, 20, points={"gate": 0.5})


@pytest.mark.parametrize(
    ("order", "counts", "dt"),
    [(1, [128, 256, 512], lambda dx: dx / 2), (2, [16, 32, 64], lambda dx: 1 / 512)],
)
def test_orders_of_section_4_1_1(order, counts, dt):
    coarse, fine = ring_errors(counts, 0.01, order, dt)
    assert np.log2(coarse / fine) > 0.9 * order


@pytest.mark.parametrize("kind", ["triangles", "warped", "right", "quads"])
def test_every_kind_of_mesh_converges_to_the_1d_solution(kind):
    def spread(mesh, still):
        crowd = cf.Crowd(density=lambda x, y=0: 0.5 + 0.2 * np.cos(np.pi * x), velocity=still)
        model = cf.DissipativeAwRascle(0.1)
        return cf.simulate(cf.Scenario(mesh, model, crowd, until=0.02, dt=mesh.size / 100)).field()

    line, meshes = cf.interval(0, 1, 200), [unit_square(kind, n) for n in (8, 16, 32)]
    profile = line.arrays.centroids[:, 0], spread(line, 0)
    errors = [l1_error(mesh, spread(mesh, (0, 0)), lambda x, y: np.interp(x, *profile)) for mesh in meshes]
    assert fitted_order([mesh.size for mesh in meshes], errors) > 0.9


def test_a_thin_crowd_is_carried_at_second_order_with_the_default_step():
    def wave(x):
        return 0.2 + 0.1 * np.sin(2 * np.pi * x)

    errors, model = [], cf.DissipativeAwRascle(1e-8)
    for cells in (40, 80, 160):
        mesh, crowd = cf.interval(0, 1, cells, periodic=True), cf.Crowd(density=wave, velocity=1)
        errors.append(
            l1_error(mesh, cf.simulate(cf.Scenario(mesh, model, crowd, until=1, order=2)).field(), wave)
        )
    assert fitted_order([4, 2, 1], errors) > 1.8


@pytest.mark.parametrize(
    ("model", "inverse"),
    [
        (cf.DissipativeAwRascle(0.1, 2, 5), lambda phi: 1 / (phi**-0.5 + 1 / 5)),
        (cf.DissipativeAwRascle(0.1, congestion=lambda rho: -np.log(1 - rho)), lambda phi: -np.expm1(-phi)),
    ],
)
def test_a_crowd_pressed_on_a_wall_has_the_exact_profile(model, inverse):
    """At rest, epsilon d(phi)/dx = w: phi rises linearly from the back of the crowd."""

    def exact(x, back):
        return inverse(np.maximum(5 * (x - back), 1e-300))

    back = brentq(lambda back: quad(exact, back, 1, args=(back,))[0] - 0.4, 0, 1)
    mesh = cf.interval(0, 1, 100)
    result = cf.simulate(cf.Scenario(mesh, model, cf.Crowd(density=0.4, velocity=0.5), until="steady"))
    assert result.status == "steady"
    assert l1_error(mesh, result.field(), lambda x: exact(x, back)) < 0.03 * 0.4
    assert np.abs(result.field("flux")[-20:]).max() < 0.01


@pytest.mark.parametrize("order", [1, 2])
@given(seed=st.integers(0, 10_000), exponent=st.integers(-8, 0), groups=st.integers(1, 3))
def test_bounds_hold_beside_vacuum_and_pillars(order, seed, exponent, groups):
    def velocity(group):
        return lambda x, y: (0.5 * np.cos(x + y + 2 * group), 0.3 + 0.2 * np.sin(3 * x))

    crowds = [
        cf.Crowd(
            density=random_density(seed + group, 0.9 / groups), velocity=velocity(group), group=str(group)
        )
        for group in range(groups)
    ]
    model = cf.DissipativeAwRascle(10.0**exponent)
    result, density, wish = extremes(cf.Scenario(random_room(seed), model, crowds, until=1.5, order=order))
    assert 0 <= density[0] <= density[1] < 1
    start = result.frames[0]["desired_velocity"]
    assert np.all((wish[0] >= start.min(axis=1)) & (wish[1] <= start.max(axis=1)))
    assert result.imbalance < 1e-12


@pytest.mark.parametrize("fluids", [1, 2])
def test_the_steps_do_not_grow_as_epsilon_falls(fluids):
    steps = [cf.simulate(collision(0.06, epsilon, fluids)).steps for epsilon in (1, 1e-4, 1e-8)]
    assert steps[0] >= steps[1] >= steps[2]


@pytest.mark.parametrize("order", [1, 2])
def test_desired_momentum_is_conserved(order):
    result = cf.simulate(ring(50, 1e-5, order=order))
    assert np.mean(result.field() * result.field("desired_velocity")) == pytest.approx(0.7 * 0.5, rel=1e-12)


@pytest.mark.parametrize("density", SQUARE_PILLAR_OUTFLOW)
def test_outflow_behind_the_square_pillar(density):
    result = cf.simulate(corridor("square_pillar", density, 0.05))
    assert result.status == "steady"
    assert outflow(result) == pytest.approx(SQUARE_PILLAR_OUTFLOW[density], rel=0.03)


@pytest.mark.parametrize(
    ("room", "obstacle"), [("square_pillar", 1 / 16), ("round_pillar", np.pi / 64), ("narrowing", 0.075)]
)
def test_the_corridors_extend_to_the_left(room, obstacle):
    mesh = cf.load_mesh(f"corridor_{room}", 0.05, {"extension": 0.5})
    assert mesh.arrays.volumes.sum() == pytest.approx(0.75 - obstacle, rel=3e-3)
    assert np.all(mesh.points[mesh.curves["left"], 0] == -0.5)


def test_fluids_with_one_velocity_add_up_to_one_fluid():
    def run(*names):
        parts = [(0, 0.3), (0.2, 0.5), (0.6, 0.8)]
        crowds = [
            cf.Crowd(density=0.45, region=part, velocity=1, group=name)
            for part, name in zip(parts, names, strict=True)
        ]
        return cf.simulate(cf.Scenario(LINE, MODEL, crowds, until=0.7))

    apart = run("a", "b", "c")
    assert apart.field() == pytest.approx(run("a", "a", "a").field(), abs=1e-10)
    assert [apart.inside(group=name) for name in "abc"] == pytest.approx([0.135, 0.135, 0.09])


def test_two_thin_fluids_pass_through_each_other_and_one_does_not():
    def through(*names):
        crowds = [
            cf.Crowd(density=0.1, region=part, velocity=w, group=name)
            for part, w, name in zip([(0.2, 0.4), (0.6, 0.8)], [1, -1], names, strict=True)
        ]
        mesh = cf.interval(0, 1, 100)
        return cf.simulate(cf.Scenario(mesh, MODEL, crowds, until=0.4, order=2)).field()[40:60].sum() / 4

    assert through("a", "b") < 0.05
    assert through("a", "a") > 0.9


def test_a_route_without_a_sidestep_empties_the_hall():
    model = cf.DissipativeAwRascle(1e-3, max_density=5.4, route=cf.Shortest(sidestep=0))
    result = cf.simulate(cf.Scenario("hall", model, cf.Crowd(people=300, region="start"), size=1))
    assert result.status == "empty"
    assert result.passed("exit") > 299.5


def test_the_desired_velocity_relaxes_exponentially():
    model = cf.DissipativeAwRascle(0.1, route=cf.Direction(1), speed=2, relaxation=0.25)
    mesh = cf.interval(0, 1, 10, periodic=True)
    result = cf.simulate(cf.Scenario(mesh, model, cf.Crowd(density=0.5, velocity=0), until=0.5))
    assert result.field("desired_velocity") == pytest.approx(2 * (1 - np.exp(-2)))
    assert result.field("flux") == pytest.approx(1 - np.exp(-2))
    assert result.field("congestion") == pytest.approx(1)


def test_doors_keep_their_rules():
    rules = {
        "left": cf.Inflow(rate=0.2, velocity=1, open=(0, 1)),
        "gate": cf.Gate(open=(2, None)),
        "right": cf.Exit(capacity=0.05),
    }
    result = cf.simulate(cf.Scenario(LINE, MODEL, [], rules, order=2))
    assert result.passed("left") == pytest.approx(0.2)
    assert result.passed("gate", 2) == 0
    assert result.passed("right", 5) - result.passed("right", 4) == pytest.approx(0.05)


def test_an_inflow_of_given_rate_stops_when_the_room_is_full():
    rules = {"left": cf.Inflow(rate=0.5, velocity=1)}
    result = cf.simulate(cf.Scenario(LINE, cf.DissipativeAwRascle(1e-4), [], rules, until=4))
    assert result.inside() == pytest.approx(0.99, abs=1e-3)


def test_opposite_inflows_feed_their_own_groups():
    rules = {
        "left": cf.Inflow(density=0.1, velocity=1, group="east"),
        "right": cf.Inflow(density=0.2, velocity=-0.5, group="west"),
    }
    result = cf.simulate(cf.Scenario(LINE, cf.DissipativeAwRascle(1e-6), [], rules, until=0.5, order=2))
    assert [result.inside(group=name) for name in ("east", "west")] == pytest.approx([0.05, 0.05], rel=1e-4)
    assert np.all(result.field("desired_velocity", group="west") == -0.5)


def test_one_group_leaves_where_another_enters():
    end = shapely.LineString([(0, 0), (0, 1)])
    mesh = cf.load_mesh(cf.Plan(shapely.box(0, 0, 2, 1), {"in": end, "out": end}), 0.25, cells="grid")
    rules = {"in": cf.Inflow(rate=0.1, velocity=(1, 0), group="east"), "out": cf.Exit(group="west")}
    crowd = cf.Crowd(density=0.1, velocity=(-1, 0), group="west")
    scenario = cf.Scenario(mesh, cf.DissipativeAwRascle(1e-6), crowd, rules, until=0.5)
    result = cf.simulate(scenario)
    assert [result.inside(group=name) for name in ("east", "west")] == pytest.approx([0.05, 0.15], rel=1e-4)
    rules["out"] = cf.Inflow(rate=0.1, velocity=(1, 0), group="west")
    with pytest.raises(cf.CrowdError, match="side by side"):
        cf.simulate(scenario.replace(boundaries=rules))


def test_a_speed_factor_everywhere_only_slows_time():
    room = shapely.box(0, 0, 2, 1)
    mesh = cf.load_mesh(cf.Plan(room, regions={"stair": room}), 0.25, cells="grid")
    scenario = cf.Scenario(mesh, MODEL, cf.Crowd(density=0.6, velocity=(1, 0.5)), until=1, dt=0.05)
    slow = scenario.replace(boundaries={"stair": cf.SpeedFactor(0.5)}, until=2, dt=0.1)
    assert cf.simulate(slow).field() == pytest.approx(cf.simulate(scenario).field(), abs=1e-10)


def test_a_resumed_run_equals_an_unbroken_one(tmp_path):
    crowds = [cf.Crowd(density=random_density(seed, 0.45), group=str(seed)) for seed in (1, 2)]
    model = cf.DissipativeAwRascle(1e-3, route=cf.Quickest())
    scenario = cf.Scenario(random_room(5, 40, 9), model, crowds, until=2, order=2)
    cf.simulate(scenario, tmp_path / "run.h5", callbacks=[lambda run: run.t > 1 and run.stop()])
    resumed, unbroken = cf.resume(tmp_path / "run.h5", scenario=scenario), cf.simulate(scenario)
    for name in ("density", "velocity"):
        assert np.array_equal(resumed.field(name), unbroken.field(name))


def test_a_failed_newton_solve_is_retried_with_a_shorter_step_and_then_raises(monkeypatch):
    scenario = ring(30, 1e-6)
    usual = cf.simulate(scenario)
    monkeypatch.setattr(congestion, "ITERATIONS", 3)
    retried = cf.simulate(scenario)
    assert retried.steps > usual.steps
    assert retried.imbalance < 1e-13
    monkeypatch.setattr(congestion, "ITERATIONS", 0)
    with pytest.raises(cf.CrowdError, match=r"failed even with dt.*Newton"):
        cf.simulate(scenario)


@pytest.mark.parametrize(
    ("crowds", "inflow", "message"),
    [
        ([cf.Crowd(density=1, velocity=(1, 0))], None, "starts at the maximum"),
        (
            [cf.Crowd(density=0.5, velocity=(1, 0), group=name) for name in "ab"],
            None,
            "starts at the maximum",
        ),
        ([cf.Crowd(density=1.2, velocity=(1, 0))], None, "above the maximum"),
        ([cf.Crowd(density=0.5)], None, r"desired velocity for crowds\[0\]"),
        ([cf.Crowd(density=0.5, velocity=1)], None, "two components"),
        ([], cf.Inflow(density=1, velocity=(1, 0)), "inflow 'left' has density 1"),
        ([], cf.Inflow(density=0.5), "desired velocity for the inflow 'left'"),
        ([], cf.Inflow(density=0.5, velocity=(-1, 0)), "points out of the room"),
    ],
)
def test_bad_crowds_are_refused(crowds, inflow, message):
    with pytest.raises(cf.CrowdError, match=message):
        cf.simulate(cf.Scenario(box(1, 1, 1 / 8), MODEL, crowds, inflow and {"left": inflow}, until=1))


@pytest.mark.parametrize("make", [cf.DissipativeAwRascle, cf.CongestionDiffusionTerm])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"epsilon": 0}, "epsilon=0.*greater than 0"),
        ({"epsilon": -1}, "epsilon=-1.*greater than 0"),
        ({"epsilon": 1, "gamma": 0.5}, "gamma=0.5"),
        ({"epsilon": 1, "congestion": lambda rho: rho**2}, "grow without bound"),
        ({"epsilon": 1, "congestion": lambda rho: (rho - 0.5) ** 2 / (1 - rho)}, "never fall"),
    ],
)
def test_bad_parameters_are_refused(make, arguments, message):
    with pytest.raises(cf.CrowdError, match=message):
        make(**arguments)
