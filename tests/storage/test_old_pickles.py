"""What release 0.2.0 pickled still works. The expected values are its own; see write_pickle.py."""

import lzma
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import crowdfv as cf
from crowdfv._moved import MOVED

HERE = Path(__file__).parent
MODELS = [
    "plan",
    "nonlocal",
    "aw_rascle",
    "variable_max_density",
    "panic",
    "counterflow",
    "automaton",
    "mesoscopic",
]


@pytest.fixture
def kept(monkeypatch):
    monkeypatch.chdir(HERE)  # where the stored frames are
    return pickle.loads(lzma.decompress((HERE / "release_0_2_0.pickle.xz").read_bytes()))


@pytest.mark.parametrize("name", [*MODELS, "stored"])
def test_a_result_gives_what_it_gave(kept, name):
    result, inside, field = kept["results"][name]
    for each in (result, pickle.loads(pickle.dumps(result))):
        assert isinstance(each, cf.Result)
        assert each.inside() == inside
        np.testing.assert_array_equal(each.field(t=each.times[1] / 2), field)
        assert each.status in each.summary()


@pytest.mark.parametrize("name", MODELS)
def test_its_scenario_runs_again(kept, name):
    result, inside, _ = kept["results"][name]
    assert cf.simulate(result.scenario).inside() == pytest.approx(inside, rel=1e-3)
    assert cf.simulate(result.scenario.replace(until=0.01)).times[-1] == 0.01


def test_a_plan_is_todays_and_goes_in_a_file(kept, tmp_path):
    scenario = kept["results"]["plan"][0].scenario
    assert type(scenario.geometry) is cf.Plan
    assert cf.load_scenario(cf.save_scenario(scenario, tmp_path / "a.toml")).geometry.walkable.area == 6


def test_a_stand_in_still_says_what_it_is(kept):
    with pytest.raises(cf.CrowdError, match="Python code"):
        kept["stand-in"].crowds[0].density(0.5)


@pytest.mark.parametrize("name", ["sweep", "convergence", "fit"])
def test_a_study_keeps_its_table(kept, name):
    study, rows = kept["studies"][name]
    assert study.as_dict()["rows"] == rows
    assert study.columns[0] in repr(study)


def test_measures_keep_their_fields(kept):
    observed, in_region = kept["measures"]
    np.testing.assert_array_equal(observed.flux, kept["results"]["plan"][0].observed_diagram().flux)
    assert in_region.people[0] == pytest.approx(4)
    assert kept["quality"].area == pytest.approx(6)


def test_an_old_name_is_found_before_crowdfv_is_imported():
    script = "import pickle; print(pickle.loads(b'ccrowdfv.geometry.plan\\nPlan\\n.').__module__)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=HERE.parents[1])
    assert done.stdout.strip() == MOVED["crowdfv.geometry.plan"], done.stderr
