"""Trains, smoke and announced events in the time loop; people's settings in files and studies; bad input."""

import pickle

import fipy
import numpy as np
import pytest
import shapely
from scipy import stats

import crowdfv as cf

pytestmark = pytest.mark.filterwarnings("error::crowdfv.CrowdWarning")
CAPACITY, FREE_SPEED = cf.Weidmann().capacity, cf.Weidmann().free_speed
CURVES = {"train": "LINESTRING (0 0, 0 3)", "exit": "LINESTRING (6 1, 6 2)"}
PLAN = cf.Plan(shapely.box(0, 0, 6, 3), CURVES, {"back": shapely.box(0, 0, 2, 3)})
MESH = cf.load_mesh(PLAN, 0.6)


def scenario(*crowds, model=None, until="empty", **rules):
    return cf.Scenario(MESH, model or cf.Hughes(), crowds, rules, until=until)


@pytest.mark.parametrize("rate", [6, None])
def test_a_train_delivers_everyone_at_the_doors_capacity(rate):
    result = cf.simulate(scenario(train=cf.Inflow(people=180, rate=rate, open=(20, None))))
    assert result.status == "empty"
    assert result.passed("train") == pytest.approx(180, rel=1e-12)
    assert 0 < result.evacuation_time - 20 - 179.5 / CAPACITY < 8
    assert result.backlog([19.9, 20, result.times[-1]]).tolist() == [0, 180, 0]
    assert result.backlog(60) + result.inside(60) + result.passed("exit", 60) == pytest.approx(180, rel=1e-12)
    assert result.passed("exit", result.time_to_clear(0.5)) == pytest.approx(90)
    assert max(line.get_ydata().max() for line in result.plot_inside().lines[:2]) == 180


def test_a_trickle_is_neither_empty_nor_stalled_nor_steady_before_the_last_have_come():
    trickle = scenario(train=cf.Inflow(people=8, rate=0.05))
    for until in ("empty", "steady"):
        assert cf.simulate(trickle.replace(until=until)).passed("train") == pytest.approx(8)
    cut_short = cf.simulate(trickle.replace(until=100))
    assert cut_short.evacuation_time is None
    assert cut_short.facts()["Waiting outside"] == "3 at the end"


def test_an_inflow_that_must_stay_open_for_its_backlog_says_so():
    with pytest.warns(cf.CrowdWarning, match="'train' stayed open after t = 10"):
        result = cf.simulate(scenario(train=cf.Inflow(people=120, rate=6, open=[(0, 2), (5, 10)])))
    assert result.passed("train", 5) == result.passed("train", 2)
    assert result.passed("train") == pytest.approx(120)


def test_a_backlog_that_can_never_enter_stalls():
    with pytest.warns(cf.CrowdWarning, match="stalled .* outside"):
        cf.simulate(scenario(train=cf.Inflow(people=200), exit=cf.Exit(open=(0, 5))))


@pytest.mark.parametrize(
    "model", [cf.Hughes(), cf.VariableMaxDensity(), cf.DissipativeAwRascle(0.01, route=cf.Shortest())]
)
def test_a_timed_speed_factor_stretches_just_that_time(model):
    plan = cf.Plan(
        shapely.box(0, 0, 12, 2), {"exit": "LINESTRING (12 0, 12 2)"}, {"all": shapely.box(0, 0, 12, 2)}
    )
    clear = cf.Scenario(
        cf.load_mesh(plan, 0.7), model, cf.Crowd(density=0.05, region=shapely.box(0, 0, 3, 2))
    )
    smoky = clear.replace(boundaries={"all": cf.SpeedFactor(0.25, during=(2, 6))})
    later = cf.simulate(smoky).time_to_clear(0.5) - cf.simulate(clear).time_to_clear(0.5)
    assert later == pytest.approx(0.75 * 4, abs=0.1)


