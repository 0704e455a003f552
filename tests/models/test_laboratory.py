"""`Hughes.laboratory()`, and its parts: a `Piecewise` diagram and the route's `discomfort`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapely import LineString, box
from support.experiments import meshed, runs_in, simulated
from support.laboratory_fit import model_of, values_of
from support.ordinary_rooms import ROOMS

import crowdfv as cf
from crowdfv.domain.navigator import Navigator
from crowdfv.domain.site import Site

LABORATORY = cf.Hughes.laboratory()
TAILED = cf.Piecewise([(1, 1.2), (2, 2), (3, 1), (8, 0)])


def test_a_piecewise_flux_is_linear_between_its_points():
    np.testing.assert_allclose(TAILED.flux([0, 0.5, 1.5, 2.5, 5.5, 8, 9]), [0, 0.6, 1.6, 1.5, 0.5, 0, 0])
    assert (TAILED.free_speed, TAILED.peak_density, TAILED.capacity, TAILED.max_density) == (1.2, 2, 2, 8)
    assert cf.Piecewise(np.array([(0, 0), *TAILED.points])).flux(0.5) == 0.6


@given(st.floats(0.1, 3), st.floats(0.1, 3), st.floats(0.1, 6))
def test_two_points_make_a_triangle(flux, critical, more):
    ours, triangle = (
        cf.Piecewise([(critical, flux), (critical + more, 0)]),
        cf.Triangular(flux, critical, critical + more),
    )
    densities = np.linspace(0, 10, 41)
    np.testing.assert_allclose(ours.speed_at(densities), triangle.speed_at(densities), atol=1e-12)
    np.testing.assert_allclose(ours.wave_speeds, triangle.wave_speeds)


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([], "must rise"),
        ([(5, 0)], "must rise"),
        ([(0, 1), (2, 2), (5, 0)], "must rise"),
        ([(2, 2), (1, 1), (5, 0)], "must rise"),
        ([(1, 1), (5, 0.5)], "0 at the last point"),
        ([(1, 1), (4, 0), (5, 0)], "positive before"),
        ([(1, 1), (2, 0.5), (3, 2), (5, 0)], "one hump"),
        ([(1, -1), (5, 0)], "greater than or equal to 0"),
    ],
)
def test_points_that_make_no_diagram_are_refused(points, cause):
    with pytest.raises(cf.CrowdError, match=cause):
        cf.Piecewise(points)


@pytest.mark.parametrize(("capacity", "density"), [(1.5, 2.5), (0.5, 5.5)])
def test_a_queue_has_the_density_at_which_the_falling_flux_is_the_exits(capacity, density):
    rules = {"left": cf.Inflow(density=2), "right": cf.Exit(capacity=capacity)}
    model = cf.Hughes(TAILED, cf.Direction(1))
    result = cf.simulate(cf.Scenario(cf.interval(0, 4, 20), model, [], rules, until=150))
    np.testing.assert_allclose(result.field(), density, rtol=1e-3)


@pytest.mark.parametrize(("discomfort", "density"), [(0, 1), (0.3, 1), (1, 2.5), (1, 8)])
def test_discomfort_moves_the_divide_between_two_exits(discomfort, density):
    """A crowd fills the left 4 m of 10. Both ways cost the same at the divide, whatever the speed."""
    site = Site(cf.interval(0, 10, 500), {"left": cf.Exit(), "right": cf.Exit()})
    x, navigator = site.arrays.centroids[:, 0], Navigator(cf.Quickest(discomfort=discomfort), site, 1.0)
    navigator.update(0, lambda: np.ones(500), density * (x < 4))
    factor = 1 + discomfort * density**2 / (1 + (density / 2.5) ** 4)
    half = (4 * factor + 6) / 2
    divide = half / factor if half < 4 * factor else 10 - half
    assert x[navigator.direction[:, 0] < 0].max() == pytest.approx(divide, abs=0.03)


def test_discomfort_changes_no_speed():
    plan = cf.Plan(box(0, 0, 10, 2), {"exit": LineString([(10, 0), (10, 2)])})
    model = cf.Hughes(route=cf.Quickest(discomfort=0.3))
    result = cf.simulate(cf.Scenario(plan, model, [cf.Crowd(density=1)], size=0.5, until=2))
    assert result.passed("exit") == pytest.approx(2 * 2 * cf.Weidmann().flux(1), rel=0.01)


def test_discomfort_leaves_the_choice_between_queues_alone():
    """The two exits are 3 m wide in all. A factor that grew on in a queue would add a fifth to the time."""
    model = LABORATORY.replace(route=cf.Quickest(sidestep=2, discomfort=0.3))
    result = cf.simulate(ROOMS["two exits"].replace(model=model, size=0.8))
    assert 0 < result.evacuation_time - 299.5 / (3 * model.diagram.capacity) < 11


def test_the_model_survives_a_scenario_file_and_a_result_file(tmp_path):
    scenario = cf.Scenario("door.geo", LABORATORY, [cf.Crowd(people=20)], size=1, until=2)
    cf.save_scenario(scenario, tmp_path / "a.toml")
    assert cf.load_scenario(tmp_path / "a.toml").model == LABORATORY
    cf.simulate(scenario, output=tmp_path / "a.h5")
    assert cf.load_result(tmp_path / "a.h5").scenario.model == LABORATORY


def test_the_fit_varies_the_model_that_is_shipped():
    ours = model_of(values_of(LABORATORY))
    assert ours.route == LABORATORY.route
    np.testing.assert_allclose(ours.diagram.points, LABORATORY.diagram.points)


def test_the_density_in_front_of_the_julich_bottleneck_is_within_a_fifth(outside):
    (run,) = meshed([run for run in runs_in(outside / "experiments") if run.kind == "bottleneck"], 0.5)
    assert simulated(run, LABORATORY)[1] == pytest.approx(run.figures[1].measured, rel=0.2)


def test_without_discomfort_the_corner_jams_and_people_did_not(example, monkeypatch):
    densities = example("evacuation/laboratory", size=0.5)
    np.testing.assert_allclose(densities["Hughes.laboratory()"], densities["measured"], rtol=0.2, atol=0.02)
    careless = LABORATORY.replace(route=LABORATORY.route.replace(discomfort=0))
    monkeypatch.setattr(cf.Hughes, "laboratory", lambda: careless)
    assert (
        example("evacuation/laboratory", size=0.5)["Hughes.laboratory()"][0] > 1.3 * densities["measured"][0]
    )
