"""The set-ups of Chertock, Kurganov, Polizzi and Timofeyev (2014), and others that the tests share."""

import numpy as np
import shapely

import crowdfv as cf

GROUPS = ("forward", "backward")
RED_LIGHT_TIMES = (80, 110, 140, 170, 210)


def slowed(a, c0=1.0, **options):
    """The paper's speeds (5.2), for a slowdown of strength `a`."""
    return cf.Counterflow(c0, c0 / a, c0 / a, c0 / (2 * a), **options)


def crowds(forward, backward, regions=(None, None)):
    """Both groups, from their densities."""
    return [
        cf.Crowd(density=density, region=region, group=group)
        for density, region, group in zip((forward, backward), regions, GROUPS, strict=True)
    ]


def both(result, t=None):
    """(2, cells): the groups' densities."""
    return np.array([result.field(t=t, group=group) for group in GROUPS])


def distance(result, reference, t=None):
    """The L1 distance over the head count, in 1D, on the coarser of two nested meshes."""
    cells = min(len(result.mesh.cells), len(reference.mesh.cells))
    ours, theirs = (both(run, t).reshape(2, cells, -1).mean(axis=2) for run in (result, reference))
    return np.abs(ours - theirs).sum() / theirs.sum()


def variation(result, t=None):
    """The total variation of both groups, in 1D."""
    return np.abs(np.diff(both(result, t))).sum()


def red_light(model, cells=350, until=210):
    """Section 5.1."""
    mesh = cf.interval(0, 280, cells, periodic=True)
    return cf.Scenario(mesh, model, crowds(1, 1, [(60, 68), (212, 220)]), until=until, save_every=10)


def released_block(x, t, speed=0.8):
    """The exact forward density of Section 5.1 from t = 10, when the fan reaches the rear, until t = 90."""
    reach = speed * t
    return np.where(x > 68 + reach - 2 * np.sqrt(8 * reach), np.maximum(0.5 + (68 - x) / (2 * reach), 0), 0)


def mixed_start(model, cells, until=100, seed=2014):
    """Section 5.2, with the 35 walkers of each group dealt to the 30 sectors at random."""
    counts = np.random.default_rng(seed).multinomial(35, [1 / 30] * 30, size=2)
    start = [
        cf.Crowd(density=count / 15, region=(7 * sector, 7 * sector + 7), group=group)
        for group, row in zip(GROUPS, counts, strict=True)
        for sector, count in enumerate(row)
    ]
    return cf.Scenario(cf.interval(0, 210, cells, periodic=True), model, start, until=until, save_every=25)


def nonhyperbolic(model, cells, until=100):
    """Section 5.3."""
    mesh, start = cf.interval(0, 420, cells, periodic=True), crowds(0.6, 0.6, [(140, 210), (186.6, 233.3)])
    return cf.Scenario(mesh, model, start, until=until, save_every=until / 2)


def ring_gap(size, epsilon, densities=(0.25, 0.15), until=12):
    """Two blocks pass in a periodic 20 x 2 corridor of triangles: that run, and its L1 gap to a 1D one."""
    model, spans = cf.Counterflow(1, 0.6, 0.4, 0.25, epsilon), [(3, 8), (11, 17)]
    line = cf.interval(0, 20, 1000 if not epsilon else 400, periodic=True)
    reference = cf.simulate(cf.Scenario(line, model, crowds(*densities, spans), until=until))
    room = cf.load_mesh("corridor", size, {"length": 20, "width": 2, "periodic": 1})
    model = model.replace(routes=(cf.Direction((1, 0)), cf.Direction((-1, 0))))
    start = crowds(*densities, [shapely.box(a, 0, b, 2) for a, b in spans])
    result = cf.simulate(cf.Scenario(room, model, start, until=until))
    places, volumes = room.arrays.centroids[:, 0], room.arrays.volumes
    expected = np.array([np.interp(places, line.arrays.centroids[:, 0], row) for row in both(reference)])
    return result, (np.abs(both(result) - expected) @ volumes).sum() / (expected @ volumes).sum()


def two_rooms(size):
    """ISO 6's two 10 x 10 rooms and their 10 x 2 corridor, with the far wall of each an exit."""
    floor = shapely.union_all(
        [shapely.box(0, 0, 10, 10), shapely.box(10, 4, 20, 6), shapely.box(20, 0, 30, 10)]
    )
    lines = {"west": [(0, 0), (0, 10)], "east": [(30, 0), (30, 10)], "arrival": [(20, 4), (20, 6)]}
    return cf.load_mesh(
        cf.Plan(floor, {name: shapely.LineString(ends) for name, ends in lines.items()}), size
    )


def crossing_time(mesh, opponents):
    """When all but half a person of 100 have reached the second room, against so many who start there."""
    start = [
        cf.Crowd(people=100, region=shapely.box(0, 0, 10, 10), group="forward"),
        cf.Crowd(people=opponents, region=shapely.box(20, 0, 30, 10), group="backward"),
    ]
    exits = {"east": cf.Exit(group="forward"), "west": cf.Exit(group="backward")}
    model = slowed(2, 1.34, epsilon=0.5, max_density=3.6)
    result = cf.simulate(cf.Scenario(mesh, model, start, exits))
    times = np.linspace(0, result.times[-1], 5001)
    return times[np.argmax(result.passed("arrival", times, group="forward") > 99.5)]


def ring_flow(sites, walkers, runs, until=200):
    """Hops a second over one bond of a ring with one group, at the hop rate 1: measured, and exact.

    All arrangements of the exclusion process are equally likely, so a given site is taken and the next is
    free with the chance n (N - n) / (N (N - 1)).
    """
    ring, start = cf.interval(0, sites, sites, periodic=True), cf.Crowd(people=walkers, group="forward")
    result = cf.simulate(cf.Scenario(ring, cf.Automaton(slowed(2), runs=runs), start, until=until))
    return result.passed("left") / until, walkers * (sites - walkers) / (sites * (sites - 1))
