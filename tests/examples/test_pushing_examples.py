"""Each example, coarsely, against the paper's claim or the door's capacity."""

import numpy as np
import pytest


def test_gate_opens(example):
    result = example("pushing/gate_opens")
    density, flux, _ = result.observed_diagram()
    assert flux[density > 1.5].max() > 0.05  # the given diagram has no flux beyond density 1
    assert result.field("max_density", 400).max() > 2
    assert np.all(result.field("max_density") == 1)


def test_standing_queue(example):
    assert example("pushing/standing_queue", tolerances=[0.1])[0.1] == pytest.approx(0.2, rel=0.1)


def test_corner_exits(example):
    assert example("pushing/corner_exits", size=2).passed("exit_bottom") == pytest.approx(120, abs=0.5)


def test_slow_door(example):
    calm, pushing = example("pushing/slow_door", size=1.5)
    assert calm.evacuation_time == pytest.approx(112 / 0.25, rel=0.02)
    assert pushing.evacuation_time == pytest.approx(calm.evacuation_time, rel=0.005)
    assert pushing.field(t=240).max() > 1.2 > 1 >= calm.field(t=240).max()


def test_blocked_door(example):
    calm, pushing = example("pushing/blocked_door", alphas=(0, 1))
    assert pushing < 0.9 * calm


def test_pillars(example):
    result = example("pushing/pillars", size=1)
    assert 1 < result.evacuation_time / (500 / (1.3 * 2.4)) < 1.15  # the narrowing's capacity, and the walk
    assert result.field("max_density", 50).max() > 3.2


@pytest.mark.slow
def test_streaks(example):
    smooth, papers = example("pushing/streaks")
    front = np.abs(smooth.mesh.arrays.centroids[:, 0] - 10) < 0.2
    assert np.ptp(smooth.field()[front]) < 0.05 * smooth.field()[front].mean() < np.ptp(papers.field()[front])
