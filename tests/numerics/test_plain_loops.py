"""Plain loops, compiled or as Python, give what the vector ones do, and take over when those fail."""

import os
import runpy
import subprocess
import sys

import numpy as np
import pytest

import crowdfv as cf
from crowdfv.numerics.jit import compiled

WAYS = cf.Direction((1, 0)), cf.Direction((-1, 0))
MODELS = {
    "Hughes": cf.Hughes(),
    "DissipativeAwRascle": cf.DissipativeAwRascle(1e-2, route=cf.Quickest()),
    "Nonlocal": cf.Nonlocal(kernel=cf.Cone(1.0, 1.0), engine="neighbours"),
    "Nonlocal by FFT": cf.Nonlocal(kernel=cf.Bump(1.5), engine="fft"),
    "VariableMaxDensity": cf.VariableMaxDensity(),
    "Counterflow": cf.Counterflow(1, 0.5, 0.5, 0.25, epsilon=0.5, routes=WAYS),
    "ColomboRosini": cf.ColomboRosini(nonclassical=False),
}

LOOPS = """
from crowdfv.numerics.jit.compiled import in_lanes, compiled_loop
from crowdfv.numerics.jit.lanes import pack, prefetch

@in_lanes
def wide(i, by, x):
    x[i] += by[i]

@compiled_loop
def packed(start, stop, by, x):
    prefetch(x, 0)
    x[pack(0, 8, 0)] = x[pack(0, 8, 0)] + by
"""


def densities(names):
    from support import box, random_density

    crowd = cf.Crowd(density=random_density(1, 0.9), group="forward")
    room = box(3, 1.5, 0.5)
    return [
        cf.simulate(cf.Scenario(room, MODELS[name], [crowd], until=0.2, order=2)).field() for name in names
    ]


def elsewhere(names, tmp_path, first="", **environment):
    """The densities from another process, and what it complained of."""
    saving = f"numpy.save(sys.argv[1], runpy.run_path({__file__!r})['densities'](sys.argv[2:]))"
    done = subprocess.run(
        [sys.executable, "-c", f"import numpy, runpy, sys\n{first}\n{saving}", tmp_path / "out.npy", *names],
        env=os.environ | environment | {"PYTHONPATH": os.pathsep.join(sys.path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return np.load(tmp_path / "out.npy"), done.stderr


@pytest.mark.parametrize(
    "setting", [{"NUMBA_DISABLE_JIT": "1"}, pytest.param({"CROWDFV_VECTORS": "0"}, marks=pytest.mark.slow)]
)
def test_every_model_agrees_to_rounding(setting, tmp_path):
    found, complaints = elsewhere(MODELS, tmp_path, **setting)
    np.testing.assert_allclose(found, densities(MODELS), rtol=0, atol=1e-12)
    assert "Warning" not in complaints


def test_plain_loops_take_over_if_the_import_fails(tmp_path):
    lose = "sys.modules['crowdfv.numerics.jit.vectors'] = None"
    found, complaints = elsewhere(["Hughes"], tmp_path, lose)
    np.testing.assert_allclose(found, densities(["Hughes"]), rtol=0, atol=1e-12)
    assert complaints.count("Plain loops take over") == 1
    assert "ModuleNotFoundError" in complaints


@pytest.mark.parametrize("name", ["wide", "packed"])
def test_plain_loops_take_over_if_compiling_fails(name, tmp_path, monkeypatch):
    (tmp_path / "loops.py").write_text(LOOPS)
    loop, x = runpy.run_path(tmp_path / "loops.py", run_name="__main__")[name], np.arange(8.0)
    monkeypatch.setattr(compiled, "_vector_names", dict(compiled._vector_names))
    monkeypatch.setattr("crowdfv.numerics.jit.vectors._fetch", None)
    compiled._warn_once.cache_clear()
    with pytest.warns(cf.CrowdWarning, match="Plain loops take over"):
        loop(0, 8, 0.5, x)
    loop(0, 8, 0.25, x)
    np.testing.assert_array_equal(x, np.arange(8) + 0.75)


@pytest.mark.parametrize(("value", "wanted"), [("0", False), ("1", True), ("", True)])
def test_the_environment_chooses(value, wanted, monkeypatch):
    monkeypatch.setenv("CROWDFV_VECTORS", value)
    assert compiled._wants_vectors() == wanted
