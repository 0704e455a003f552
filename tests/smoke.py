"""Uses every dependency once, through the installed crowdfv. `make smoke` runs it in fresh environments.

It imports nothing that crowdfv does not itself require. Name the extras that should work as arguments.
"""

import importlib.util
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import TestCase

import numpy as np
import shapely

import crowdfv as cf

ROOM = cf.Plan(shapely.box(0, 0, 6, 3), {"exit": "LINESTRING (6 1, 6 2)"})
SCENARIO = cf.Scenario(ROOM, cf.Hughes(), [cf.Crowd(people=30)], size=0.5, save_every=2)
PEOPLE = {"people": [10, 30]}


def models():
    ways = cf.Direction((1, 0)), cf.Direction((-1, 0))
    crowd = cf.Crowd(density=lambda x, y: 0.8 * (x < 3), group="forward")
    for model in (
        cf.Hughes(),
        cf.DissipativeAwRascle(0.1, route=cf.Quickest()),
        cf.Nonlocal(kernel=cf.Bump(1.5)),
        cf.Nonlocal(kernel=cf.Cone(1.5, 1.0), engine="fft"),
        cf.VariableMaxDensity(),
        cf.Counterflow(1, 0.5, 0.5, 0.25, epsilon=0.5, routes=ways),
        cf.ColomboRosini(nonclassical=False),
    ):
        result = cf.simulate(SCENARIO.replace(model=model, crowds=[crowd], until=6, order=2, cells="mixed"))
        assert 0 < result.passed("exit", 6) < result.inside(0), model
        assert np.isclose(result.inside(6) + result.passed("exit", 6), result.inside(0)), model


def fipy_terms():
    import fipy

    mesh = cf.load_mesh("door", size=1)
    rho = fipy.CellVariable(mesh=mesh, value=1.5, hasOld=True)
    walking = cf.SendingReceivingTerm(cf.Weidmann(), cf.Direction((1, 0)))
    (fipy.TransientTerm() + walking == fipy.DiffusionTerm(0.01)).solve(rho, dt=walking.stable_step(rho) / 2)
    assert rho.value.min() < 1.49


def files_and_pictures():
    cf.simulate(SCENARIO, output="run.h5", callbacks=[lambda run: run.t > 3 and run.stop()])
    cf.resume("run.h5")
    result = cf.load_result("run.h5")
    assert 0 < result.evacuation_time - 29.5 / cf.Weidmann().capacity < 5  # the door's capacity, and the walk
    assert result.evacuation_time == cf.simulate(SCENARIO).evacuation_time
    result.overview("run.png")
    for name in ("run.gif", "run.mp4"):
        result.animate(name, frames=3)
    for name in ("run.pvd", "run.csv"):
        result.export(name)
    result.report("run.html")
    cf.save_scenario(SCENARIO.replace(geometry="door"), "door.toml")
    for command in (["run", "door.toml"], ["mesh", "door"]):
        subprocess.run([sys.executable, "-m", "crowdfv", *command], check=True, stdout=subprocess.DEVNULL)


def mesh_files():
    nodes = "$Nodes\n4\n1 0 0 0\n2 2 0 0\n3 2 3 0\n4 0 3 0\n$EndNodes\n"
    cells = "$Elements\n2\n1 2 2 0 1 1 2 3\n2 2 2 0 1 1 3 4\n$EndElements\n"
    Path("room.msh").write_text(f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n{nodes}{cells}")
    assert np.isclose(cf.load_mesh("room.msh").arrays.volumes.sum(), 6)


def studies():
    table = cf.sweep(SCENARIO, PEOPLE, 2, store="sweep.jsonl")
    assert table.rows == cf.sweep(SCENARIO, PEOPLE, 1).rows
    assert table.rows[0]["evacuation_time"] < table.rows[1]["evacuation_time"]
    assert "tabular" in table.to_latex()
    study = cf.convergence(SCENARIO, [1, 0.5, 0.25], executor=1)
    assert len(study.rows) == 3
    study.plot()


def dxf():
    if "dxf" in sys.argv:
        import ezdxf

        drawing = ezdxf.new()
        drawing.modelspace().add_lwpolyline([(0, 0), (6, 0), (6, 3), (0, 3)], close=True)
        drawing.saveas("room.dxf")
        assert np.isclose(cf.load_mesh(cf.load_plan("room.dxf"), size=1).arrays.volumes.sum(), 18)
    else:
        Path("room.dxf").write_text("0\nEOF\n")
        with TestCase().assertRaisesRegex(cf.CrowdError, r"crowdfv\[dxf\]"):
            cf.load_plan("room.dxf")


def dask():
    assert ("dask" in sys.argv) == bool(importlib.util.find_spec("distributed"))
    if "dask" in sys.argv:
        from distributed import Client, LocalCluster

        here = {"host": "127.0.0.1", "dashboard_address": None}
        with LocalCluster(n_workers=1, threads_per_worker=1, **here) as cluster, Client(cluster) as client:
            assert cf.sweep(SCENARIO, PEOPLE, client).rows == cf.sweep(SCENARIO, PEOPLE, 1).rows


if __name__ == "__main__":
    os.environ["MPLBACKEND"] = "Agg"
    warnings.filterwarnings("error", "crowdfv's vector loops|crowdfv cannot keep")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in cf.__all__:
            getattr(cf, name)
        for check in (models, fipy_terms, files_and_pictures, mesh_files, studies, dxf, dask):
            check()
            print(f"{check.__name__}: passed", flush=True)
        os.chdir(Path(folder).parent)
