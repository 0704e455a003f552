"""The exact solutions, against closed forms, the paper's figures and Osher's formula."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import UNIT
from support import panic_reference as paper

import crowdfv as cf

MODEL = cf.ColomboRosini()
X = np.linspace(-13, 13, 26_001) + 1e-4
densities = st.integers(0, 300).map(lambda n: n / 100)


def test_psi_and_phi_are_the_papers():
    assert MODEL.psi(0) == pytest.approx(8 / 3, abs=1e-7)
    assert MODEL.phi(0) == pytest.approx(5 / 3, abs=1e-7)
    assert MODEL.psi(0.2) == pytest.approx(2.7744, abs=5e-5)
    rho = np.linspace(0, 3, 301)
    np.testing.assert_allclose(MODEL.psi(rho), paper.psi(rho), atol=1e-6)
    np.testing.assert_allclose(MODEL.phi(rho), paper.phi(rho) * (rho <= 2), atol=1e-6)


def test_the_five_tests_have_the_waves_that_the_paper_describes():
    panic = "nonclassical shock"
    assert [MODEL.panic_set(*pair) for pair in paper.TESTS.values()] == [None, "A", None, "B", "C"]
    waves = [cf.RiemannSolution(MODEL, *pair).waves for pair in paper.TESTS.values()]
    kinds = [[wave.kind for wave in test] for test in waves]
    assert kinds == [["shock", "fan"], [panic, "fan", "shock"], ["shock"], [panic, "fan"], [panic]]
    # The tangent from 0.5 touches the flux at 1.5, and has the slope -2.25.
    assert waves[0][0][1:] == pytest.approx((0.5, 1.5, -2.25, -2.25), abs=5e-5)


def test_each_condition_of_set_a_counts():
    assert MODEL.panic_set(0.16, 1.99) is None  # below s
    assert MODEL.panic_set(0.3, 1.96) is None  # too small a rise
    eager = cf.ColomboRosini(s=0.1, delta_s=0.5)
    assert eager.panic_set(0.16, 1.99) == eager.panic_set(0.3, 1.96) == eager.panic_set(0.2, 1.26) == "A"
    assert eager.panic_set(0.2, 1.24) is None  # below Phi(0.2) = 1.2512


def test_one_hump_closed_forms():
    fan = cf.RiemannSolution(UNIT, 0.9, 0.2, at=1)
    np.testing.assert_allclose(fan(X, 2), np.clip((1 - (X - 1) / 2) / 2, 0.2, 0.9), atol=1e-9)
    np.testing.assert_array_equal(fan(X, 0), np.where(X < 1, 0.9, 0.2))
    assert cf.RiemannSolution(UNIT, 0.1, 0.6).waves == (pytest.approx(("shock", 0.1, 0.6, 0.3, 0.3)),)
    assert cf.RiemannSolution(UNIT, 0.3, 0.3)(5, 1) == 0.3
    back, front = cf.RiemannSolution(cf.Triangular(1.2, 1, 5), 4, 0.5).waves
    assert back == pytest.approx(("shock", 4, 1, -0.3, -0.3))
    assert front == pytest.approx(("shock", 1, 0.5, 1.2, 1.2))


@given(st.sampled_from([cf.Quartic(), cf.Weidmann(max_density=3)]), densities, densities)
def test_classical_solution_is_oshers(diagram, left, right):
    """The density at x / t makes q - rho x / t least for a rise, and greatest for a fall."""
    rho, x = np.linspace(left, right, 3001), X[::100]
    osher = rho[(np.sign(right - left) * (diagram.flux(rho) - np.outer(x, rho))).argmin(axis=1)]
    np.testing.assert_allclose(cf.RiemannSolution(diagram, left, right)(x, 1), osher, atol=2e-3)


@given(densities, densities)
def test_nonclassical_solution_conserves_people(left, right):
    gained = (cf.RiemannSolution(MODEL, left, right)(X, 1) - np.where(X < 0, left, right)).sum() * 1e-3
    assert gained == pytest.approx(paper.q(left) - paper.q(right), abs=4e-3)  # a step of X at each shock


def test_a_users_own_flux_with_a_corner_at_the_calm_jam():
    """For two parabolas the tangent from zero touches the second, (rho - 2)(3 - rho), at sqrt(6)."""
    diagram = cf.Diagram.from_speed(lambda r: np.where(r < 2, 2 - r, (r - 2) * (3 - r) / r), 3)
    model = cf.ColomboRosini(diagram=diagram)
    assert model.psi(0) == pytest.approx(np.sqrt(6), abs=1e-6)
    assert model.phi(0) == pytest.approx(2 - (5 - 2 * np.sqrt(6)), abs=1e-6)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: cf.Quartic(speed=-1), "speed=-1"),
        (lambda: cf.Quartic(calm_density=3), "must be below"),
        (lambda: cf.ColomboRosini(s=-0.1), "s=-0.1"),
        (lambda: cf.ColomboRosini(s=0.6, delta_s=1), "s from 0 to 0.557"),
        (lambda: cf.ColomboRosini(s=0.5), "delta_s from 0 to 1.5"),
        (lambda: cf.ColomboRosini(delta_s=2.1), "delta_s from 0 to 2"),
        (lambda: cf.ColomboRosini(diagram=cf.Weidmann()), "two humps"),
        (lambda: MODEL.psi([1, 3.1]), "3.1 is outside"),
        (lambda: MODEL.panic_set(1, np.nan), "nan is outside"),
        (lambda: cf.RiemannSolution(MODEL, -0.1, 1), "left=-0.1"),
        (lambda: cf.RiemannSolution(UNIT, 0.1, 1.1), "from 0 to 1"),
        (lambda: cf.RiemannSolution(cf.Hughes(), 0.1, 1), "law="),
        (lambda: cf.RiemannSolution(UNIT, 0.1, 1)(0, -1), "t=-1"),
        (lambda: cf.RiemannSolution(UNIT, 1, 0).scenario(10, 1), "leaves the interval at t = 0.5"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(cf.CrowdError, match=message):
        attempt()
