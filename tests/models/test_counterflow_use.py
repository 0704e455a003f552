"""Counterflow as a user meets it: doors, FiPy equations, bad input and the examples."""

import numpy as np
import pytest
import shapely
from support import counterflow_cases as cases
from support import random_density, random_room
from support.counterflow_cases import GROUPS, both, crowds, slowed

import crowdfv as cf
from crowdfv.fipy_access import CellVariable
from crowdfv.simulation.setup import set_up

EXITS = {"exit": cf.Exit(group="forward"), "left": cf.Exit(group="backward")}


def test_a_two_way_street_settles_at_the_flux_of_its_inflows():
    street = cf.interval(0, 20, 40, points={"west": 0, "east": 20})
    doors = {
        "west": cf.Inflow(density=0.8, group="forward"),
        "right": cf.Exit(group="forward"),
        "east": cf.Inflow(density=0.4, group="backward"),
        "left": cf.Exit(group="backward", capacity=5),
    }
    result = cf.simulate(cf.Scenario(street, slowed(2, 1.3, max_density=4), [], doors, until=300))
    assert both(result) == pytest.approx(np.tile([[0.8], [0.4]], 40), rel=1e-6)
    flow = np.diff(result.passed("right", [290, 300], group="forward"))[0] / 10
    expected = 1.3 * 0.8 * (1 - 0.2) * (1 - 0.1 / 2) ** 2  # for a = 2, g(v) = c0 (1 - v / 2)^2
    assert flow == pytest.approx(expected, rel=1e-6)
    assert result.field("flux", group="forward") == pytest.approx(expected, rel=1e-6)
    assert result.imbalance < 1e-12


@pytest.mark.parametrize(
    ("rule", "flow"), [(cf.Exit(), 1.0), (cf.Exit(capacity=0.3), 0.3), (cf.Exit(open=(20, None)), 0.0)]
)
def test_a_queue_leaves_at_the_capacity_of_the_street_or_of_its_exit(rule, flow):
    start = cf.Crowd(density=4, group="backward")
    scenario = cf.Scenario(cf.interval(0, 20, 40), slowed(2, max_density=4), start, {"left": rule}, until=10)
    assert cf.simulate(scenario).passed("left") == pytest.approx(10 * flow)


def test_in_1d_nobody_leaves_by_the_exit_behind_them():
    doors = {"left": cf.Exit(), "right": cf.Exit()}
    result = cf.simulate(cf.Scenario(cf.interval(0, 20, 40), slowed(2), crowds(0.2, 0.1), doors))
    assert result.status == "empty"
    assert result.passed("left", group="forward") == result.passed("right", group="backward") == 0


@pytest.mark.parametrize(("rate", "entered"), [(0.1, 0.1), (9, 0.25)])
def test_an_inflow_brings_its_rate_up_to_the_capacity(rate, entered):
    doors = {"left": cf.Inflow(rate=rate, group="forward", open=(0, 8))}
    result = cf.simulate(cf.Scenario(cf.interval(0, 20, 40), slowed(2), [], doors, until=10))
    assert result.inside() == pytest.approx(8 * entered)


@pytest.mark.parametrize("model", [slowed(2, epsilon=1), cf.Mesoscopic(slowed(2)), cf.Automaton(slowed(2))])
def test_a_gate_holds_both_groups_until_it_opens(model):
    street, gate = cf.interval(0, 20, 40, points={"gate": 10}), {"gate": cf.Gate(open=(15, None))}
    result = cf.simulate(cf.Scenario(street, model, crowds(0.5, 0.25, [(0, 8), (12, 20)]), gate, until=150))
    assert result.passed("gate", 15) == 0
    assert [result.passed("gate", group=group) for group in GROUPS] == pytest.approx([4, 2], rel=1e-3)
    assert result.imbalance < 1e-12