def test_routes_turn_away_from_smoke_once_it_comes():
    ends = {"exit_near": "LINESTRING (0 0, 0 2)", "exit_far": "LINESTRING (24 0, 24 2)"}
    plan = cf.Plan(shapely.box(0, 0, 24, 2), ends, {"smoke": shapely.box(0, 0, 4, 2)})
    crowds = [cf.Crowd(people=2, region=shapely.box(8, 0, 10, 2), delay=d, group=f"at {d}") for d in (0, 40)]
    rules = {"smoke": cf.SpeedFactor(0.1, during=(20, None))}
    result = cf.simulate(cf.Scenario(plan, cf.Hughes(), crowds, rules, size=0.7))
    assert result.passed("exit_near", group="at 0") > 1.99
    assert result.passed("exit_far", group="at 40") > 1.95


def test_a_solver_that_announces_its_start_is_not_called_stalled():
    class Late(cf.Model):
        def start(self, setup):
            solver = cf.Hughes().start(setup)
            step = solver.step
            solver.step = lambda t, dt: step(t, dt if t >= 77.7 else 1e-30) * (t >= 77.7)
            solver.events.append(77.7)
            return solver

    result = cf.simulate(scenario(cf.Crowd(people=5), model=Late()))
    assert result.status == "empty"
    assert 77.7 in result.count.times


def test_time_to_clear_a_group_and_a_region():
    early = cf.Crowd(density=0.02, region="back", group="early")
    late = cf.Crowd(density=0.01, region=shapely.box(4, 0, 6, 3), delay=30, group="late")
    result = cf.simulate(scenario(early, late).replace(save_every=0.1))
    # Half are out of the back, 2 m deep, after a free walk of a little over 1 m.
    assert result.time_to_clear(0.5, region="back") == pytest.approx(1 / FREE_SPEED, rel=0.05)
    assert result.passed("exit", result.time_to_clear(0.5, group="late"), group="late") == pytest.approx(0.03)
    assert result.time_to_clear(0.9, group="early") < 10
    assert result.time_to_clear(0.5, group="late", region="back") == 0
    assert result.time_to_clear(1, group="late") == result.times[-1]


TOML = """
geometry = "door"
model = "Hughes"
[[crowds]]
people = 20
delay = { Type = "LogNorm", s = 0.5, scale = 60 }
speed = "imo passengers"
exits = "exit"
[[crowds]]
people = 20
delay = [0, 30]
speed = { type = "truncnorm", a = -2, b = 2, loc = 1.3, scale = 0.25 }
[boundaries]
a = { type = "Inflow", people = 50, speed = 1, exits = ["exit"] }
b = { type = "SpeedFactor", factor = 0.5, during = [10, inf] }
"""


def test_scenario_files_hold_distributions(tmp_path):
    (tmp_path / "a.toml").write_text(TOML)
    loaded = cf.load_scenario(tmp_path / "a.toml")
    assert loaded.crowds == (
        cf.Crowd(people=20, delay=stats.lognorm(0.5, scale=60), speed="IMO passengers", exits=["exit"]),
        cf.Crowd(people=20, delay=(0, 30), speed=stats.truncnorm(-2, 2, 1.3, 0.25)),
    )
    for again in (
        cf.load_scenario(cf.save_scenario(loaded, tmp_path / "b.toml")),
        pickle.loads(pickle.dumps(loaded)),
    ):
        assert (again.crowds, again.boundaries) == (loaded.crowds, loaded.boundaries)


def test_a_result_file_needs_no_script_unless_the_distribution_has_no_name(tmp_path):
    stop = [lambda run: run.t > 3 and run.stop()]
    named = scenario(cf.Crowd(people=5, delay=stats.gamma(2, loc=5), speed=(1, 1.2)))
    cf.simulate(named, tmp_path / "named.h5", callbacks=stop)
    assert cf.resume(tmp_path / "named.h5").evacuation_time == cf.simulate(named).evacuation_time

    observed = scenario(cf.Crowd(people=5, delay=stats.rv_histogram(([3, 1], [0, 5, 10]))()))
    cf.simulate(observed, tmp_path / "own.h5", callbacks=stop)
    with pytest.raises(cf.CrowdError, match=r"crowds\[0\]"):
        cf.resume(tmp_path / "own.h5")
    assert (
        cf.resume(tmp_path / "own.h5", scenario=observed).evacuation_time
        == cf.simulate(observed).evacuation_time
    )


