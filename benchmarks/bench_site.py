"""50,000 people leave JuPedSim's plan of the 63,000 square metre SiB site, meshed at size 1."""

import os
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from bench_scaling import peak_bytes
from support import crowd_that_can_leave, with_exit
from timing import Row, at_least

import crowdfv as cf


def evacuate(path: Path) -> tuple[int, str, float, float, int]:
    mesh = cf.load_mesh(with_exit(cf.load_plan(path)), 1.0)
    scenario = cf.Scenario(
        mesh, cf.Hughes(), [crowd_that_can_leave(mesh).replace(density=None, people=50_000)]
    )
    start = time.perf_counter()
    result = cf.simulate(scenario)
    return len(mesh.cells), result.status, result.times[-1], time.perf_counter() - start, peak_bytes()


def rows() -> Iterator[Row]:
    if not os.environ.get("CROWDFV_TEST_DATA"):
        yield Row("The SiB site", "", "skipped: CROWDFV_TEST_DATA is not set", None)
        return
    path = Path(os.environ["CROWDFV_TEST_DATA"]) / "plans" / "jupedsim_SiB2023_entrance_jupedsim.wkt"
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        cells, status, simulated, seconds, peak = process.submit(evacuate, path).result()
    what = f"50,000 people on the SiB site, {cells:,} cells, its five longest outer walls open"
    yield Row(
        what,
        "empty in under 2 GB",
        f"{status} at {simulated:.0f} s; {peak / 1e9:.2f} GB",
        status == "empty" and peak < 2e9,
    )
    yield at_least("... simulated seconds a second", simulated / seconds, 20)
