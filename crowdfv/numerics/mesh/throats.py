"""Throats: the places at which a passage is narrower than before and after.

Each runs from a re-entrant vertex, of any angle, to the nearest point of a wall opposite, and is the diameter
of a disc that no wall cuts. The search goes from cell to cell, so it never passes a wall or a ceiling.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.jit.compiled import compiled_loop, inlined
from crowdfv.numerics.mesh.corners import boundary_turns

STRAIGHT = 1e-4  # radians: a lesser turn is taken for rounding
TOUCHING = 1e-5  # of a disc's radius: a wall that cuts no deeper only touches it


class Throats(NamedTuple):
    """Their `widths`, the number of `walls` that bound each, and the faces that cross from side to side.

    `cuts` is (throats, faces), of 1 and -1. Times a flux, it gives the net flow through each, exactly.
    """

    widths: Array
    walls: Array
    cuts: csr_array


def find_throats(arrays: MeshArrays, doors: Array, widest: float) -> Throats:
    """Those up to `widest`, in a 2D mesh whose boundary faces are walls, but for the `doors`."""
    is_wall = np.arange(arrays.face_count) >= arrays.inner
    is_wall[doors] = False
    points, along, onward, turn = boundary_turns(arrays)
    at = np.flatnonzero(is_wall[arrays.inner :] & is_wall[arrays.inner :][onward] & (turn > STRAIGHT))
    if not len(at):
        return Throats(np.empty(0), np.empty(0), csr_array((0, arrays.face_count)))
    normals = arrays.normals @ [1, 1j]
    cells = arrays.centroids @ [1, 1j], arrays.offsets @ [1, 1j], arrays.cell_faces, arrays.cell_signs
    vertices = (
        arrays.points[points[at]] @ [1, 1j],
        arrays.left[arrays.inner + at],
        along[at],
        along[onward[at]],
    )
    faces = normals, arrays.areas, is_wall, arrays.inner
    widths, entries = _search(vertices, cells, arrays.neighbours, faces, float(widest))
    rows, columns, signs = entries.reshape(-1, 3).T
    cuts = csr_array((signs.astype(float), (rows, columns)), (len(widths), arrays.face_count))
    cuts.eliminate_zeros()
    # One between two vertices is found from both.
    keys = abs(cuts) @ np.sqrt(np.arange(1, arrays.face_count + 1))
    order = np.argsort(widths)
    kept = np.sort(order[np.unique(keys[order], return_index=True)[1]])
    kept = kept[keys[kept] > 0]
    return Throats(widths[kept], np.full(len(kept), 2), cuts[kept])


@inlined
def _nearest(middle: complex, normal: complex, length: float) -> complex:
    """The point of a face that is nearest to the origin."""
    tangent = normal * 1j
    return middle - tangent * min(max((middle * tangent.conjugate()).real, -length / 2), length / 2)


@compiled_loop
def _search(vertices: tuple, cells: tuple, neighbours: Array, faces: tuple, widest: float) -> tuple:
    """The widths, and runs of three numbers: a throat, a face and a sign. Points are complex numbers."""
    places, homes, before, after = vertices
    centroids, offsets, cell_faces, signs = cells
    normals, lengths, is_wall, inner = faces
    visitor, seen = np.full(len(centroids), -1), np.empty(len(centroids), np.int64)
    walls, middles = np.empty(len(lengths), np.int64), np.empty(len(lengths), np.complex128)
    widths, entries = [0.0], [0]  # the first ones tell the compiler their types
    for vertex in range(len(places)):
        # Flood the cells that can be seen from the vertex, and list their walls.
        seen[0], visitor[homes[vertex]], done, count, wall_count = homes[vertex], vertex, 0, 1, 0
        while done < count:
            cell, done = seen[done], done + 1
            for slot in range(cell_faces.shape[1]):
                face, other = cell_faces[cell, slot], neighbours[cell, slot]
                middle = centroids[cell] - places[vertex] + offsets[cell, slot]
                facing = signs[cell, slot] * (middle * normals[face].conjugate()).real > -1e-7
                if signs[cell, slot] and facing and abs(middle) - lengths[face] / 2 < widest:
                    if is_wall[face]:
                        walls[wall_count], middles[wall_count], wall_count = face, middle, wall_count + 1
                    elif visitor[other] != vertex:
                        seen[count], visitor[other], count = other, vertex, count + 1

        for wall in range(wall_count):
            chord = _nearest(middles[wall], normals[walls[wall]], lengths[walls[wall]])
            width = abs(chord)
            is_throat = (
                1e-6 < width < widest
                and (chord * normals[walls[wall]].conjugate()).real > 1e-6 * width
                and (chord * before[vertex].conjugate()).real > -1e-3 * width
                and (chord * after[vertex].conjugate()).real < 1e-3 * width
            )
            for rival in range(wall_count if is_throat else 0):
                gap = _nearest(middles[rival] - chord / 2, normals[walls[rival]], lengths[walls[rival]])
                if abs(gap) < (1 - TOUCHING) * width / 2:
                    is_throat = False
                    break
            if not is_throat:
                continue
            # People go from a centroid to a face's middle, and on to the next. Which such paths cross it?
            for entry in range(count):
                cell = seen[entry]
                start = (centroids[cell] - places[vertex]) / chord
                for slot in range(cell_faces.shape[1]):
                    face = cell_faces[cell, slot]
                    end = start + offsets[cell, slot] / chord
                    # A throat often runs along faces, or through centroids, so the line is a little aside.
                    low, high = start.imag - 1.3e-6, end.imag - 1.3e-6
                    if signs[cell, slot] and face < inner and low * high < 0:
                        share = start.real + (end.real - start.real) * low / (low - high)
                        if 0 < share < 1:
                            entries.append(len(widths) - 1)
                            entries.append(np.int64(face))  # type: ignore[arg-type]
                            entries.append(signs[cell, slot] * (1 if high > 0 else -1))
            widths.append(width)
    return np.array(widths)[1:], np.array(entries)[1:]
