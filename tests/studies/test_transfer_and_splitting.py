import fipy
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from support import box, random_room

import crowdfv as cf
from crowdfv.geometry.fipy_mesh import as_mesh
from crowdfv.geometry.mesh import build_mesh
from crowdfv.geometry.refine import resize_line, split_cells
from crowdfv.numerics.mesh.transfer import transfer


def meshes(kind):
    if kind == "line":
        return cf.interval(0, 4, 37).arrays, cf.interval(0, 4, 11).arrays
    return box(4, 2, 0.17, kind).arrays, box(4, 2, 0.4).arrays


@pytest.mark.parametrize("kind", ["line", "triangles", "mixed"])
@given(seed=st.integers(0, 999), backwards=st.booleans())
def test_transfer_conserves_mass(kind, seed, backwards):
    source, target = meshes(kind)[:: -1 if backwards else 1]
    values = np.random.default_rng(seed).random(source.cell_count)
    moved, covered = transfer(values, source, target)
    assert covered == pytest.approx(target.volumes, rel=1e-12)
    assert moved[0] @ target.volumes == pytest.approx(values @ source.volumes, rel=1e-12)


@pytest.mark.parametrize("kind", ["line", "mixed"])
def test_transfer_is_exact_for_a_linear_field(kind):
    source, target = meshes(kind)
    moved, _ = transfer(source.centroids @ [2, -3], source, target)
    # A corner's triangle with one neighbour knows only one slope.
    assert np.quantile(np.abs(moved[0] - target.centroids @ [2, -3]), 0.9) < 1e-12


def test_a_round_pillar_traced_two_ways_keeps_a_constant():
    """Shapely gives the area that the two meshes share."""
    rooms = [shapely.box(0, 0, 4, 4) - shapely.Point(2, 2).buffer(1, quad_segs=n) for n in (5, 2)]
    fine, coarse = (cf.load_mesh(cf.Plan(room), 0.3).arrays for room in rooms)
    moved, covered = transfer(np.full(fine.cell_count, 3.0), fine, coarse)
    assert moved[0, covered > 1e-9] == pytest.approx(3)
    assert covered.sum() == pytest.approx(rooms[0].intersection(rooms[1]).area)


def length(mesh, curve):
    return np.linalg.norm(np.diff(mesh.points[mesh.curves[curve]], axis=1), axis=2).sum()


@given(st.integers(0, 999))
def test_splitting_keeps_the_room_and_its_names(seed):
    room = random_room(seed)
    mesh = build_mesh(room.points, room.cells, curves=room.curves, regions={"part": range(seed % 50, 70)})
    fine = split_cells(mesh)
    assert fine.size == pytest.approx(mesh.size / 2)
    assert fine.arrays.face_count - fine.arrays.inner == 2 * (mesh.arrays.face_count - mesh.arrays.inner)
    assert length(fine, "exit") == pytest.approx(length(mesh, "exit"))
    first, second = (
        m.arrays.volumes[m.regions["part"]] @ m.arrays.centroids[m.regions["part"]] for m in (mesh, fine)
    )
    assert second == pytest.approx(first)


def test_splitting_keeps_a_ring_joined():
    fine = split_cells(cf.load_mesh("corridor", 0.5, {"length": 3, "width": 2, "periodic": 1})).arrays
    offsets = fine.offsets.reshape(-1, 2)
    seen_from_right = (fine.centroids[fine.right] + offsets[fine.right_side])[:, 1]
    assert fine.areas[fine.inner :].sum() == pytest.approx(6)
    assert seen_from_right == pytest.approx(fine.face_centres[:, 1])


def test_a_line_keeps_its_points_regions_and_ring():
    ring = resize_line(cf.interval(0, 10, 7, periodic=True, points={"gate": 6.6}), 0.1)
    assert ring.points[ring.curves["gate"][0, 0], 0] == 6.6
    assert (len(ring.cells), ring.arrays.inner) == (100, 100)
    coarse = as_mesh(fipy.Grid1D(nx=5, dx=2.0))
    line = resize_line(build_mesh(coarse.points, coarse.cells, regions={"stair": [1, 2]}), 0.3)
    assert line.arrays.volumes[line.regions["stair"]].sum() == pytest.approx(4)
