"""Workers are real processes here, and each takes a second or two to start."""

import multiprocessing
import os
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from support import UNIT
from support.known_answers import fragile_measures, loopback_client
from threadpoolctl import threadpool_info

import crowdfv as cf
from crowdfv.geometry.load import find_room
from crowdfv.numerics.jit.threads import thread_count
from crowdfv.studies import sweep

VALUES = {"door_width": [1, 2], "sidestep": [0.5, 1]}


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "room.geo").write_bytes(find_room("door").read_bytes())
    crowd = cf.Crowd(density=lambda x, y: 0.2 + 0.1 * np.sin(x * y))
    return cf.Scenario(tmp_path / "room.geo", cf.Hughes(UNIT), [crowd], size=1, parameters={"side": 4})


def test_the_pool_gives_the_same_numbers_without_the_rooms_file(scenario, tmp_path, monkeypatch):
    expected = cf.sweep(scenario, VALUES, 1, measure=fragile_measures())
    outcomes = sweep.Workers.outcomes
    monkeypatch.setattr(sweep.Workers, "outcomes", lambda *a: scenario.geometry.unlink() or outcomes(*a))
    monkeypatch.setenv("CROWDFV_THREADS", "2")
    threads = {"threads": lambda _: thread_count() * max(pool["num_threads"] for pool in threadpool_info())}
    found = cf.sweep(scenario, VALUES, measure=fragile_measures(tmp_path / "killed") | threads)
    assert (tmp_path / "killed").exists()
    assert found.rows == [row | {"threads": 1} for row in expected.rows]


def test_dask_gives_the_same_numbers(scenario, tmp_path):
    pytest.importorskip("distributed")
    with loopback_client(tmp_path) as client:
        found = cf.sweep(scenario, VALUES, client, measure=fragile_measures())
    assert found.rows == cf.sweep(scenario, VALUES, 1, measure=fragile_measures()).rows


def test_threads_give_the_same_numbers_and_leave_no_setting_behind(scenario, monkeypatch):
    monkeypatch.delenv("CROWDFV_THREADS", raising=False)
    with ThreadPoolExecutor(2) as threads:
        found = cf.sweep(scenario, VALUES, threads, measure=fragile_measures())
    assert "CROWDFV_THREADS" not in os.environ
    assert found.rows == cf.sweep(scenario, VALUES, 1, measure=fragile_measures()).rows


@pytest.mark.slow
def test_a_case_that_always_kills_its_worker_fails_alone(scenario):
    def fatal(result):
        return os._exit(9) if result.scenario.model.route.sidestep == 2 else 1

    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.warns(cf.CrowdWarning) as caught,
    ):
        table = cf.sweep(scenario, {"sidestep": [2, 1]}, pool, measure=fatal)
    assert "go to local processes" in str(caught[0].message)
    assert list(table["status"]) == ["failed", "empty"]
    assert "killed" in table["error"][0]


def test_what_cannot_be_sent_is_named(scenario):
    lock = threading.Lock()
    with ThreadPoolExecutor(1) as threads, pytest.raises(cf.CrowdError, match="executor=1"):
        cf.sweep(scenario, {"sidestep": [1]}, threads, measure=lambda _: lock.locked())


SCRIPT = """
import numpy as np
import crowdfv as cf

class Drift(cf.Model):
    pace: float = 1.0

    def start(self, setup):
        return cf.Hughes(cf.Triangular(5 * self.pace, 5, 10), cf.Direction(1)).start(setup)

print("once")
crowd = cf.Crowd(density=lambda x: 1 + np.sin(2 * np.pi * x))
scenario = cf.Scenario(cf.interval(0, 1, 9, periodic=True), Drift(2), [crowd], until=0.25, cfl=0.5)
print(cf.convergence(scenario, [0.02, 0.01], lambda x, t: crowd.density(x - 2 * t), 2).order)
"""


def test_a_script_with_its_own_model_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True, check=True
    )
    once, order = done.stdout.split()
    assert (once, float(order)) == ("once", pytest.approx(1, abs=0.1))
