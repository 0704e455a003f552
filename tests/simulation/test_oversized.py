"""Runs that could never end, and crowds that could never fit, get a quick answer."""

import importlib

import numpy as np
import pytest
import shapely
from support import box

import crowdfv as cf


def scenario(**changes):
    return cf.Scenario(box(10, 5, 0.8), cf.Hughes(), [cf.Crowd(people=20)]).replace(**changes)


def begin(scenario, output=None):
    cf.simulate(scenario, output, callbacks=[lambda run: pytest.fail("the run began")], overwrite=True)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"save_every": 1e-7, "until": 30}, r"3e\+08 frames in 30 s"),
        ({"save_every": 1e-8}, "frames"),
        ({"save_every": 1e-320, "until": "steady"}, "frames"),
        ({"dt": 1e-9, "until": 5}, r"5e\+09 steps.*Raise dt"),
        ({"dt": 1e-12}, "Raise dt"),
        ({"cfl": 1e-10}, "Raise cfl"),
        ({"boundaries": {"left": cf.Inflow(rate=1, open=(0, 1e12))}}, "doors are open"),
        ({"boundaries": {"exit": cf.Exit(open=(1e12, None))}}, "doors are open"),
        ({"boundaries": {"exit": cf.Exit(open=(0, 1e11))}, "until": 1e12}, "doors are open"),
        ({"crowds": cf.Crowd(people=1e15)}, "holds 270 people"),
        ({"crowds": cf.Crowd(density=1e15)}, "holds 270 people"),
        ({"crowds": cf.Crowd(positions=np.ones((20_000, 2)))}, "20,000 positions.*room holds 270 people"),
        ({"crowds": [cf.Crowd(positions=np.ones((71, 2))), cf.Crowd(people=200)]}, "holds 70 people"),
    ],
)
def test_it_is_refused_and_an_earlier_file_stays(changes, words, tmp_path):
    (tmp_path / "run.h5").write_text("earlier")
    with pytest.raises(cf.CrowdError, match=words):
        begin(scenario(**changes), tmp_path / "run.h5")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_frames_that_will_not_fit_in_memory_are_refused(monkeypatch):
    monkeypatch.setattr(importlib.import_module("crowdfv.simulation.simulate"), "machine_memory", lambda: 1e6)
    with pytest.raises(cf.CrowdError, match=r"1e\+03 frames.*output="):
        begin(scenario(save_every=0.01, until=10))


@pytest.mark.parametrize(("changes", "words"), [({"dt": 1e-7}, "steps"), ({"save_every": 1e-5}, "frames")])
def test_a_long_run_is_warned_of(changes, words):
    with pytest.warns(cf.CrowdWarning, match=words):
        cf.Run(scenario(until=2, **changes))


def test_tiny_steps_of_a_tiny_run_and_a_door_that_closes_late_are_fine():
    assert cf.simulate(scenario(dt=1e-9, save_every=2e-9, until=1e-8)).steps == 10
    assert cf.simulate(scenario(boundaries={"exit": cf.Exit(open=(0, 1e12))})).status == "empty"


def test_a_time_out_of_reach_ends_the_run_once_nothing_changes():
    with pytest.warns(cf.CrowdWarning, match="out of reach"):
        result = cf.simulate(scenario(until=1e10))
    assert result.status == "steady"
    assert result.evacuation_time == pytest.approx(cf.simulate(scenario()).evacuation_time)
    assert result.passed("exit", 1e10) == pytest.approx(20)
    assert len(result.times) > 20


def test_positions_fill_a_closed_part_to_the_last_place():
    plan = cf.Plan(shapely.box(0, 0, 5, 5) | shapely.box(6, 0, 11, 10))
    room = cf.Scenario(plan, cf.Hughes(route=cf.Direction((1, 0))), size=1, until=1)
    full = cf.Run(room.replace(crowds=cf.Crowd(positions=[(1, 2)] * 135)))
    assert full.inside == pytest.approx(135)
    assert full.field().max() <= 5.4
    with pytest.raises(cf.CrowdError, match=r"136 positions.*around \(1.0, 2.0\) holds 135 people"):
        begin(room.replace(crowds=cf.Crowd(positions=[(7, 1)] + [(1, 2)] * 136)))
