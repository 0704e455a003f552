"""The counterflow equations: against the paper's formulas, exact solutions and the lattice they come from."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import counterflow_cases as cases
from support import counterflow_printed as printed_scheme
from support import fitted_order, l1_error, random_density, random_room
from support.counterflow_cases import both, crowds, slowed

import crowdfv as cf

WELL_POSED = pytest.mark.filterwarnings("error::crowdfv.CrowdWarning")
ILL_POSED = pytest.mark.filterwarnings("ignore:.*not hyperbolic")
SPEEDS = (1.0, 0.6, 0.3, 0.2)


def g(u):
    """(4.6)."""
    c0, c1, c2, c3 = SPEEDS
    return (c3 - c2 - c1 + c0) * u**2 + (c2 + c1 - 2 * c0) * u + c0


def flux(state):
    """(4.7)."""
    return [[1], [-1]] * state * (1 - state) * g(state[::-1])


def eigenvalues(state):
    """(states, 2), by LAPACK from a complex-step Jacobian."""
    columns = [flux(state + 1e-20j * unit[:, None]).imag / 1e-20 for unit in np.eye(2)]
    return np.linalg.eigvals(np.transpose(columns, (2, 1, 0)))


def appendix_a(state, dx, epsilon, theta):
    """H - P at each cell's right face: (A.4), (A.6) and (A.7), on a ring."""
    following = np.roll(state, -1, axis=1)
    ahead, behind = following - state, state - np.roll(state, 1, axis=1)
    options = np.array([theta * behind, (ahead + behind) / 2, theta * ahead])
    slope = np.maximum(options.min(axis=0), 0) + np.minimum(options.max(axis=0), 0)
    east, west = state + slope / 2, np.roll(state - slope / 2, -1, axis=1)
    waves = np.hstack([eigenvalues(east), eigenvalues(west)])
    real, modulus = np.all(waves.imag == 0, axis=1), np.abs(waves).max(axis=1)
    assert 0.2 < real.mean() < 0.8
    high = np.where(real, waves.real.max(axis=1, initial=0), modulus)
    low = np.where(real, waves.real.min(axis=1, initial=0), -modulus)
    hyperbolic = (high * flux(east) - low * flux(west) + high * low * (west - east)) / (high - low)
    mean = (state + following) / 2
    parabolic = g(mean[::-1]) * ahead + (SPEEDS[1] - SPEEDS[2]) * mean * (1 - mean) * ahead[::-1]
    return hyperbolic - epsilon / 2 * parabolic / dx


@ILL_POSED
@pytest.mark.parametrize(("epsilon", "theta"), [(0, None), (0.7, 1), (0, 1.3), (0.7, 2)])
def test_the_flux_is_appendix_a_in_and_out_of_the_hyperbolic_region(epsilon, theta):
    ring = cf.interval(0, 100, 200, periodic=True)
    model = cf.Counterflow(*SPEEDS, epsilon, max_density=3, theta=theta)
    run = cf.Run(cf.Scenario(ring, model, crowds(0, 0), until=1))
    state, found = np.random.default_rng(0).uniform(0.1, 0.55, (2, 200)), np.empty((2, 200))
    run.solver.operator.fill_flux(3 * state, found)
    expected = 3 * appendix_a(state, 0.5, epsilon, theta or 1)
    assert found == pytest.approx(expected[:, ring.arrays.left], abs=1e-12)


def test_the_hyperbolicity_test_agrees_with_numerical_eigenvalues():
    state, model = np.random.default_rng(1).random((2, 2000)), cf.Counterflow(*SPEEDS, max_density=4)
    assert np.array_equal(model.is_hyperbolic(*4 * state), np.all(eigenvalues(state).imag == 0, axis=1))
    assert model.is_hyperbolic(2, 0) and not model.is_hyperbolic(2, 2)


@WELL_POSED
@pytest.mark.parametrize(("order", "least"), [(1, 0.7), (2, 0.9)])
def test_the_red_light_converges_to_the_exact_fan_and_shock(order, least):
    counts, errors = np.array([350, 700, 1400, 2800]), []
    for cells in counts:
        result = cf.simulate(cases.red_light(slowed(2, 0.8), cells, until=80).replace(order=order))
        errors.append(
            l1_error(result.mesh, result.field(group="forward"), lambda x: cases.released_block(x, 80))
        )
        assert result.field(group="backward")[::-1] == pytest.approx(result.field(group="forward"), abs=1e-9)
    assert fitted_order(1 / counts, errors) > least


def test_the_diffusion_and_its_cross_term_are_the_lattice_to_second_order():
    """(4.10) is the Taylor series of (3.2) up to h. With c1 and c2 swapped, an error of order h remains."""
    start = crowds(
        lambda x: 0.25 + 0.15 * np.sin(np.pi * x / 5), lambda x: 0.15 + 0.1 * np.cos(np.pi * x / 5)
    )

    def order(c1, c2):
        counts, gaps = np.array([50, 100, 200]), []
        for sites in counts:
            scenario = cf.Scenario(cf.interval(0, 10, sites, periodic=True), slowed(1), start, until=2)
            lattice = cf.simulate(scenario.replace(model=cf.Mesoscopic(cf.Counterflow(1, 0.9, 0.1, 0.3))))
            equations = cf.simulate(scenario.replace(model=cf.Counterflow(1, c1, c2, 0.3, 10 / sites)))
            gaps.append(cases.distance(equations, lattice))
        return fitted_order(1 / counts, gaps)

    assert order(0.9, 0.1) > 1.8
    assert order(0.1, 0.9) < 1.2