def test_a_stair_carries_its_share_of_the_capacity():
    ends = {"left": [(0, 0), (0, 1)], "exit": [(6, 0), (6, 1)]}
    curves = {name: shapely.LineString(points) for name, points in ends.items()}
    plan = cf.Plan(shapely.box(0, 0, 6, 1), curves, {"stair": shapely.box(2, 0, 4, 1)})
    rules = {"left": cf.Inflow(density=0.5, group="forward"), "stair": cf.SpeedFactor(0.4)}
    model = slowed(2, routes=cf.Direction((1, 0)))
    result = cf.simulate(cf.Scenario(plan, model, [], rules, size=0.25, cells="grid", until=200))
    assert np.diff(result.passed("exit", [190, 200]))[0] / 10 == pytest.approx(0.4 * 0.25, rel=0.01)


def test_each_group_takes_its_own_exit_and_opponents_delay_it():
    room, model, remaining = random_room(3, 8, 5), slowed(2, 1.34, epsilon=0.5, max_density=3.6), []
    for opponents in (0, 1.5):
        result = cf.simulate(cf.Scenario(room, model, crowds(1, opponents), EXITS))
        assert result.passed("left", group="forward") == result.passed("exit", group="backward") == 0
        assert result.status == "empty"
        remaining.append(result.inside(3, group="forward"))
    assert remaining[1] > remaining[0]


def test_each_group_may_fill_the_same_place():
    street, model = cf.interval(0, 10, 20), slowed(2, epsilon=1, max_density=2)
    start = [cf.Crowd(positions=np.full((8, 1), 5.0), group=group) for group in GROUPS]
    density = both(cf.simulate(cf.Scenario(street, model, start, until=1)), 0)
    assert density.max(axis=1) == pytest.approx([2, 2], rel=0.02)
    assert density[0] == pytest.approx(density[1])


@pytest.mark.parametrize(
    "scenario",
    [
        cf.Scenario(
            random_room(2), slowed(2, epsilon=0.5, routes=cf.Quickest(refresh=0.02)), crowds(0.6, 0.3), EXITS
        ),
        cases.red_light(cf.Automaton(slowed(2), runs=20)),
    ],
)
def test_memory_is_all_that_a_new_solver_needs_to_go_on(scenario):
    unbroken, resumed = (scenario.model.start(set_up(scenario)) for _ in range(2))

    def advance(solver, t):
        for _ in range(15):
            dt = solver.prepare(t)
            solver.step(t, dt)
            t += dt
        return t

    halfway = advance(unbroken, 0.0)
    resumed.density[:] = unbroken.density
    for name, array in resumed.memory().items():
        array[:] = unbroken.memory()[name]
    assert advance(resumed, halfway) == advance(unbroken, halfway)
    assert np.array_equal(resumed.density, unbroken.density)


@pytest.mark.parametrize("coupled", [False, True])
def test_fipy_takes_the_same_steps_as_simulate(coupled):
    from fipy import TransientTerm

    room, parameters = random_room(5), (1.3, 0.7, 0.4, 0.2, 0.5, 4)
    doors = EXITS | {"exit": cf.Exit(group="forward", open=(0.01, None))}
    start = crowds(random_density(1, 4), random_density(2, 4))
    result = cf.simulate(cf.Scenario(room, cf.Counterflow(*parameters), start, doors, until=0.016, dt=0.002))
    pair = [CellVariable(mesh=room, value=density, hasOld=True) for density in both(result, 0)]
    options = {"densities": pair, "boundaries": doors}
    alone = TransientTerm() + cf.CentralUpwindTerm(*parameters, **options)
    first, second = (
        TransientTerm(var=var) + cf.CentralUpwindTerm(*parameters, **options, var=var) for var in pair
    )
    joined = first & second
    for _ in range(8):
        for var in pair:
            var.updateOld()
        if coupled:
            joined.solve(dt=0.002)
        else:
            for var in pair:
                alone.solve(var, dt=0.002)
    assert np.array([var.value for var in pair]) == pytest.approx(both(result), abs=1e-12)


