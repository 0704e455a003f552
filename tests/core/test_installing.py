"""The package as a user gets it: installed outside the checkout, from a wheel and from a git URL."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import crowdfv as cf

ROOT = Path(__file__).parents[2]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_demo_runs_from_an_installed_package(source, tmp_path):
    copy, site, work = tmp_path / "copy", tmp_path / "site", tmp_path / "work"
    for folder in ("crowdfv", "meshes"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / file, copy)
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", copy)
        package = next((copy / "dist").glob("*.whl"))
    else:
        for command in (["init"], ["add", "."], ["commit", "--message", "Copy"]):
            run("git", "-c", "user.name=test", "-c", "user.email=test@example.org", *command, cwd=copy)
        package = f"git+{copy.as_uri()}"
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--target",
        site,
        package,
    )
    shutil.rmtree(copy)
    work.mkdir()
    assert (site / "crowdfv" / "output" / "report.html").exists()
    assert len(list((site / "crowdfv" / "meshes").glob("*.geo"))) == len(
        list((ROOT / "meshes").glob("*.geo"))
    )

    # A file in the way stands for a read-only folder, which would not stop the root user.
    blocked = site / "crowdfv" / "numerics" / "__pycache__"
    shutil.rmtree(blocked, ignore_errors=True)
    blocked.touch()
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    options = {
        "cwd": work,
        "env": environment | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache")},
    }
    assert str(site) in run(sys.executable, "-c", "import crowdfv; print(crowdfv.__file__)", **options).stdout
    demo = run(site / "bin" / "crowdfv", "demo", **options)
    assert "compiling" in demo.stderr
    time = float(demo.stdout.split("Evacuation time")[1].split()[0])
    assert 0 < time - 299.5 / (2.4 * cf.Weidmann().capacity) < 20  # the narrowing's capacity, and the walk
    assert {path.name for path in (work / "output").iterdir()} == {"hall.png", "hall.gif"}
    if source == "wheel":
        assert "compiling" not in run(site / "bin" / "crowdfv", "demo", "--size", "1", **options).stderr
