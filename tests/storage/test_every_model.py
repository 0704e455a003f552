"""Every public model goes through a scenario file and a result file, with no code of its own for either."""

import pytest
from support.stored import MODELS, RUNS, model_scenario, same, stop_after

import crowdfv as cf
from crowdfv.storage.describe import describe


@pytest.mark.parametrize("name", MODELS)
def test_a_scenario_file_gives_the_model_back(name, tmp_path):
    scenario = model_scenario(name, 1)
    again = cf.load_scenario(cf.save_scenario(scenario, tmp_path / "a.toml"))
    assert (again.model, again.crowds, again.boundaries) == (
        scenario.model,
        scenario.crowds,
        scenario.boundaries,
    )
    assert describe(again) == describe(scenario)


@pytest.mark.filterwarnings("error:The field")
@pytest.mark.parametrize(("name", "dimension"), RUNS)
def test_a_resumed_run_equals_an_unbroken_one(name, dimension, tmp_path):
    scenario, path = model_scenario(name, dimension), tmp_path / "run.h5"
    whole = cf.simulate(scenario)
    assert cf.simulate(scenario, path, callbacks=stop_after(whole.steps // 3)).status == "interrupted"
    cf.resume(path, callbacks=stop_after(2 * whole.steps // 3))
    assert same(cf.resume(path), whole)
