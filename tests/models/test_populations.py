"""`Nonlocal(populations=...)` and `growth_rate`, against one population, exact flows and linear theory."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from support import UNIT, box, random_density, random_room
from support.nonlocal_cases import QUARTER, block, grid_torus, measured_growth, strongest_wave, two_streams
from support.stored import same, stop_after

import crowdfv as cf

TOML = """
geometry = "door"
size = 1
until = 1
parameters = { side = 5 }

[model]
type = "Nonlocal"
kernel = { type = "Bump", radius = 2 }

[model.populations.slow]
diagram = { type = "Weidmann", speed = 0.8 }
route = "Quickest"
epsilon = { quick = 0.9 }

[model.populations.quick]

[[crowds]]
people = 5
group = "slow"
"""


@pytest.mark.parametrize(("order", "route"), [(1, cf.Quickest(refresh=0.1)), (2, cf.Shortest())])
def test_identical_populations_sum_to_one(order, route):
    """However they are mixed."""
    one = cf.Nonlocal(route=route, kernel=cf.Cone(1.8, QUARTER), wall_density=6)
    crowds = [cf.Crowd(density=random_density(k, 1.8), group=name) for k, name in enumerate("abc")]
    rules = {"exit": cf.Exit(capacity=0.5), "left": cf.Inflow(density=1, group="b")}
    scenario = cf.Scenario(random_room(2), one, crowds, rules, until=0.3, dt=0.003, order=order, save_every=1)
    several = cf.simulate(
        scenario.replace(model=one.replace(populations=dict.fromkeys("abc", cf.Population())))
    )
    alone = cf.simulate(scenario.replace(crowds=[crowd.replace(group="b") for crowd in crowds]))
    assert np.abs(several.field() - alone.field()).max() < 1e-13
    assert np.abs(alone.field() - alone.field(t=0)).max() > 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "layer"),
    [
        (cf.Stair(uphill=(1, 0)), 0),
        (cf.FixedDensity(1, group="b"), 0),
        (cf.SpeedFactor(0.5, during=(0, 0.1)), 0.15),
    ],
)
def test_populations_obey_the_site_as_one_crowd_does(rule, layer):
    plan = cf.Plan(
        shapely.box(0, 0, 4, 2), {"exit": "LINESTRING (4 0, 4 2)"}, {"part": shapely.box(2, 0, 3, 2)}
    )
    crowds = [block(2, 0, 0, 2, 1).replace(group="a"), block(1.5, 1, 0, 2, 2).replace(group="b")]
    options = {"size": 0.5, "until": 1, "dt": 0.004, "order": 1, "boundary_layer": layer}
    scenario = cf.Scenario(plan, cf.Nonlocal(), crowds, {"part": rule}, **options)
    several = cf.simulate(
        scenario.replace(model=cf.Nonlocal(populations=dict.fromkeys("ab", cf.Population())))
    )
    alone = cf.simulate(scenario.replace(crowds=[crowd.replace(group="b") for crowd in crowds]))
    assert np.abs(several.field() - alone.field()).max() < 1e-12
    assert several.imbalance < 1e-12


@settings(max_examples=6)
@given(seed=st.integers(0, 999), order=st.sampled_from([1, 2]), wall_density=st.sampled_from([None, 8]))
def test_bounds_and_head_counts_hold(seed, order, wall_density):
    populations = {
        "a": cf.Population(epsilon={"b": 2, "a": 0}),
        "b": cf.Population(diagram=cf.Greenshields(3, 2), route=cf.Quickest(0), kernel=cf.Cone(1.8, 1)),
        "c": cf.Population(diagram=cf.Triangular(2, 3, 5.4), route=cf.Direction((0, 1)), epsilon=0),
    }
    model = cf.Nonlocal(kernel=cf.Bump(1.8), wall_density=wall_density, populations=populations)
    crowds = [
        cf.Crowd(density=random_density(seed + k // 2, 1.8), group=name) for k, name in enumerate("abc")
    ]
    rules = {"exit": cf.Exit(group="a"), "left": cf.Exit(group="b", open=(0.2, None))}

    def check(run):
        assert run.solver.density.min() >= -1e-14
        assert run.solver.density.sum(axis=0).max() <= 5.4 + 1e-12

    scenario = cf.Scenario(
        random_room(seed), model, crowds, rules, until=0.4, order=order, cfl=1, save_every=1
    )
    result = cf.simulate(scenario, callbacks=[check])
    for group, door in zip("abc", ("exit", "left", "exit"), strict=True):
        left = result.passed(door, group=group)
        assert result.inside(group=group) + left == pytest.approx(result.inside(0, group=group), rel=1e-12)


def test_each_walks_by_its_own_diagram_at_the_total_density():
    populations = {
        "a": cf.Population(diagram=cf.Greenshields(2, 4), route=cf.Direction(1)),
        "b": cf.Population(diagram=cf.Greenshields(1, 2), route=cf.Direction(-1)),
    }
    crowds = [cf.Crowd(density=1, group="a"), cf.Crowd(density=0.5, group="b")]
    mesh = cf.interval(0, 5, 50, periodic=True, points={"middle": 2})
    result = cf.simulate(cf.Scenario(mesh, cf.Nonlocal(populations=populations), crowds, until=0.5))
    for group, density, speed in [("a", 1, 2 * (1 - 1.5 / 4)), ("b", 0.5, -(1 - 1.5 / 2))]:
        assert result.field("velocity", group=group) == pytest.approx(speed)
        assert result.passed("middle", group=group) == pytest.approx(0.5 * density * abs(speed))


def test_each_sees_the_others_by_its_epsilons():
    """`a` veers from `b` as a lone crowd would from itself, and `b` heeds nobody."""
    populations = {"a": cf.Population(epsilon={"a": 0}), "b": cf.Population(epsilon=0)}
    lone, mesh = cf.Nonlocal(UNIT, wall_density=1.5), box(4, 3, 0.4)
    a, b = (cf.Crowd(density=random_density(k, 0.5), group=name) for k, name in enumerate("ab"))
    run = cf.Run(cf.Scenario(mesh, lone.replace(populations=populations), [a, b]))
    assert run.field("correction", "a") == pytest.approx(
        cf.Run(cf.Scenario(mesh, lone, b)).field("correction")
    )
    assert not run.field("correction", "b").any()


def test_a_gate_shares_its_capacity_between_both_ways():
    model = two_streams().replace(kernel=cf.Bump(1))
    crowds = [
        cf.Crowd(density=0.5, region=(0, 4), group="a"),
        cf.Crowd(density=0.5, region=(4, 8), group="b"),
    ]
    mesh, rules = cf.interval(0, 8, 40, points={"gate": 4}), {"gate": cf.Gate(capacity=0.05)}
    result = cf.simulate(cf.Scenario(mesh, model, crowds, rules, until=0.2))
    assert result.passed("gate", group="a") + result.passed("gate", group="b") == pytest.approx(0.05 * 0.2)


def test_an_exit_and_an_inflow_on_one_end_open_one_passage():
    rules = {"right": cf.Exit(group="a"), "back": cf.Inflow(rate=0.1, group="b")}
    mesh, model = cf.interval(0, 4, 40, points={"back": 4}), two_streams(wall_density=2)
    run = cf.Run(cf.Scenario(mesh, model, [], rules, until=1))
    assert run.field("perceived_density", "a")[-1] == pytest.approx(0, abs=1e-3)


def test_growth_rate_is_that_of_the_formula_for_one_population():
    x, k = np.linspace(-1, 1, 2001), np.array([1.0, 7.0])
    response = np.average(np.cos(k[:, None] * x), weights=(1 - x**4) ** 4, axis=1)
    rates = cf.Nonlocal(UNIT, cf.Direction(1)).growth_rate(0.3, k)
    assert rates == pytest.approx(-0.6 * 0.3 * 0.7 * k**2 * response, rel=1e-6)


@pytest.mark.parametrize(
    ("model", "densities", "wave"),
    [
        (cf.Nonlocal(UNIT, cf.Direction(-1), cf.Cone(0.3, 1), 0.1), 0.3, (6 * np.pi,)),
        (two_streams(radius=0.3), {"a": 0.3, "b": 0.2}, (2 * np.pi,)),
        (two_streams(radius=0.3), {"a": 0.3, "b": 0.2}, (0, 2 * np.pi)),
    ],
)
def test_a_small_wave_grows_at_the_predicted_rate(model, densities, wave):
    mesh = cf.interval(0, 1, 120, periodic=True) if len(wave) == 1 else grid_torus(24)
    predicted = model.growth_rate(densities, *wave)
    assert abs(predicted) > 0.5
    assert measured_growth(model, mesh, densities, wave, 1.5) == pytest.approx(predicted, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "density"), [("lanes", 0.5), ("crossing", 0.7)])
def test_the_examples_grow_a_wave_that_is_predicted(example, name, density):
    _, amplitude, rate = strongest_wave(example(f"nonlocal/{name}"), density)
    assert amplitude > 0.2
    assert rate > 0.8


def test_populations_in_scenario_files_and_resumed_runs(write, tmp_path):
    scenario = cf.load_scenario(write("two.toml", TOML))
    slow = cf.Population(diagram=cf.Weidmann(0.8), route=cf.Quickest(), epsilon={"quick": 0.9})
    assert scenario.model.populations == {"slow": slow, "quick": cf.Population()}
    assert cf.load_scenario(cf.save_scenario(scenario, tmp_path / "again.toml")).model == scenario.model
    scenario = scenario.replace(crowds=[*scenario.crowds, cf.Crowd(people=9, group="quick")], save_every=0.5)
    assert cf.simulate(scenario, tmp_path / "run.h5", callbacks=stop_after(20)).status == "interrupted"
    assert same(cf.resume(tmp_path / "run.h5"), cf.simulate(scenario))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"crowds": cf.Crowd(people=1)}, "must know everyone's population"),
        ({"crowds": cf.Crowd(people=1, group="c")}, "no population named 'c'"),
        ({"order": 5}, "no fifth order for populations"),
        (
            {"boundaries": {"exit": cf.Exit(group="a")}},
            "The population 'b': The route Shortest needs an exit",
        ),
        ({"crowds": block(2, 0, 0, 1, 1).replace(group="a")}, "above its diagram's maximum 1"),
    ],
)
def test_what_does_not_fit_the_populations_is_refused(change, words):
    model = cf.Nonlocal(populations={"a": cf.Population(diagram=UNIT), "b": cf.Population()})
    scenario = cf.Scenario(box(4, 3, 0.4), model, cf.Crowd(people=1, group="a"), until=1)
    with pytest.raises(cf.CrowdError, match=words):
        cf.Run(scenario.replace(**change))


def test_a_misspelt_or_unused_parameter_is_loud():
    with pytest.raises(cf.CrowdError, match="epsilon of 'a'"):
        cf.Nonlocal(populations={"a": cf.Population(epsilon={"A": 1})})
    model = two_streams(radius=1).replace(route=cf.Quickest())
    with pytest.warns(cf.CrowdWarning, match="ignores route="):
        cf.Run(cf.Scenario(box(4, 3, 0.4), model, cf.Crowd(people=1, group="a"), until=1))


@pytest.mark.parametrize(
    ("model", "arguments", "words"),
    [
        (cf.Nonlocal(), (6, 1), "between 0 and 5.4"),
        (cf.Nonlocal(), (1, [1, 2], [1, 2, 3]), "of one shape"),
        (cf.Nonlocal(route=cf.Quickest()), (1, 1), "same way everywhere"),
        (two_streams(), ({"a": 0.1}, 1), "one for each of"),
        (two_streams((0, 1)), (0.1, 1), "Give ky too"),
    ],
)
def test_growth_rate_refuses_what_it_cannot_predict(model, arguments, words):
    with pytest.raises(cf.CrowdError, match=words):
        model.growth_rate(*arguments)
