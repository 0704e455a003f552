import tracemalloc

import numpy as np
import pytest
from support import random_room

import crowdfv as cf
from crowdfv.numerics.fluxes.diffusion_across import DiffusionAcross
from crowdfv.numerics.mesh.reconstruction import Stencil


def smoother(arrays, passable, angles):
    """For a route at these angles to the faces' normals."""
    across = DiffusionAcross(Stencil(arrays, passable), passable)
    across.turn(np.cos(angles), np.sin(angles))
    return across


@pytest.mark.parametrize("seed", range(3))
def test_any_route_and_closed_faces_conserve_and_damp(seed):
    """A step down an energy is symmetric in the cells' volumes, and stable if no eigenvalue exceeds 1."""
    arrays, random = random_room(seed).arrays, np.random.default_rng(seed)
    passable = (np.arange(arrays.face_count) < arrays.inner) & (random.random(arrays.face_count) > 0.1)
    across = smoother(arrays, passable, random.uniform(0, 2 * np.pi, arrays.face_count))
    longest, columns = (1 - 1e-9) / across._rate, np.eye(arrays.cell_count)
    for column in columns:
        across.spread(column, longest)
    assert columns @ arrays.volumes == pytest.approx(arrays.volumes, rel=1e-12)
    root = np.sqrt(arrays.volumes)
    step = columns * root / root[:, None]
    assert step == pytest.approx(step.T, abs=1e-12)
    lowest, *_, highest = np.linalg.eigvalsh(step)
    assert highest == pytest.approx(1, abs=1e-12)
    assert -1 <= lowest < 0, "the step is stable, and at least half of the longest that is"


def test_a_slope_along_the_route_stays_on_triangles():
    arrays = cf.load_mesh("corridor", 0.5).arrays
    angles = 0.3 - np.arctan2(arrays.normals[:, 1], arrays.normals[:, 0])
    across = smoother(arrays, np.arange(arrays.face_count) < arrays.inner, angles)
    along, aside = (arrays.centroids @ [np.cos(turn), np.sin(turn)] for turn in (0.3, 0.3 + np.pi / 2))
    for values, moves in ((along, False), (aside, True)):
        before = values.copy()
        across.spread(values, 0.1)
        assert (np.abs(values - before).max() > 1e-9) == moves


def test_it_needs_little_memory():
    """A million cells must fit in 2 GB, of which the rest of the model takes 1.6."""
    mesh = cf.load_mesh("corridor", 0.1)

    def peak(smoothing):
        model = cf.VariableMaxDensity(smoothing=smoothing)
        tracemalloc.start()
        cf.simulate(cf.Scenario(mesh, model, [cf.Crowd(density=0.5)], until=0.1))
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(0.01)  # compiling takes memory too
    assert peak(0.01) - peak(0) < 200 * len(mesh.cells)
