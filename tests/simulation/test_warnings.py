"""What a run warns of at its end, and how its result keeps its warnings."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support.stored import stop_after

import crowdfv as cf

LINE = cf.interval(0, 10, 40, points={"gate": 9})


def jam(**rules):
    crowd = cf.Crowd(density=5.39, region=(0, 9 if "gate" in rules else 10))
    return cf.Scenario(LINE, cf.Hughes(), crowd, {"right": cf.Exit()} | rules, until=20)


@pytest.mark.parametrize(
    "rules",
    [{"right": cf.Exit(capacity=1e-3)}, {"right": cf.Exit(factor=1e-3)}, {"gate": cf.Gate(capacity=1e-3)}],
)
def test_a_queue_at_a_slow_door_is_no_lock(rules):
    result = cf.simulate(jam(**rules))
    assert 0 < result.passed("right") < 0.03
    assert result.warnings == ()


def test_a_slow_riemann_problem_is_no_lock():
    assert cf.simulate(cf.RiemannSolution(cf.ColomboRosini(), 2.1, 2.2).scenario(50, 0.175)).warnings == ()


def test_a_lock_is_told_although_a_door_has_a_capacity():
    rules = {"left": cf.Exit(capacity=1), "right": cf.Exit(capacity=1)}
    crowds = [
        cf.Crowd(density=3, region=(1, 5), exits="right"),
        cf.Crowd(density=3, region=(5, 9), exits="left"),
    ]
    with pytest.warns(cf.CrowdWarning, match="ended locked"):
        cf.simulate(cf.Scenario(LINE, cf.Hughes(passing=0), crowds, rules, until=100))


def turning_away(rate):
    return cf.Scenario(LINE, cf.Hughes(), [], {"left": cf.Inflow(rate=rate), "right": cf.Exit()}, until=4)


@pytest.mark.filterwarnings("ignore::crowdfv.CrowdWarning")
def test_each_run_keeps_its_own_warnings_even_if_they_are_not_shown():
    with ThreadPoolExecutor(2) as pool:
        loud, quiet = pool.map(cf.simulate, [turning_away(5), turning_away(0.1)])
    warnings.warn("after the run", cf.CrowdWarning, stacklevel=1)
    assert len(loud.warnings) == 1 and "turned people away" in loud.warnings[0]
    assert quiet.warnings == ()


def test_a_file_keeps_the_warnings_from_before_and_after_a_break(tmp_path):
    with pytest.warns(cf.CrowdWarning) as given:
        cf.simulate(turning_away(5), tmp_path / "run.h5", callbacks=stop_after(8))
        result = cf.resume(tmp_path / "run.h5")
    assert len(given) == 2
    assert (
        result.warnings
        == cf.load_result(tmp_path / "run.h5").warnings
        == tuple(str(w.message) for w in given)
    )
    assert cf.load_result(Path(__file__).parents[1] / "storage" / "version_1.h5").warnings is None
