"""Problems that the tests and the validation of `Particles` and `Kinetic` share."""

import numpy as np
import shapely

import crowdfv as cf
from support import box, fitted_order

FLUID = cf.DissipativeAwRascle(0.01)
THREE_WAYS = {"spread": [-0.4, 0, 0.5], "weights": [1, 2, 1]}


def gap(result, reference, name="density", group=None):
    """The relative L1 distance between the last frames, on one mesh."""
    ours, theirs = (run.field(name, group=group) for run in (result, reference))
    return np.abs(ours - theirs) @ result.mesh.arrays.volumes / (theirs @ result.mesh.arrays.volumes)


def barenblatt(count, radius, gamma=1):
    """One person's worth spreads from a small disc, with no desired velocity and phi = rho ** gamma.

    Returns the exponent with which the root mean square distance grows from t = 0.5 to 3, and its last value.
    Barenblatt's solution has the exponent 1 / (2 + 2 gamma), and for gamma = 1 the distance
    (16 t / pi) ** (1 / 4) / sqrt(3).
    """
    model = cf.Particles(cf.DissipativeAwRascle(1, gamma, max_density=1e9), radius, count=count)
    crowd = cf.Crowd(people=1, region=shapely.Point(2.5, 2.5).buffer(0.25), velocity=(0, 0))
    history = []

    def watch(run):
        if run.t >= 0.5:
            history.append((run.t, np.sqrt(run.solver.positions.var(axis=0).sum())))

    cf.simulate(
        cf.Scenario(box(5, 5, 0.125), model, crowd, {"exit": cf.Wall()}, until=3, save_every=3),
        callbacks=[watch],
    )
    return fitted_order(*np.transpose(history)), history[-1][1]


def hump(model, cells=200, **options):
    """A dense hump on a ring, whose people's mean desired velocity is 0.1."""
    crowd = cf.Crowd(density=lambda x: 0.1 + 0.6 * np.sin(np.pi * x) ** 4, velocity=0.1)
    mesh = cf.interval(0, 1, cells, periodic=True)
    return cf.simulate(cf.Scenario(mesh, model, crowd, **{"until": 0.4, "save_every": 0.4} | options))


def direct_sum(places, desired, mass, radius, epsilon):
    """The velocities (2.10) in the open plane, with (2.11) summed over all pairs, for phi with gamma = 3."""
    apart = places[:, None] - places
    q = np.minimum(np.linalg.norm(apart, axis=2) / radius, 1)
    scale = mass * 7 / (np.pi * radius**2)
    density = scale * ((1 - q) ** 4 * (1 + 4 * q)).sum(axis=1)
    gradient = -20 * scale / radius**2 * ((1 - q)[..., None] ** 3 * apart).sum(axis=1)
    return desired - epsilon * (3 * density**2 / (1 - density) ** 4)[:, None] * gradient