def test_the_term_asks_for_both_variables_with_their_old_values():
    street = cf.interval(0, 1, 5)
    plain, kept = CellVariable(mesh=street, value=0.1), CellVariable(mesh=street, value=0.1, hasOld=True)
    for densities in [(), (kept, plain), (kept, kept), kept]:
        with pytest.raises(cf.CrowdError, match=r"densities=\(forward, backward\)"):
            cf.CentralUpwindTerm(1, 0.5, 0.5, 0.25, densities=densities).stable_step(kept)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cf.Counterflow(1, -0.5, 0.5, 0.25), "c1=-0.5.*greater than or equal to 0"),
        (lambda: cf.Counterflow(0, 0, 0, 0), "c0=0"),
        (lambda: cf.CentralUpwindTerm(1, 0.5, 0.5, -1), "c3=-1"),
        (lambda: slowed(2, epsilon=-1), "epsilon=-1"),
        (lambda: slowed(2, routes={"forward": cf.Shortest()}), "one for 'forward' and one for 'backward'"),
        (lambda: slowed(2).is_hyperbolic(1.2, 0), "from 0 to max_density"),
        (lambda: cf.Automaton(slowed(2), runs=0), "runs=0"),
        (lambda: cf.Automaton(cf.Hughes()), "counterflow="),
        (lambda: cf.plot_hyperbolicity(cf.Hughes()), "takes a Counterflow"),
    ],
)
def test_bad_parameters_are_refused(make, message):
    with pytest.raises(cf.CrowdError, match=message):
        make()


@pytest.mark.parametrize("model", [slowed(2), cf.Automaton(slowed(2))])
@pytest.mark.parametrize(
    ("start", "message"),
    [
        (cf.Crowd(density=0.5), "group='forward' or group='backward'"),
        (cf.Crowd(density=0.5, group="forwards"), "Did you mean 'forward'"),
        (crowds(0.1, 1.2), "density 1.2 .* above the maximum 1"),
        (crowds(0.1, lambda x: x - 0.5), "negative"),
    ],
)
def test_bad_crowds_are_refused(model, start, message):
    with pytest.raises(cf.CrowdError, match=message):
        cf.simulate(cf.Scenario(cf.interval(0, 1, 5), model, start, until=1))


def test_routes_are_given_by_keyword():
    with pytest.raises(TypeError, match="positional"):
        cf.Counterflow(1, 0.5, 0.5, 0.25, 0, 1, cf.Shortest())


def test_bad_doors_are_refused():
    inflow = {"left": cf.Inflow(density=1.5, group="forward")}
    with pytest.raises(cf.CrowdError, match="above the maximum"):
        cf.simulate(cf.Scenario(cf.interval(0, 1, 5), slowed(2), [], inflow, until=1))
    with pytest.raises(cf.CrowdError, match="needs an exit for the group 'backward'"):
        cf.simulate(
            cf.Scenario(random_room(0), slowed(2), crowds(0.1, 0.1), {"exit": EXITS["exit"]}, until=1)
        )


def test_the_red_light_example(example):
    results = example("counterflow/red_light", runs=200, cells=350)
    assert cases.distance(*results[2]) < cases.distance(*results[3])


def test_the_mixed_start_example(example):
    automaton, inviscid, viscous = example("counterflow/mixed_start", runs=300, cells=450).values()
    assert automaton.inside() == pytest.approx(70)
    assert cases.distance(viscous, automaton) < cases.distance(inviscid, automaton)


def test_the_nonhyperbolic_example(example):
    with pytest.warns(cf.CrowdWarning, match="not hyperbolic"):
        results = example("counterflow/nonhyperbolic", runs=20, cells=640)
    assert cases.variation(results[0]) > cases.variation(results[0.5]) > cases.variation(results[1.5])


def test_the_pillar_example(example):
    result = example("counterflow/pillar", size=0.8)
    assert [result.passed("east"), result.passed("west")] == pytest.approx([40, 25], abs=0.5)
