"""A flux written from public names alone, as in the gallery, and the protocols that operators follow."""

import numpy as np
import pytest
from scipy.special import lambertw
from support import box, l1_error

import crowdfv as cf


def test_both_ways_agree_through_a_timed_exit(example):
    exit_ = cf.Exit(open=(5, None), capacity=0.2)
    result, rho = example("extending/own_flux", size=0.8, until=8, boundaries={"exit": exit_})
    assert rho.value == pytest.approx(result.field(), abs=1e-12)
    assert result.passed("exit", 5) == 0
    assert result.flow("exit", 7) == pytest.approx(0.2)
    assert abs(result.imbalance) < 1e-12
    assert result.field().min() >= 0


def test_converges_to_the_exact_solution(example):
    """A block at the critical density: its back is a shock, and its front a fan where f'(rho) = x / t."""

    def exact(x, y):
        fan = 2 * (1 - lambertw(np.e * np.clip((x - 5) / 1.34, 0, 1)).real)
        return np.where(x > 1 + 1.34 / np.e, fan, 0)

    errors = []
    for size in (0.6, 0.15):
        result, _ = example("extending/own_flux", size=size, until=1)
        errors.append(l1_error(result.mesh, result.field(), exact))
    assert errors[1] < errors[0] / 2  # a monotone scheme is at least of order 1/2


def test_operators_are_of_one_kind_each():
    site = cf.Site(box(2, 1, 0.5))
    explicit = [
        cf.UpwindTerm((1, 0)),
        cf.BurgersTerm(cf.Direction((1, 0))),
        cf.GodunovTerm(cf.Quartic(), cf.Shortest()),
    ]
    for term in [*explicit, cf.NonlinearDiffusionTerm(), cf.CongestionDiffusionTerm(0.1)]:
        operator, is_explicit = term.operator(site), isinstance(term, cf.FluxTerm)
        assert isinstance(operator, cf.ExplicitOperator) == is_explicit
        assert isinstance(operator, cf.ImplicitOperator) != is_explicit
