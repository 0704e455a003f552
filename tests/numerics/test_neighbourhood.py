"""The neighbour search, against a comparison of every pair."""

import itertools

import numpy as np
import pytest
from support.nonlocal_cases import graded_torus

import crowdfv as cf
from crowdfv.numerics.mesh.neighbourhood import cell_reaches, count_pairs, find_neighbours, periods


@pytest.mark.parametrize("touching", [False, True])
@pytest.mark.parametrize("radius", [0.013, 0.31, 1.27])
@pytest.mark.parametrize(
    ("mesh", "basis"),
    [
        (cf.interval(3, 5, 17), np.zeros((0, 2))),
        (cf.interval(3, 4, 17, periodic=True), np.array([[1.0, 0]])),
        (graded_torus(), np.array([[0, 1.0], [2, 0]])),
    ],
)
def test_the_search_finds_every_pair_once(mesh, basis, radius, touching):
    arrays = mesh.arrays
    assert np.abs(periods(arrays)) == pytest.approx(basis)
    shifts = np.array([np.dot(k, basis) for k in itertools.product(range(-3, 4), repeat=len(basis))])
    apart = arrays.centroids[None, :, None] + shifts - arrays.centroids[:, None, None]
    near = np.linalg.norm(apart, axis=3) <= (radius + touching * cell_reaches(arrays))[:, None]
    found = find_neighbours(arrays, radius, touching=touching)
    assert np.array_equal(found.matrix(np.ones(len(found.cells))).toarray(), near.sum(axis=2))
    assert np.allclose(
        found.matrix(found.displacements @ [1, 3]).toarray(), (apart @ [1, 3] * near).sum(axis=2)
    )
    assert np.array_equal(found.rows, np.nonzero(near)[0])
    assert count_pairs(arrays, radius, touching=touching) == near.sum()


def test_too_many_pairs_are_refused_before_they_are_listed():
    with pytest.raises(cf.CrowdError, match=r"GB of memory.*coarser mesh"):
        find_neighbours(cf.interval(0, 1, 100_000).arrays, 0.5)
