"""Measures against the exact solution for a block of density 0.7 on 0 < x < 5, with flux rho (1 - rho)."""

import numpy as np
import pytest
from support import UNIT

import crowdfv as cf


@pytest.fixture(scope="module")
def result():
    mesh, crowd = cf.interval(0, 10, 1000, points={"front": 5}), cf.Crowd(density=0.7, region=(0, 5))
    model = cf.Hughes(UNIT, cf.Direction(1))
    return cf.simulate(
        cf.Scenario(mesh, model, [crowd], {"right": cf.Exit()}, until=16, order=2, dt=0.004, save_every=0.05)
    )


def at(result, values, x):
    return np.interp(x, result.mesh.arrays.centroids[:, 0], values)


def test_flow_in_the_fan(result):
    assert result.flow("front", [0, 3]) == pytest.approx([0.25, 0.25])
    assert result.flow("right", 10, window=0.2) == pytest.approx(0.25 * 0.75, rel=2e-3)


def test_density_and_speed_in_a_region(result):
    """At t = 4 the density falls linearly from 1/2 to 1/4 over 5 < x < 7."""
    curves = result.in_region((5, 7))
    assert [curve[80] for curve in curves] == pytest.approx([4, 0.75, 0.375, 11 / 18], rel=3e-3)
    assert np.isnan(curves.speed[0])


def test_maps(result):
    """The rear shock passes x at t = x / 0.3; the fan reaches 0.6 at x = 5 - 0.2 t, and 0.25 at 5 + 0.5 t."""
    assert at(result, result.clear_time(0.35), [0.6, 1.5]) == pytest.approx([2, 5], abs=0.05)
    assert np.isnan(result.clear_time()[-1])
    assert at(result, result.time_above(0.6), [4, 4.6, 7]) == pytest.approx([5, 2, 0], abs=0.05)
    assert at(result, result.time_above(0.25), 9) == pytest.approx(16 - 8, abs=0.05)
    assert at(result, result.peak_density(), [2, 9]) == pytest.approx([0.7, 0.5 - 4 / 32], abs=2e-3)
