"""The cost of a step of `VariableMaxDensity`, and its memory."""

import tracemalloc
from collections.abc import Iterator

from timing import Row, flux_step_time, room, step_time, wavy

import crowdfv as cf


def rows() -> Iterator[Row]:
    mesh = room(100_000)
    for name, delta in [("2 cells, as in the paper", 2 * mesh.size), (f"{1 / mesh.size:.0f} cells", 1.0)]:
        crowd = cf.Crowd(density=lambda x, y: 2 * wavy(x, y))
        scenario = cf.Scenario(mesh, cf.VariableMaxDensity(delta=delta), [crowd])
        ratio = step_time(scenario) / flux_step_time(mesh)
        what = f"VariableMaxDensity at {len(mesh.cells):,} triangles, delta of {name}"
        yield Row(f"{what}: a step", "at most 25 flux steps", f"{ratio:.1f} flux steps", ratio <= 25)
        tracemalloc.start()
        cf.Run(scenario).step()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield Row(f"{what}: peak memory of arrays", "under 1 GB", f"{peak / 1e9:.2f} GB", peak < 1e9)
