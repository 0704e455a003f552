"""Conservation and bounds on random rooms, at every step."""

import numpy as np
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from support import UNIT, box, random_density, random_room

import crowdfv as cf

DIAGRAMS = [
    cf.Weidmann(),
    UNIT,
    cf.Triangular(1.2, 4.0, 5.0),
    cf.Diagram.from_speed(lambda density: 1.2 if density < 1 else 1.2 * ((4 - density) / 3) ** 2, 4),
]
ROUTES = [
    cf.Quickest(),
    cf.Quickest(0),
    cf.Shortest(3),
    cf.Shortest(0),
    cf.Direction(lambda x, y: (y - 2, 3 - x)),
]
seeds = st.integers(0, 10_000)


@settings(max_examples=60)
@given(seeds, st.sampled_from(DIAGRAMS), st.sampled_from(ROUTES), st.sampled_from([1, 2]), st.integers(1, 2))
def test_nobody_is_lost_and_the_density_keeps_its_bounds(seed, diagram, route, order, groups):
    top = diagram.max_density
    crowds = [cf.Crowd(density=random_density(seed + g, top / groups), group=f"g{g}") for g in range(groups)]
    rules = {
        "left": cf.Inflow(density=top, open=(1, 4), group="g0"),
        "exit": cf.Exit(capacity=0.3, open=(2, 99)),
    }

    def in_bounds(run):
        assert run.solver.density.min() >= 0
        assert run.field().max() <= top * (1 + (groups - 1) * 1e-15)  # a sum of groups is rounded

    scenario = cf.Scenario(random_room(seed), cf.Hughes(diagram, route), crowds, rules, until=8, order=order)
    assert cf.simulate(scenario, callbacks=[in_bounds]).imbalance < 1e-12


@given(seeds, st.sampled_from([cf.Shortest(0), cf.Quickest(0), cf.Quickest()]))
def test_every_cell_has_a_way_out(seed, route):
    scenario = cf.Scenario(random_room(seed), cf.Hughes(cf.Weidmann(), route), [cf.Crowd(people=3)])
    assert cf.simulate(scenario).status == "empty"


@given(seeds, st.floats(0.3, 1.2))
def test_head_count_is_exact_on_any_mesh(seed, radius):
    mesh, disc = (
        box(10, 5, 0.4, "mixed"),
        shapely.Point(np.random.default_rng(seed).uniform(2, 3, 2)).buffer(radius),
    )
    crowds = [
        cf.Crowd(people=0.5, region=disc),
        cf.Crowd(density=2, region=disc),
        cf.Crowd(density=lambda x, y: x * y / 50),
    ]
    assert abs(cf.Run(cf.Scenario(mesh, cf.Hughes(), crowds)).inside - (0.5 + 2 * disc.area + 12.5)) < 1e-11