def test_a_study_varies_a_distributions_parameter():
    family = scenario(cf.Crowd(people=5, delay=stats.expon(loc=0, scale=2)))
    times = cf.sweep(family, {"delay.parameters.loc": [0, 25]}, executor=1)["evacuation_time"]
    assert np.diff(times) == pytest.approx(25, abs=1e-6)


@pytest.mark.parametrize(
    ("who", "message"),
    [
        ({"delay": -1}, "not be negative"),
        ({"delay": (-5, 5)}, "not be negative"),
        ({"delay": stats.norm(60, 10)}, "not be negative.*truncnorm"),
        ({"delay": (9, 3)}, "lesser first"),
        ({"delay": np.nan}, "be a number"),
        ({"delay": stats.lognorm}, "frozen"),
        ({"delay": stats.lognorm(-1)}, "in the range"),
        ({"delay": {"type": "lognorm", "sigma": 1}}, "parameters: s, loc, scale"),
        ({"delay": {"type": "os"}}, "name a distribution"),
        ({"speed": 0}, "be above 0"),
        ({"speed": (0, 1.5)}, "be above 0"),
        ({"speed": stats.lognorm(0.2, loc=0.5)}, "have an upper end"),
        ({"speed": "adults"}, "IMO passengers"),
        ({"exits": []}, "at least one"),
        ({"exits": ["exot"]}, "no exit named 'exot'. Did you mean 'exit'"),
    ],
)
def test_bad_people_are_refused_before_the_run(who, message):
    with pytest.raises(cf.CrowdError, match=message):
        cf.Run(scenario(cf.Crowd(people=5, **who)))


def test_an_exit_out_of_reach_is_refused_even_in_a_run_to_a_time():
    plan = PLAN.add(curves={"wall": "LINESTRING (3 0, 3 3)"})
    crowd, rules = cf.Crowd(people=5, region="back", exits="exit"), {"wall": cf.Wall(), "train": cf.Exit()}
    walled = cf.Scenario(plan, cf.Hughes(), crowd, rules, size=0.6, until=5)
    with pytest.raises(cf.CrowdError, match="can reach the exit 'exit'"):
        cf.Run(walled)
    with pytest.raises(cf.CrowdError, match="cannot reach any of their exits"):
        cf.Run(walled.replace(crowds=crowd.replace(region=None)))
    with pytest.raises(cf.CrowdError, match="never open to the group 'crowd'"):
        cf.Run(scenario(crowd, cf.Crowd(people=1, group="staff"), exit=cf.Exit(group="staff")))


def test_what_cannot_obey_refuses_by_name():
    model = cf.DissipativeAwRascle(0.01, route=cf.Shortest())
    for name, value in {"delay": 5, "speed": 1, "exits": "exit"}.items():
        with pytest.raises(
            cf.CrowdError, match=rf"DissipativeAwRascle cannot obey the {name}= of crowds\[0\]"
        ):
            cf.Run(scenario(cf.Crowd(people=1, **{name: value}), model=model))
    with pytest.raises(cf.CrowdError, match="cannot obey the people= of 'train'"):
        cf.Run(scenario(model=model, train=cf.Inflow(people=5)))
    term = cf.SendingReceivingTerm(cf.Weidmann(), cf.Shortest(), {"back": cf.SpeedFactor(0.5, during=(0, 1))})
    with pytest.raises(cf.CrowdError, match="FiPy term cannot obey the during="):
        (fipy.TransientTerm() + term).solve(fipy.CellVariable(MESH, value=1.0), dt=0.01)
