"""Scenarios with exact answers, and workers to run them, for the tests and the validation of studies."""

import os
from contextlib import contextmanager

import numpy as np
from scipy.integrate import quad

import crowdfv as cf
from support import UNIT, emptying_block_clears, emptying_block_scenario

RIGHTWARDS = cf.Hughes(UNIT, cf.Direction((1, 0)))


def bump(x, y=0):
    return 0.25 * np.exp(-(((x - 4) / 1.2) ** 2))


def moved_bump(x, t):
    """The bump under the flux rho (1 - rho), by characteristics, before it breaks."""
    density = bump(x)
    for _ in range(40):
        density = bump(x - (1 - 2 * density) * t)
    return density


def bump_scenario(dimension, order, width=1):
    options = {"crowds": [cf.Crowd(density=bump)], "until": 1, "order": order}
    if dimension == 1:
        return cf.Scenario(cf.interval(0, 10, 10, points={"line": 5}), RIGHTWARDS, **options)
    return cf.Scenario("corridor", RIGHTWARDS, parameters={"length": 10, "width": width}, **options)


class Manufactured(cf.Model):
    """Stands still at the starting density plus an error of exactly the scenario's order."""

    def start(self, setup):
        solver, (x, y) = Standstill(setup), setup.site.arrays.centroids.T
        solver.density += setup.site.mesh.size**setup.order * (1 + np.sin(x + y))
        return solver


class Standstill(cf.Solver):
    def prepare(self, t):
        return 1.0

    def step(self, t, dt):
        return np.zeros((1, self.site.arrays.face_count))


def line_block(order=1, cells=50):
    """The emptying block, in 1D."""
    crowd, mesh = cf.Crowd(density=0.7, region=(0, 5)), cf.interval(0, 10, cells)
    return cf.Scenario(mesh, RIGHTWARDS, [crowd], {"right": cf.Exit()}, order=order)


def door(route=None):
    """The Door: 30 people and a door of capacity 0.25, which lets 99% out in 118.8."""
    return cf.Scenario("door", cf.Hughes(UNIT, route or cf.Quickest()), [cf.Crowd(density=0.3)])


def clear_99(result):
    return result.time_to_clear(0.99)


def cases(full=False):
    """`(name, scenario, sizes, measure, true value)`."""
    line = [0.1, 0.05, 0.025]
    crossed = quad(lambda t: UNIT.flux(moved_bump(5.0, t)), 0, 1)[0]
    for order in (1, 2):
        yield f"bump past a line, order {order}", bump_scenario(1, order), line, "passed.line", crossed
        yield f"block clears, order {order}", line_block(order), line, clear_99, emptying_block_clears(0.99)
        timed = line_block(order).replace(until=15)
        yield f"fan through an exit, order {order}", timed, line, "passed.right", (15 - 5) ** 2 / (4 * 15)
    if full:
        room = emptying_block_scenario("corridor", parameters={"length": 10, "width": 5})
        for order in (1, 2):
            scenario, true = room.replace(order=order), emptying_block_clears(0.99)
            yield f"block clears on triangles, order {order}", scenario, [0.4, 0.23, 0.13], clear_99, true


def corridor_runs(outside):
    """Density, speed and the run's number, each second of the nine corridor runs of the Jülich archive."""
    files = sorted(outside.glob("experiments/corridor_uo-*/density_speed.csv"))
    tables = [np.genfromtxt(file, delimiter=",", names=True) for file in files]
    runs = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    return np.hstack(tables)["density_voronoi"], np.hstack(tables)["speed_voronoi"], runs


def queue(speed=1.3, capacity=0.8):
    """40 people at the far end of a passage: their speed sets when the count starts, the door its slope."""
    model = cf.Hughes(cf.Greenshields(speed, 5), cf.Direction(1))
    crowd = cf.Crowd(people=40, region=(0, 15))
    return cf.Scenario(cf.interval(0, 30, 60), model, [crowd], {"right": cf.Exit(capacity=capacity)})


def fragile_measures(marker=None):
    """With a `marker`, the first worker to get there dies."""
    home = os.getpid()

    def time(result):
        if marker and os.getpid() != home and not marker.exists():
            marker.touch()
            os._exit(9)
        return result.evacuation_time

    return {"time": time, "sum": lambda result: result.field(t=3) @ result.mesh.arrays.volumes}


@contextmanager
def loopback_client(folder):
    """A Dask cluster of one worker on this machine, with no dashboard."""
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(folder)}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        yield client
