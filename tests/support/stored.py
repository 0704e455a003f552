"""What the tests and the validation of result files share."""

import multiprocessing
import os
import signal
import time
from contextlib import contextmanager

import numpy as np
from shapely import box

import crowdfv as cf
from support import random_room


def busy_room(**changes):
    """Two groups, a route with a memory, an inflow and a door that shuts for a while. It needs no gmsh."""
    crowds = [cf.Crowd(people=12, group="red"), cf.Crowd(people=7, group="blue")]
    rules = {"exit": cf.Exit(open=[(0, 2), (3, None)]), "left": cf.Inflow(rate=1, open=(1, 4), group="red")}
    return cf.Scenario(random_room(3), cf.Hughes(), crowds, rules).replace(**changes)


MODELS = [name for name in cf.__all__ if cf.Model in getattr(getattr(cf, name), "__mro__", ())[1:]]
LATTICES = ("Automaton", "Mesoscopic")
RUNS = [(name, dimension) for name in MODELS for dimension in ((1,) if name in LATTICES else (1, 2))]


def model_scenario(name, dimension):
    """A short run of a public model, with a route that has a memory wherever the model takes one."""
    if name in LATTICES:
        crowds = [
            cf.Crowd(density=0.4, region=(0, 3), group="forward"),
            cf.Crowd(density=0.2, group="backward"),
        ]
        model = getattr(cf, name)(cf.Counterflow(1, 0.5, 0.5, 0.25))
        return cf.Scenario(cf.interval(0, 6, 60, periodic=True), model, crowds, until=9, save_every=4.5)
    if name in ("Kinetic", "Particles"):
        mesh = random_room(3) if dimension == 2 else cf.interval(0, 6, 60, points={"exit": 6})
        crowd = cf.Crowd(density=0.4, velocity=1 if dimension == 1 else (1, 0))
        model = getattr(cf, name)(cf.DissipativeAwRascle(0.01), radius=1.5, spread=0.2)
        return cf.Scenario(mesh, model, [crowd], until=1.5, save_every=0.75)
    route = cf.Quickest()
    arguments = {
        "ColomboRosini": {"nonclassical": dimension == 1},
        "Counterflow": {"c0": 1, "c1": 0.5, "c2": 0.5, "c3": 0.25, "epsilon": 0.05, "routes": route},
        "DissipativeAwRascle": {"epsilon": 0.01, "route": route},
    }
    model = getattr(cf, name)(**arguments.get(name, {"route": route}))
    mesh = random_room(3) if dimension == 2 else cf.interval(0, 6, 60, points={"exit": 6})
    rules = {"exit": cf.Exit(factor=0.2)}
    crowds = [
        cf.Crowd(density=share * model.density_limit(), region=(a, b) if dimension == 1 else box(a, 0, b, 3))
        for share, a, b in ((0.15, 0, 2), (0.64, 2, 6))
    ]
    if name == "Counterflow":
        crowds = [crowds[0].replace(group="forward"), crowds[1].replace(group="backward")]
        rules = {"exit": cf.Exit(group="forward"), "left": cf.Exit(group="backward")}
    return cf.Scenario(mesh, model, crowds, rules, until=1.5, save_every=0.75)


def stop_after(steps):
    """Callbacks that interrupt a run."""
    return [lambda run: run.steps >= steps and run.stop()]


def begins(part, whole):
    """Whether every frame and every step's count in `part` is that of `whole`, bit for bit."""
    frames, steps = len(part.times), part.steps + 1
    return (
        np.array_equal(part.times, whole.times[:frames])
        and np.array_equal(part.count.times, whole.count.times[:steps])
        and np.array_equal(part.count.table, whole.count.table[:steps])
        and all(
            list(a) == list(b) and all(np.array_equal(a[name], b[name], equal_nan=True) for name in a)
            for a, b in zip(part.frames, whole.frames, strict=False)
        )
    )


def same(a, b):
    """Whether two results are equal, bit for bit."""
    facts = [(r.status, r.message, r.steps, len(r.frames), r.groups, r.roles, r.count.lines) for r in (a, b)]
    return facts[0] == facts[1] and begins(a, b)


@contextmanager
def running(scenario, path):
    """A process that has begun to store a run, and a count of the frames that it has completed."""
    context = multiprocessing.get_context("fork")
    frames = context.RawValue("i", 0)
    tell = [lambda run: setattr(frames, "value", len(run.times))]
    child = context.Process(target=cf.simulate, args=(scenario, path, False, tell))
    child.start()
    try:
        while not frames.value and child.is_alive():
            time.sleep(0.002)
        yield frames
    finally:
        if child.is_alive():
            os.kill(child.pid, signal.SIGKILL)
        child.join()


@contextmanager
def room_on_disk(size):
    """The system refuses to let a file grow past `size`, even in the middle of a write."""
    import resource  # which Windows lacks

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
