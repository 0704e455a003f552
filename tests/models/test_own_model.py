"""A user's own script, diagram and model, and what `Solver` offers for writing one."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from support import UNIT, random_density, random_room

import crowdfv as cf
from crowdfv import fipy_access  # noqa: F401  (imports FiPy without its warnings)

import fipy  # isort: skip

Tiring = runpy.run_path(str(Path(__file__).parents[2] / "examples/extending/own_model.py"))["Tiring"]


class Marked(cf.Model):
    """People carry a mark that changes nothing, and walk at `pace` times the diagram's speed."""

    pace: float = 1.0

    def start(self, setup):
        return MarkedSolver(setup, self.pace)


class MarkedSolver(cf.FluxSolver):
    def __init__(self, setup, pace):
        walking = cf.SendingReceivingTerm(UNIT, cf.Shortest(), order=setup.order)
        super().__init__(setup, walking.operator(setup.site))
        x = setup.site.mesh.x.value
        self.mark = self.add_field("mark", x < 3)
        self.operator.slow_down(np.full(len(x), pace))

    def step(self, t, dt):
        flux = super().step(t, dt)
        self.carry(self.mark, flux, dt, entering=0.25)
        return flux


@given(st.integers(0, 10_000), st.integers(1, 2))
def test_what_people_carry_is_conserved_and_keeps_its_range(seed, groups):
    crowds = [cf.Crowd(density=random_density(seed + g, 1 / groups), group=f"g{g}") for g in range(groups)]
    rules = {"left": cf.Inflow(density=0.3, group="g0"), "exit": cf.Exit(open=(9, 10))}
    result = cf.simulate(cf.Scenario(random_room(seed), Marked(), crowds, rules, until=3))
    before, after = (result.field(t=t) * result.field("mark", t) @ result.mesh.arrays.volumes for t in (0, 3))
    assert after == pytest.approx(before + 0.25 * result.passed("left"), rel=1e-10)
    assert 0 <= result.field("mark", group="g0").min() < result.field("mark", group="g0").max() <= 1


@pytest.mark.parametrize("order", [1, 2])
def test_half_the_speed_takes_twice_the_time(order):
    full = cf.Scenario(random_room(1), Marked(), cf.Crowd(density=0.6), until=1, dt=1 / 256, order=order)
    usual, slow = cf.simulate(full), cf.simulate(full.replace(model=Marked(0.5), until=2, dt=1 / 128))
    np.testing.assert_allclose(slow.field(), usual.field(), atol=1e-12)
    np.testing.assert_allclose(slow.field("speed"), usual.field("speed") / 2, atol=1e-12)


def test_misuse_is_refused():
    scenario = cf.Scenario(random_room(1), Marked(), cf.Crowd(density=0.6))
    with pytest.raises(cf.CrowdError, match="from 0 to 1"):
        cf.Run(scenario.replace(model=Marked(1.5)))
    with pytest.raises(cf.CrowdError, match="already"):
        cf.Run(scenario).solver.add_field("mark")


def test_own_model_converges_to_its_steady_state():
    """At a steady flow j, j df/dx = density^2 (1 - f) / endurance, where j = (1 - slowing f) q(density)."""

    def density(fatigue):
        return (1 - np.sqrt(1 - 0.4 / (1 - 0.4 * fatigue))) / 2

    exact = solve_ivp(lambda x, f: density(f) ** 2 * (1 - f) / 0.1, (0, 5), [0], rtol=1e-9, dense_output=True)
    model = Tiring(UNIT, endurance=1, slowing=0.4)
    rules = {"left": cf.Inflow(rate=0.1), "right": cf.Exit()}
    scenario = cf.Scenario(cf.interval(0, 5, 20), model, [], rules, until=25)
    errors = []
    for cells in (10, 40):
        result = cf.simulate(scenario.replace(geometry=cf.interval(0, 5, cells)))
        errors.append(np.abs(result.field("fatigue") - exact.sol(result.mesh.x.value)[0]).mean())
    assert errors[1] < min(errors[0] / 2, 0.02)


def test_own_model_resumes_bit_for_bit(tmp_path):
    scenario = cf.Scenario(random_room(2), Tiring(endurance=5), cf.Crowd(density=3), until=4, save_every=2)
    cf.simulate(scenario, tmp_path / "run.h5", callbacks=[lambda run: run.steps == 37 and run.stop()])
    resumed = cf.resume(tmp_path / "run.h5", scenario=scenario)
    assert resumed.steps > 37
    np.testing.assert_array_equal(resumed.field(), cf.simulate(scenario).field())


def test_own_model_example(example):
    """The narrowing sets the pace, and fatigue takes up to 40% off its capacity."""
    tired, fresh = example("extending/own_model", size=1.2)
    assert 1.1 < tired.evacuation_time / fresh.evacuation_time < 1 / 0.6
    assert tired.imbalance < 1e-12


def test_own_diagram_example(example):
    """The flux 1.4 rho (1 - 0.266 rho) peaks at 1.4 / (4 * 0.266), and the door is a metre wide."""
    times = example("extending/own_diagram", size=1)
    assert times["own"] == pytest.approx(149.5 / (1.4 / 4 / 0.266), rel=0.02)


def test_fipy_script_example(example):
    """In 3 s nobody can reach the exit, and the crowd moves at between 0.6 and 1.34 m/s."""
    rho, people = example("extending/fipy_script", size=1.2, until=3)
    assert people[-1] == pytest.approx(people[0], rel=1e-6)
    centre = (rho.value * rho.mesh.x.value) @ rho.mesh.cellVolumes / people[-1]
    assert 2 + 3 * 0.6 < centre < 2 + 3 * 1.34


def test_one_of_fipys_own_meshes_can_be_drawn():
    grid = fipy.Grid2D(nx=3, ny=2)
    cells = cf.plot_cells(grid, grid.x).collections[0]
    centres = [path.vertices[:4, 0].mean() for path in cells.get_paths()]
    np.testing.assert_allclose(cells.get_array(), centres)
