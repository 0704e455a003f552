"""The transport-equilibrium scheme, against exact solutions and the paper's scheme in plain NumPy."""

import hypothesis
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import l1_error, random_room
from support import panic_reference as paper

import crowdfv as cf
from crowdfv.fipy_access import CellVariable
from crowdfv.numerics.fluxes.transport_equilibrium import van_der_corput

import fipy  # isort: skip

MODEL = cf.ColomboRosini()
TRACKING = cf.ColomboRosini(conservative=True)
BOTH = pytest.mark.parametrize("model", [MODEL, TRACKING], ids=["sampled", "conservative"])


def problem(test, cells=100, **changes):
    return cf.RiemannSolution(MODEL, *paper.TESTS[test]).scenario(cells, paper.UNTIL).replace(**changes)


def blocks(*densities):
    width = 1 / len(densities)
    return [cf.Crowd(density=rho, region=(i * width, (i + 1) * width)) for i, rho in enumerate(densities)]


def test_van_der_corput_is_the_papers():
    assert [16 * van_der_corput(n) for n in range(1, 9)] == [8, 4, 12, 2, 10, 6, 14, 1]


@pytest.mark.parametrize("test", paper.TESTS)
def test_equals_the_printed_scheme_and_shows_its_error(test):
    result = cf.simulate(problem(test, 50, dt=1 / 1600))
    density, errors = paper.transport_equilibrium(*paper.TESTS[test], 50, dt=1 / 1600)
    np.testing.assert_allclose(result.field(), density, atol=1e-3)  # |q'| comes from a table
    gained = np.abs(errors * result.inside(result.count.times[1:])).max()
    assert result.imbalance == pytest.approx(gained / result.count.everyone[-1, 0], rel=0.01, abs=1e-12)


@pytest.mark.parametrize("test", [2, 4, 5])
def test_no_point_inside_the_shock(test):
    density = cf.simulate(problem(test)).field()
    shock = np.argmax(density > 0.2 + 1e-6)
    assert density[shock] >= density.max() - 1e-6 > 2.693  # straight to the top, beyond the second peak


@pytest.mark.parametrize(
    "pair", [(0.25, 1.95), (1.2, 2.3), (2.1, 2.2), (0, 2.3), (1.3, 2.9), (0.1, 2), (3, 0)]
)
@BOTH
def test_converges_to_the_exact_solution(pair, model):
    exact = cf.RiemannSolution(model, *pair)
    until = 0.35 / max(2, *(abs(speed) for wave in exact.waves for speed in wave[3:]))
    results = [cf.simulate(exact.scenario(cells, until)) for cells in (50, 800)]
    coarse, fine = (l1_error(r.mesh, r.field(), lambda x: exact(x, until)) for r in results)
    assert fine < min(coarse / 3, 0.01)
    assert not model.conservative or max(result.imbalance for result in results) < 1e-12


@pytest.mark.parametrize("test", paper.TESTS)
def test_the_conservative_scheme_solves_the_five_tests_and_loses_nobody(test):
    exact = cf.RiemannSolution(TRACKING, *paper.TESTS[test])
    result = cf.simulate(exact.scenario(800, paper.UNTIL))
    assert l1_error(result.mesh, result.field(), lambda x: exact(x, paper.UNTIL)) < 0.01
    assert result.imbalance < 1e-12


@pytest.mark.parametrize("pair", [(0.2, 2.9), (0, 2.8), (2.4, 2.6)])
def test_the_conservative_scheme_gives_a_lone_shock_its_exact_cell_means(pair):
    """It moves at Rankine and Hugoniot's speed, backward in the first case and forward in the others."""
    result = cf.simulate(cf.RiemannSolution(TRACKING, *pair).scenario(50, 0.15))
    (left, right), edges = pair, np.linspace(-0.5, 0.5, 51)
    place = 0.15 * (paper.q(right) - paper.q(left)) / (right - left)
    expected = left + (right - left) * 50 * np.diff(np.maximum(edges, place))
    np.testing.assert_allclose(result.field(), expected, atol=1e-4)  # the flux comes from a table


@BOTH
def test_walking_left_is_the_mirror_image(model):
    mesh, rule = cf.interval(0, 1, 64), cf.Inflow(rate=1)
    forward = cf.Scenario(mesh, model, blocks(0.2, 1.9, 0.3, 2.5), {"left": rule}, until=0.3)
    backward = forward.replace(
        model=model.replace(route=cf.Direction(-1)),
        crowds=blocks(2.5, 0.3, 1.9, 0.2),
        boundaries={"right": rule},
    )
    np.testing.assert_allclose(cf.simulate(backward).field()[::-1], cf.simulate(forward).field(), atol=1e-10)


@BOTH
def test_walls_act_as_vacuum_behind_and_a_jam_ahead(model):
    result = cf.simulate(cf.Scenario(cf.interval(0, 1, 400), model, blocks(2.2), until=0.3))
    rear, front = cf.RiemannSolution(MODEL, 0, 2.2), cf.RiemannSolution(MODEL, 2.2, 3, at=1)
    assert l1_error(result.mesh, result.field(), lambda x: rear(x, 0.3) + front(x, 0.3) - 2.2) < 0.02
    assert result.field()[[0, -1]] == pytest.approx([0, 3], abs=1e-6)


