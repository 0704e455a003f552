"""Wrote release_0_2_0.pickle.xz, run in this folder with that release. Never run it with a later one."""

import lzma
import pickle
import tempfile
from pathlib import Path

import numpy as np

import crowdfv as cf

room = cf.Plan("POLYGON ((0 0, 3 0, 3 2, 0 2, 0 0))", {"exit": "LINESTRING (3 0, 3 2)"})
line, ring = cf.interval(0, 1, 10), cf.interval(0, 1, 10, periodic=True)
crowd, short = cf.Crowd(density=0.3), {"until": 0.2, "save_every": 0.1}
both = [cf.Crowd(density=0.3, region=(0, 0.5), group=group) for group in ("forward", "backward")]
door = {"right": cf.Exit()}
streams = cf.Counterflow(1, 0.5, 0.5, 0.25)
scenarios = {
    "plan": cf.Scenario(room, cf.Hughes(), cf.Crowd(people=4), size=1, **short),
    "nonlocal": cf.Scenario(line, cf.Nonlocal(), crowd, door, **short),
    "aw_rascle": cf.Scenario(line, cf.DissipativeAwRascle(0.1), crowd.replace(velocity=0.5), door, **short),
    "variable_max_density": cf.Scenario(line, cf.VariableMaxDensity(), crowd, door, **short),
    "panic": cf.RiemannSolution(cf.ColomboRosini(), 0.2, 1.9).scenario(10, 0.02),
    "counterflow": cf.Scenario(ring, streams, both, **short),
    "automaton": cf.Scenario(ring, cf.Automaton(streams, runs=4), both, **short),
    "mesoscopic": cf.Scenario(ring, cf.Mesoscopic(streams), both, **short),
}
results = {name: cf.simulate(scenario) for name, scenario in scenarios.items()}
results["stored"] = cf.load_result("version_1.h5")
results["stored"].frames._path = Path("version_1.h5")  # so that it is found wherever this folder is
with tempfile.TemporaryDirectory() as folder:
    cf.simulate(
        cf.Scenario(line, cf.Hughes(), cf.Crowd(density=lambda x: x), door, **short), f"{folder}/run.h5"
    )
    with_stand_in = cf.load_result(f"{folder}/run.h5").scenario

corridor = cf.Scenario(line, cf.Hughes(), crowd, door, **short)
densities = np.linspace(0.1, 0.9, 6)
studies = {
    "sweep": cf.sweep(corridor, {"crowds.0.density": [0.1, 0.2]}, 1),
    "convergence": cf.convergence(corridor, [0.1, 0.05, 0.025], executor=1, measure="inside"),
    "fit": cf.fit_diagram(densities, 1 - densities**1.1, cf.Greenshields(1, 1)),
}
kept = {
    "results": {name: (one, one.inside(), one.field(t=one.times[1] / 2)) for name, one in results.items()},
    "studies": {name: (study, study.as_dict()["rows"]) for name, study in studies.items()},
    "stand-in": with_stand_in,
    "measures": (results["plan"].observed_diagram(), results["plan"].in_region(room.walkable)),
    "quality": cf.mesh_quality(results["plan"].mesh),
}
Path("release_0_2_0.pickle.xz").write_bytes(lzma.compress(pickle.dumps(kept)))
