import fipy
import numpy as np
import pytest
from support import random_density, random_room

import crowdfv as cf


@pytest.mark.parametrize(("epsilon", "order"), [(0.1, 1), (1e-6, 1), (1e-3, 2)])
def test_the_fipy_equation_equals_the_model(epsilon, order):
    mesh, rules = random_room(2), {"left": cf.Inflow(density=0.6, velocity=(1, 0))}
    crowd = cf.Crowd(density=random_density(2, 0.9), velocity=(1, 0))
    scenario = cf.Scenario(
        mesh, cf.DissipativeAwRascle(epsilon), crowd, rules, until=0.6, dt=0.04, order=order
    )
    result = cf.simulate(scenario)

    rho = fipy.CellVariable(mesh=mesh, value=result.field(t=0), hasOld=True)
    walking = cf.UpwindTerm((1, 0), rules, order=order)
    equation = fipy.TransientTerm() + walking == cf.CongestionDiffusionTerm(epsilon, boundaries=rules)
    for _ in range(15):
        rho.updateOld()
        for _ in range(2):
            equation.sweep(rho, dt=0.04)
    assert rho.value == pytest.approx(result.field(), abs=1e-8)


def spread(term, mass=1.0, dt=0.1):
    mesh = fipy.Grid1D(nx=40, dx=0.025)
    rho = fipy.CellVariable(mesh=mesh, value=0.95 * (mesh.x.value < 0.5))
    for _ in range(3):
        (fipy.TransientTerm(mass) == term).solve(rho, dt=dt)
    return rho.value


def test_alone_one_solve_is_a_bounded_step():
    rho = spread(cf.CongestionDiffusionTerm(1e-3))
    assert -1e-14 < rho.min() < rho.max() < 0.95
    assert rho.mean() == pytest.approx(0.475, rel=1e-12)


def test_the_default_function_written_by_hand_gives_the_same():
    own = cf.CongestionDiffusionTerm(1e-3, congestion=lambda rho: 7 + (rho / (1 - rho)) ** 3)
    assert spread(own) == pytest.approx(spread(cf.CongestionDiffusionTerm(1e-3)), abs=1e-7)


def test_coefficients_scale_time():
    term = cf.CongestionDiffusionTerm(1e-3)
    assert spread(3 * term, mass=6.0, dt=0.2) == pytest.approx(spread(term), abs=1e-10)


def test_sweeps_converge_beside_another_implicit_term():
    """Against the same equation as plain nonlinear diffusion, which differs only in how it averages."""
    mesh, answers = cf.interval(0, 1, 50), []
    same = cf.NonlinearDiffusionTerm(lambda rho: 0.01 * 3 * rho**3 / (1 - rho) ** 4)
    for term in (cf.CongestionDiffusionTerm(0.01), same):
        rho = fipy.CellVariable(mesh=mesh, value=0.5 + 0.1 * np.cos(np.pi * mesh.x.value), hasOld=True)
        equation = fipy.TransientTerm() + fipy.ImplicitSourceTerm(0.5) == term
        for _ in range(10):
            rho.updateOld()
            for _ in range(3):
                equation.sweep(rho, dt=0.02)
        answers.append(rho.value)
    assert answers[0] == pytest.approx(answers[1], abs=2e-4)


def test_misuse_is_refused():
    term, mesh = cf.CongestionDiffusionTerm(0.1), cf.interval(0, 1, 5)
    for equation in (term == 0, fipy.TransientTerm() + term):
        with pytest.raises(cf.CrowdError, match="on the other side"):
            equation.solve(fipy.CellVariable(mesh=mesh, value=0.5), dt=1)
    with pytest.raises(cf.CrowdError, match="below the maximum"):
        (fipy.TransientTerm() == term).solve(fipy.CellVariable(mesh=mesh, value=1.0), dt=1)
    held = fipy.CellVariable(mesh=mesh, value=0.5)
    held.constrain(0.2, mesh.facesLeft)
    with pytest.raises(cf.CrowdError, match="Inflow"):
        (fipy.TransientTerm() == term).solve(held, dt=1)