@BOTH
def test_a_shock_that_backs_out_of_an_inflow_makes_nobody_up(model):
    rules = {"left": cf.Inflow(density=0.2), "right": cf.Exit(capacity=paper.q(2.9))}
    result = cf.simulate(cf.Scenario(cf.interval(0, 1, 50), model, blocks(2.9), rules, until=1))
    assert result.passed("left") == pytest.approx(paper.q(2.9), rel=1e-5)
    assert result.imbalance < 1e-5


@given(
    st.lists(st.sampled_from([0, 0.2, 0.3, 1, 1.9, 2, 2.1, 2.5, 2.9, 3]), min_size=5, max_size=5),
    st.booleans(),
)
@hypothesis.example(densities=[0, 0, 2.9, 2, 0.2], periodic=False)  # a shock drains a cell to vacuum
@pytest.mark.filterwarnings("ignore::crowdfv.CrowdWarning")
@BOTH
def test_the_density_keeps_its_bounds(model, densities, periodic):
    mesh, rules = cf.interval(0, 1, 40, periodic, {"gate": 0.41}), {"gate": cf.Gate(open=(0.1, 0.2))}
    if not periodic:
        rules |= {"left": cf.Inflow(density=densities[2]), "right": cf.Exit(capacity=0.1, open=(0.15, 1))}

    def in_bounds(run):
        assert 0 <= run.solver.density.min() <= run.solver.density.max() <= 3

    result = cf.simulate(
        cf.Scenario(mesh, model, blocks(*densities), rules, until=0.3), callbacks=[in_bounds]
    )
    assert not model.conservative or result.imbalance < 1e-12


@BOTH
def test_it_resumes_bit_for_bit(model, tmp_path):
    scenario = problem(2, model=model, save_every=0.05)
    cf.simulate(scenario, tmp_path / "run.h5", callbacks=[lambda run: run.steps == 37 and run.stop()])
    resumed = cf.resume(tmp_path / "run.h5")
    assert resumed.steps > 37
    np.testing.assert_array_equal(resumed.field(), cf.simulate(scenario).field())


@BOTH
def test_the_term_in_fipy_equals_simulate_however_often_it_is_swept(model):
    scenario = cf.RiemannSolution(model, 0.6, 2.5).scenario(16, 60 / 512).replace(dt=1 / 512)
    result = cf.simulate(scenario)
    rho = CellVariable(mesh=scenario.mesh, value=result.field(t=0), hasOld=True)
    term = cf.TransportEquilibriumTerm(
        cf.Quartic(), cf.Direction(1), scenario.boundaries, conservative=model.conservative
    )
    equation = fipy.TransientTerm() + term
    for _ in range(60):
        rho.updateOld()
        equation.sweep(rho, dt=1 / 512)
        equation.sweep(rho, dt=1 / 512)
    assert rho.value[7] > 2  # the shock has moved
    np.testing.assert_allclose(rho.value, result.field(), atol=1e-12, rtol=0)


@BOTH
def test_a_smooth_rise_just_above_the_calm_jam_gets_a_warning(model):
    scenario = cf.Scenario(cf.interval(0, 1, 20), model, cf.Crowd(density=lambda x: 2.1 + x / 5), until=0.1)
    with pytest.warns(
        cf.CrowdWarning, match="rises smoothly.*" + ("spikes" if model.conservative else "makes up")
    ):
        cf.Run(scenario)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"geometry": random_room(0), "crowds": [], "boundaries": {}}, "only in 1D.*nonclassical=False"),
        ({"order": 2}, "first order"),
        ({"model": MODEL.replace(route=cf.Shortest(0))}, "all walk one way"),
        ({"model": MODEL.replace(route=cf.Direction(1, sidestep=1))}, "sidestep=0"),
        ({"crowds": [cf.Crowd(density=1, group="other")]}, "one group"),
        ({"crowds": [cf.Crowd(density=3.1)]}, "above the maximum 3"),
        ({"boundaries": {"left": cf.Inflow(density=3.1)}}, "above the maximum 3"),
    ],
)
def test_what_it_cannot_do_is_refused(changes, message):
    with pytest.raises(cf.CrowdError, match=message):
        cf.simulate(problem(1, **changes))


def test_a_scenario_file_holds_the_model_and_offers_no_internal_diagram(tmp_path):
    path, model = tmp_path / "panic.toml", MODEL.replace(s=0.1)
    cf.save_scenario(problem(2, model=model), path)
    assert cf.load_scenario(path).model == model
    path.write_text(path.read_text().replace("Quartic", "Humps"))
    with pytest.raises(cf.CrowdError, match="no type named 'Humps'"):
        cf.load_scenario(path)


def test_examples(example):
    assert all(0.6 < order < 1.2 for order in example("panic/five_jumps", cells=(50, 100, 400)).values())
    densest = example("panic/onset", cells=100)
    assert densest["classical"] == pytest.approx(1.9)
    assert 2.693 < densest["nonclassical"] < 2.7744  # the fan's top, between the second peak and psi


@pytest.mark.parametrize(("cells", "reported"), [(100, 0.01), (500, 0.003)])
def test_one_sample_parts_the_printed_scheme_from_the_paper_s_loss_in_test_2(cells, reported):
    """Section 6.1's figures come out if the shock moves at step 15, whose sample 0.9375 just misses it."""
    missed, moved = (
        np.abs(paper.transport_equilibrium(*paper.TESTS[2], cells, samples=samples)[1]).mean() / reported
        for samples in (None, {15: 0.941})
    )
    assert 1 / 1.5 < moved < 1.5 < missed
