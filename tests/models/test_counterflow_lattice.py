"""The automaton and the mesoscopic system, against exact results for small lattices."""

import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from support import counterflow_cases as cases
from support import random_room
from support.counterflow_cases import both, crowds, slowed

import crowdfv as cf

SPEEDS = (1.0, 0.8, 0.15, 0.4)
MODEL = cf.Counterflow(*SPEEDS)


def hop_rates(state, h):
    """(2, sites): (2.1) and (2.2) over h, on a ring. For mean densities, the terms of (3.2)."""
    rates = []
    for own, other, way in zip(state, state[::-1], (-1, 1), strict=True):
        ahead = np.roll(other, way)
        chances = (1 - other) * (1 - ahead), other * (1 - ahead), (1 - other) * ahead, other * ahead
        rates.append(own * (1 - np.roll(own, way)) * np.dot(SPEEDS, chances) / h)
    return np.array(rates)


def small_ring(model):
    return cf.Scenario(
        cf.interval(0, 2, 4, periodic=True), model, crowds(1, 1, [(0, 1), (1, 1.5)]), until=1.5
    )


def test_the_automaton_solves_the_master_equation():
    states = np.array(list(itertools.product([0, 1], repeat=8))).reshape(-1, 2, 4)
    number, generator = {state.tobytes(): i for i, state in enumerate(states)}, np.zeros((256, 256))
    for i, state in enumerate(states):
        rates = hop_rates(state, 0.5)
        for row, site in np.argwhere(rates):
            after = state.copy()
            after[row, [site, (site + 1 - 2 * row) % 4]] = 0, 1
            generator[i, [number[after.tobytes()], i]] += rates[row, site], -rates[row, site]
    start = number[np.array([[1, 1, 0, 0], [0, 0, 1, 0]]).tobytes()]
    exact = np.tensordot(expm(1.5 * generator)[start], states, 1)
    found = both(cf.simulate(small_ring(cf.Automaton(MODEL, runs=200_000))))
    assert found == pytest.approx(exact, abs=4 * 0.5 / np.sqrt(200_000))  # four standard errors


def test_the_mesoscopic_system_agrees_with_scipy():
    def change(_, state):
        rates = hop_rates(state.reshape(2, 4), 0.5)
        return np.ravel([np.roll(rates[0], 1), np.roll(rates[1], -1)] - rates)

    exact = solve_ivp(change, (0, 1.5), [1, 1, 0, 0, 0, 0, 1, 0], rtol=1e-10, atol=1e-12).y[:, -1]
    found = both(cf.simulate(small_ring(cf.Mesoscopic(MODEL)).replace(cfl=0.05)))
    assert found.ravel() == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize("walkers", [1, 5, 8])
def test_one_group_on_a_ring_has_the_flux_of_the_exclusion_process(walkers):
    found, exact = cases.ring_flow(10, walkers, runs=2000)
    assert found == pytest.approx(exact, rel=0.005)  # independent sites would give 10% less


def test_a_seed_gives_one_result_on_any_number_of_threads(monkeypatch):
    def density(threads, seed):
        monkeypatch.setenv("CROWDFV_THREADS", str(threads))
        model = cf.Automaton(slowed(2, 0.8), runs=700, seed=seed)
        return both(cf.simulate(cases.red_light(model, 1400, until=6)))

    assert np.array_equal(density(1, 7), density(3, 7))
    assert not np.array_equal(density(1, 7), density(1, 8))


def test_every_run_starts_with_each_sector_s_own_head_count():
    expected = both(cf.simulate(cases.mixed_start(slowed(2), 30, until=1)), 0)
    start = both(cf.simulate(cases.mixed_start(cf.Automaton(slowed(2), runs=1), 450, until=1)), 0)
    assert set(start.ravel()) == {0, 1}
    assert start.reshape(2, 30, 15).mean(axis=2) == pytest.approx(expected)


def test_the_mean_start_is_the_density_of_crowds_that_overlap():
    start = [*crowds(lambda x: x / 10, 0.3), cf.Crowd(density=1.1, region=(2.2, 7), group="forward")]
    scenario = cf.Scenario(cf.interval(0, 10, 20), slowed(2, max_density=2), start, until=0.1)
    drawn = both(cf.simulate(scenario.replace(model=cf.Automaton(scenario.model, runs=40_000))), 0)
    assert drawn == pytest.approx(
        both(cf.simulate(scenario.replace(model=cf.Mesoscopic(scenario.model))), 0), abs=0.02
    )


@pytest.mark.parametrize("lattice", [cf.Automaton, cf.Mesoscopic])
def test_what_a_lattice_cannot_do_is_refused(lattice):
    for mesh in (random_room(0), cf.interval(0, 1, 5, points={"gate": 0.33})):
        with pytest.raises(cf.CrowdError, match="1D mesh of equal cells"):
            cf.simulate(cf.Scenario(mesh, lattice(MODEL), crowds(0.1, 0.1), until=1))
    with pytest.raises(cf.CrowdError, match="no exits"):
        cf.simulate(cf.Scenario(cf.interval(0, 1, 5), lattice(MODEL), crowds(0.1, 0), {"right": cf.Exit()}))
