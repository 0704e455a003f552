import numpy as np
import pytest
from support.kinetic_cases import gap


def test_ring_orders(example):
    orders = example("congestion/ring_orders", counts=(32, 64, 128), epsilons=(0.01,))
    assert 0.7 < orders[1, 0.01] < 1.3 < 1.8 < orders[2, 0.01]


def test_second_order_keeps_more_of_the_fastest_velocity(example):
    fastest = example("congestion/first_against_second_order", counts=(32,))
    assert 0 < 0.9 - fastest[2, 32] < (0.9 - fastest[1, 32]) / 2


def test_in_the_singular_limit_there_is_pressure_only_in_the_jam(example):
    result = example("congestion/singular_limit", cells=64, epsilons=(1e-8,))[1e-8]
    pressure = 1e-8 * result.field("congestion")
    assert pressure[result.field() < 0.95].max() < 0.01 * pressure.max()


def test_in_a_steady_state_as_many_leave_as_enter(example):
    for result in example("congestion/steady_states", size=0.08, extension=0).values():
        last = result.times[-1] - np.array([0.5, 0])
        entered, left = (np.ptp(result.passed(name, last)) for name in ("left", "exit"))
        assert left == pytest.approx(entered, rel=1e-4)


def test_the_diagram_starts_and_ends_on_the_line_of_free_flow(example):
    outflow = example("congestion/corridor_diagram", size=0.08, epsilons=(0.1,), points=3)[0.1]
    assert outflow[[0, 2]] == pytest.approx([0.025, 0.475], rel=0.01)
    assert outflow[1] < 0.9 * 0.25


def test_a_collision_keeps_each_fluid(example):
    result = example("congestion/collision", sizes=(0.06,))[2, 0.06]
    assert result.inside(group="east") == pytest.approx(0.7 * 0.45 * 0.4)


def test_the_hall_empties(example):
    result = example("congestion/hall_by_route", size=1)
    assert result.status == "empty"
    assert result.passed("exit") > 299.5


def test_the_particles_are_nearest_to_the_kinetic_form_of_their_radius(example):
    results = example("congestion/particles_to_fluid", size=0.04, count=4000, radius=0.2)
    particles, radius, local = (results[name] for name in ("particles", "radius", "local"))
    assert gap(particles, radius, "averaged_density") < gap(particles, local, "averaged_density") / 2
    assert max(result.imbalance for result in results.values()) < 1e-12
