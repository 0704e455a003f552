"""A copy of a run under way goes on by itself, to the same bits as the run."""

import copy
import pickle

import pytest
from support.stored import RUNS, busy_room, model_scenario, same

import crowdfv as cf

OTHERS = {
    "tracers": {"tracers": 30},
    "a dt": {"dt": 0.005},
    "delays": {"crowds": [cf.Crowd(people=12, group="red", delay=(0, 2))]},
    "a cone by FFT": {"model": cf.Nonlocal(kernel=cf.Cone(1.5, 1.0), engine="fft")},
}


def check(scenario):
    run = cf.Run(scenario)
    for _ in range(3):
        run.step()
    runs = [run, copy.deepcopy(run), pickle.loads(pickle.dumps(run))]
    for each in runs:
        while not each.status and each.steps < 15:
            each.step()
    assert run.steps > 3
    assert all(same(each.finish(), run.finish()) for each in runs[1:])


@pytest.mark.parametrize(("name", "dimension"), RUNS)
def test_of_every_model(name, dimension):
    check(model_scenario(name, dimension))


@pytest.mark.parametrize("name", OTHERS)
def test_of_a_busy_room(name):
    check(busy_room(**OTHERS[name]))
