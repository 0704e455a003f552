"""Necks: inner doors and passages that are the only way between two parts of a site, and may hold a queue."""

from typing import NamedTuple

import numpy as np

from crowdfv.domain.doors import faces_of
from crowdfv.domain.site import Site
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.graphs import floor_parts, joined_parts
from crowdfv.numerics.mesh.throats import find_throats

WIDEST = 4.0  # metres: a wider passage is not looked for
NICHE = 5.0  # m² for each metre of its mouth: a smaller dead end holds too few people to matter


class Neck(NamedTuple):
    """The `faces` across it, and the people that it passes in a second. It may lie `between_exits`."""

    faces: Array
    capacity: float
    between_exits: bool


def find_necks(site: Site, per_metre: Array, exit_capacities: Array) -> list[Neck]:
    """Those that pass fewer than the exits on one side. A metre of each cell passes `per_metre` a second."""
    arrays, necks, throats = site.arrays, [], _apart(site)
    owners, cells = np.full(arrays.face_count, -1), np.array([arrays.left, arrays.right])
    for number, (faces, _) in enumerate(throats):
        owners[faces] = number
    rooms = floor_parts(arrays, site.passable(None) & (owners < 0))
    # Every face is a link, since two throats that touch may cut the floor between them in pieces.
    links, owners = rooms[cells[:, owners >= 0]], owners[owners >= 0]
    areas = np.bincount(rooms, arrays.volumes)
    with_exits = rooms[arrays.left[[faces[0] for _, faces in site.exit_pieces]]]
    drains = np.bincount(with_exits, exit_capacities, len(areas))
    for number, (faces, width) in enumerate(throats):
        parts = joined_parts(len(areas), *links[:, owners != number])
        sides = parts[rooms[cells[:, faces[0]]]]
        drain, area = np.bincount(parts, drains)[sides], np.bincount(parts, areas)[sides]
        capacity = (width - 2 * site.boundary_layer) * per_metre[arrays.left[faces]].mean()
        if (
            sides[0] != sides[1]
            and 0 < capacity < drain.max()
            and (drain.all() or area.min() > NICHE * width)
        ):
            necks.append(Neck(faces, capacity, drain.all()))
    return necks


def _apart(site: Site) -> list[tuple[Array, float]]:
    """The faces and widths of throats that touch no narrower one, no gate with a capacity and no stair."""
    arrays, throats = site.arrays, []
    widths, _, cuts = find_throats(arrays, faces_of(site.exits + site.inflows), WIDEST)
    taken = np.zeros(arrays.cell_count, bool)
    for cells in [arrays.left[faces_of(site.limited_gates)], *(slope.cells for slope in site.slopes)]:
        taken[cells] = True
    for number in np.argsort(widths, kind="stable"):
        faces = cuts.indices[cuts.indptr[number] : cuts.indptr[number + 1]]
        if not taken[cells := np.append(arrays.left[faces], arrays.right[faces])].any():
            taken[cells] = True
            throats.append((faces, widths[number]))
    return throats
