"""The true parameters are those that made the data."""

import json

import numpy as np
import pytest
from scipy.optimize import curve_fit
from support.known_answers import corridor_runs, queue

import crowdfv as cf
from crowdfv.studies.calibration import _wandering

TIMES = np.arange(1.0, 70)


def noisy_pairs(diagram, seed, count=200):
    rng = np.random.default_rng(seed)
    density = rng.uniform(0.2, 4.5, count)
    return density, diagram.speed_at(density) + rng.normal(0, 0.05, count)


@pytest.mark.parametrize(
    ("true", "start"),
    [
        (cf.Weidmann(1.5, 6.0, 1.4), cf.Weidmann()),
        (cf.Greenshields(1.2, 5), cf.Greenshields(3, 1)),
        (cf.Triangular(1.5, 1.2, 5), cf.Triangular(1, 3, 3.5)),
    ],
)
def test_a_diagram_is_recovered_within_its_errors(true, start):
    fit = cf.fit_diagram(*noisy_pairs(true, 1), start)
    for name, value in fit.values.items():
        assert abs(value - getattr(true, name)) < 3 * fit.errors[name] < 0.15 * value
    assert fit.residual == pytest.approx(0.05, rel=0.15)
    assert fit.best == start.replace(**fit.values)


def test_values_and_errors_agree_with_scipy():
    density, speed = noisy_pairs(cf.Weidmann(1.5, 6.0, 1.4), 2, 4000)
    fit = cf.fit_diagram(density, speed)
    values, covariance = curve_fit(lambda x, *p: cf.Weidmann(*p).speed_at(x), density, speed, [1.3, 5.4, 1.9])
    assert fit["value"] == pytest.approx(values, rel=1e-4)
    assert fit["error"] == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.1)


def test_copies_of_a_run_add_no_certainty():
    density, speed = noisy_pairs(cf.Weidmann(), 3, 30)
    once = cf.fit_diagram(density, speed, parameters=["speed"])
    copies = cf.fit_diagram(
        density.repeat(9), speed.repeat(9), parameters="speed", runs=np.arange(30).repeat(9)
    )
    assert copies.errors == pytest.approx(once.errors)


def test_the_corridor_runs_are_fitted_better_than_by_weidmanns_figures(outside):
    density, speed, runs = corridor_runs(outside)
    fit = cf.fit_diagram(density, speed, runs=runs)
    assert fit.residual < np.sqrt(np.mean((cf.Weidmann().speed_at(density) - speed) ** 2))
    assert np.isfinite(fit["error"]).all()


def test_a_scenario_is_recovered_from_a_noisy_count():
    counts = cf.simulate(queue()).passed("right", TIMES) + np.random.default_rng(0).normal(0, 0.3, len(TIMES))
    fit = cf.calibrate(queue(1.0, 1.0), {"speed": (0.5, 3), "capacity": None}, TIMES, counts, executor=1)
    for name, true in {"speed": 1.3, "capacity": 0.8}.items():
        assert abs(fit.values[name] - true) < 3 * fit.errors[name] < 0.1 * true
    assert cf.simulate(fit.best).passed("right", TIMES) == pytest.approx(fit.fitted, abs=0.5)
    assert "Residual: 0.2" in str(fit)
    assert len(fit.plot().lines) == 2


@pytest.mark.parametrize(("independent", "stride", "most"), [(1, 0, np.inf), (0, 1, 1.25), (1, 0.3, 1.25)])
def test_a_counts_error_is_the_scatter_of_its_fitted_slope(independent, stride, most):
    """Where nothing drifts the error is cautious, since one curve cannot rule a small drift out."""
    rng, slopes, errors = np.random.default_rng(0), [], []
    for _ in range(100):
        noise = independent * rng.normal(size=len(TIMES)) + stride * rng.normal(size=len(TIMES)).cumsum()
        slopes.append(noise @ TIMES / (TIMES @ TIMES))
        errors.append(_wandering(TIMES, TIMES[:, None], noise - slopes[-1] * TIMES)[0][0, 0] ** 0.5)
    assert 0.75 < np.median(errors) / np.std(slopes) < most


def test_a_parameter_without_effect_or_at_its_limit_is_reported():
    counts = cf.simulate(queue()).passed("right", TIMES)

    def family(capacity, colour=2.0):
        return queue(capacity=capacity)

    with pytest.warns(cf.CrowdWarning) as caught:
        fit = cf.calibrate(family, {"capacity": (0.3, 0.6), "colour": None}, TIMES, counts, executor=1)
    assert ["limit" in str(caught[0].message), "not fixed" in str(caught[1].message)] == [True, True]
    assert fit.values["capacity"] == 0.6
    assert json.loads(json.dumps(fit.as_dict(), allow_nan=False))["rows"][1]["error"] is None


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: cf.fit_diagram([1, 2], [1]), "equally long"),
        (lambda: cf.fit_diagram([1, 2], [1, np.nan]), "pair 1"),
        (lambda: cf.fit_diagram([1, 2], [1, 0.5]), "Give 5 or more"),
        (lambda: cf.fit_diagram(TIMES, TIMES, parameters=["gama"]), "Did you mean 'gamma'"),
        (lambda: cf.fit_diagram(TIMES, TIMES, runs=TIMES > 9), "more runs than parameters"),
        (lambda: cf.calibrate(queue(), "sped", TIMES, TIMES), "Did you mean 'speed'"),
        (lambda: cf.calibrate(queue(capacity=None), "capacity", TIMES, TIMES), "no number to start from"),
        (lambda: cf.calibrate(queue(), {"speed": (2, 1)}, TIMES, TIMES), "from low to high"),
        (lambda: cf.calibrate(queue(), "speed", TIMES, TIMES, line="rite"), "Did you mean 'right'"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(cf.CrowdError, match=words):
        call()