def test_the_sharpest_limiter_lets_ripples_grow_under_refinement_and_it_warns_once():
    variations = []
    for cells in (640, 1280, 2560):
        with pytest.warns(cf.CrowdWarning, match="not hyperbolic.*epsilon") as caught:
            result = cf.simulate(cases.nonhyperbolic(slowed(2, theta=2), cells, until=50))
        assert len(caught) == 1
        assert result.field("discriminant", t=0).min() < 0
        variations.append(cases.variation(result))
    assert np.all(np.diff(np.log2(variations)) > 0.5)


@ILL_POSED
@pytest.mark.parametrize("theta", [None, 2])
def test_the_ripples_are_those_of_the_printed_scheme_and_the_paper_s_limiter_damps_them(theta):
    runs = [cf.simulate(cases.nonhyperbolic(slowed(2, theta=theta), n, until=50)) for n in (640, 1280)]
    coarse, fine = map(cases.variation, runs)
    assert [coarse, fine] == pytest.approx(printed_scheme.refinement(640, theta or 1, until=50)[0], rel=0.2)
    assert (fine / coarse > 2**0.5) == (theta == 2)


@ILL_POSED
def test_on_triangles_theta_is_2_by_default_and_a_lower_one_smears_more():
    def variance(theta):
        model = slowed(2, routes=cf.Direction((1, 0)), theta=theta)
        start = crowds(lambda x, y: 0.4 * (x < 2), 0)
        return cf.simulate(cf.Scenario(random_room(1), model, start, until=1)).field().var()

    assert variance(1) < variance(1.5) < variance(2) == variance(None)


def test_a_theta_that_is_out_of_range_or_has_no_effect_is_not_taken_silently():
    with pytest.raises(cf.CrowdError, match=r"theta=2\.5"):
        slowed(2, theta=2.5)
    for model in (slowed(2, theta=1), cf.Mesoscopic(slowed(2, theta=1))):
        with pytest.warns(cf.CrowdWarning, match="theta="):
            cf.Run(cases.red_light(model).replace(order=1))


@WELL_POSED
def test_with_diffusion_the_nonhyperbolic_case_converges():
    coarse, middle, fine = (
        cf.simulate(cases.nonhyperbolic(slowed(2, epsilon=1.5), cells, until=50))
        for cells in (320, 640, 1280)
    )
    assert cases.distance(middle, fine) < cases.distance(coarse, middle) / 2


def test_a_run_that_enters_the_region_later_warns_then():
    ring = cf.interval(0, 20, 200, periodic=True)
    with pytest.warns(cf.CrowdWarning, match=r"At t = [1-9]"):
        cf.simulate(cf.Scenario(ring, slowed(2), crowds(0.5, 0.5, [(3, 8), (11, 17)]), until=12))


@WELL_POSED
def test_groups_that_walk_the_same_way_are_no_cause_for_the_warning():
    ring, model = cf.interval(0, 20, 20, periodic=True), slowed(2, routes=cf.Direction(1))
    assert both(cf.simulate(cf.Scenario(ring, model, crowds(0.5, 0.5), until=1))) == pytest.approx(0.5)


@WELL_POSED
@pytest.mark.parametrize(("size", "epsilon"), [(0.2, 0), (0.4, 0.5)])
def test_a_periodic_corridor_of_triangles_gives_the_1d_result(size, epsilon):
    result, gap = cases.ring_gap(size, epsilon)
    assert gap < 0.05
    assert result.imbalance < 1e-12


@ILL_POSED
@given(
    seed=st.integers(0, 10_000),
    speeds=st.tuples(*[st.sampled_from([0.0, 0.3, 1.0, 1.7])] * 3),
    epsilon=st.sampled_from([0, 0.1, 3]),
    route=st.sampled_from([cf.Shortest(), cf.Quickest(), cf.Shortest(0), cf.Direction((1, 0.4))]),
    scheme=st.sampled_from([(1, None), (2, None), (2, 1)]),
)
def test_each_group_keeps_its_bounds_and_head_count_at_the_longest_step(seed, speeds, epsilon, route, scheme):
    order, theta = scheme
    model = cf.Counterflow(1.3, *speeds, epsilon, 4, routes=(route, cf.Shortest(0)), theta=theta)
    exits = {"exit": cf.Exit(group="forward", factor=3), "left": cf.Exit(group="backward")}
    start = crowds(random_density(seed, 4), random_density(seed + 1, 4))
    run = cf.Run(cf.Scenario(random_room(seed), model, start, exits, until=1e3, order=order, cfl=1))
    for _ in range(60):
        run.step()
        assert -1e-13 < run.solver.density.min() <= run.solver.density.max() < 4 + 1e-13
    assert run.finish().imbalance < 1e-12


@ILL_POSED
@given(seed=st.integers(0, 10_000), epsilon=st.sampled_from([0, 5]), order=st.sampled_from([1, 2]))
def test_jumps_between_vacuum_and_jam_keep_the_bounds_in_1d(seed, epsilon, order):
    random = np.random.default_rng(seed)
    model = cf.Counterflow(1, *random.choice([0, 0.2, 1], 3), epsilon)
    scenario = cf.Scenario(
        cf.interval(0, 9, 90, periodic=True), model, crowds(0, 0), until=9, order=order, cfl=1
    )
    run = cf.Run(scenario)
    run.solver.density[:] = np.clip(random.uniform(-0.5, 1.5, (2, 90)), 0, 1)
    for _ in range(30):
        run.step()
        assert -1e-14 < run.solver.density.min() <= run.solver.density.max() < 1 + 1e-14
