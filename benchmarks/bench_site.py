"""A million people on a site of 1000 x 700 m with 70 blocks, meshed at size 1: the first 30 s."""

import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import shapely
from bench_scaling import peak_bytes
from timing import Row, at_most, ratio_row

import crowdfv as cf


def scenario() -> cf.Scenario:
    blocks = [shapely.box(x, y, x + 40, y + 40) for x in range(30, 1000, 100) for y in range(30, 700, 100)]
    gates = [[(x, y), (x + 20, y)] for x in range(90, 900, 200) for y in (0, 700)]
    plan = cf.Plan(
        shapely.box(0, 0, 1000, 700) - shapely.union_all(blocks), {"exit": shapely.MultiLineString(gates)}
    )
    return cf.Scenario(plan, cf.Hughes(), [cf.Crowd(people=1e6)], size=1, until=30)


def paces() -> tuple[int, float, list[float], int]:
    site, start = scenario(), time.perf_counter()
    cells, meshing, found = len(site.mesh.cells), time.perf_counter() - start, []
    for _ in range(3):
        run = cf.Run(site)
        start = time.perf_counter()
        while not run.status:
            run.step()
        found.append(30 / (time.perf_counter() - start))
        del run
    return cells, meshing, found, peak_bytes()


def rows() -> Iterator[Row]:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        cells, meshing, found, peak = process.submit(paces).result()
    what = f"A million people on {cells:,} cells, meshed in {meshing:.0f} s"
    yield ratio_row(f"{what}: simulated seconds a second, set-up aside", found, 3)
    yield at_most("... peak memory, in GB", peak / 1e9, 3)
