"""Machine code is reused until something that went into it changes, and other people's is left alone."""

import importlib
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError

import crowdfv as cf
from crowdfv.numerics.jit import compiled, loop_cache

FILES = {
    "constants.py": "SCALE = 2.0\nSHIFT = 0.0\nUNUSED = 1\n",
    "helpers.py": """
from crowdfv.numerics.jit.compiled import inlined
from own_loops.constants import SCALE

@inlined
def scaled(x, extra=0.0):
    return SCALE * x + 1 + extra

def unrelated():
    return "as it was"
""",
    "deep/loops.py": """
from crowdfv.numerics.jit.compiled import in_lanes, compiled_loop
from own_loops.constants import SHIFT
from own_loops.helpers import scaled

@compiled_loop
def plain(x):
    return scaled(x) + SHIFT

@in_lanes
def wide(i, x):
    x[i] = scaled(x[i]) + SHIFT
""",
}


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Makes an edit, imports the loops afresh, and gives their values at 10 and how many were compiled."""
    root, saved, save = tmp_path / "own_loops", [], loop_cache.LoopCache.save_overload
    (root / "deep").mkdir(parents=True)
    for name, text in FILES.items():
        (root / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(loop_cache.LoopCache, "save_overload", lambda *given: saved.append(save(*given)))

    def run(name=None, old="", new=""):
        if name:
            (root / name).write_text((root / name).read_text().replace(old, new))
        saved.clear()
        try:
            loops, x = importlib.import_module("own_loops.deep.loops"), np.full(9, 10.0)
            loops.wide(0, 9, x)
            return {loops.plain(10.0), *x}, len(saved)
        finally:
            for module in [module for module in sys.modules if module.startswith("own_loops")]:
                del sys.modules[module]

    return run


def test_loops_are_renewed_by_what_they_take_in_and_by_nothing_else(project, monkeypatch):
    assert project() == ({21}, 2)
    assert project() == ({21}, 0)
    assert project("helpers.py", "as it was", "edited") == ({21}, 0)
    assert project("constants.py", "UNUSED = 1", "UNUSED = 2") == ({21}, 0)
    assert project("helpers.py", "+ 1", "- 1") == ({19}, 2)
    assert project("helpers.py", "extra=0.0", "extra=0.5") == ({19.5}, 2)
    assert project("constants.py", "SCALE = 2", "SCALE = 3") == ({29.5}, 2)
    assert project("constants.py", "SHIFT = 0", "SHIFT = 1") == ({30.5}, 2)
    monkeypatch.setattr(loop_cache, "__version__", "99")
    assert project() == ({30.5}, 2)


def test_a_damaged_cache_is_made_again(project, tmp_path):
    project()
    for path in tmp_path.rglob("*.nb[ic]"):
        path.write_bytes(path.read_bytes()[:40])
    assert project() == ({21}, 2)
    assert project() == ({21}, 0)


def test_loops_run_where_no_cache_can_be_kept():
    scope = {}
    exec("def twice(x): return 2 * x", scope)  # with no file, Numba finds no folder for it
    compiled._warn_once.cache_clear()
    with pytest.warns(cf.CrowdWarning, match="NUMBA_CACHE_DIR"):
        assert compiled.compiled_loop(scope["twice"])(4) == 8


def test_other_peoples_code_compiles_as_without_crowdfv(capsys):
    loop_cache._say_once.cache_clear()
    scope = {}  # a generated function belongs to no module
    exec("def f(a):\n a[0] += min(a[1], 2, 3) + max((1, 2))\n return (-a)[a > 2] / abs(a[1])", scope)
    np.testing.assert_array_equal(numba.njit(scope["f"])(np.arange(4.0)), scope["f"](np.arange(4.0)))
    with pytest.raises(TypingError):
        numba.njit(lambda number: number[0])(1.0)
    assert not capsys.readouterr().err


def test_the_next_process_compiles_nothing():
    script = "import crowdfv as c; c.simulate(c.Scenario('door', c.Hughes(), [c.Crowd(people=9)], size=1))"
    exec(script, {})
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stderr == b""
