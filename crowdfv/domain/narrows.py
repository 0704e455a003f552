"""The narrow places of a site: what a boundary layer leaves of each, and those that no body fits.

The layer caps the flow through each narrow place at the diagram's capacity times the width that is left. It
changes no speed, and takes away no room to stand in.
"""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import csr_array, vstack

from crowdfv.errors import CrowdError, CrowdWarning
from crowdfv.numerics.arrays import Array, side_ends
from crowdfv.numerics.graphs import floor_parts, joined_parts
from crowdfv.numerics.mesh.corners import corner_nodes
from crowdfv.numerics.mesh.throats import Throats, find_throats

if TYPE_CHECKING:
    from crowdfv.domain.site import Site

WIDEST = 100  # layers: a wider passage would lose less than 2%, and is not looked for
BODY = 0.399  # metres: shoulders are wider
UNITLESS = 3.0  # people/m²: bodies pack closer, so a model that allows no more is in a paper's own units
NOTHING = 1e-6  # metres


class BoundaryLayer:
    """What a layer of some `width` along the walls does to a site.

    The inner `cuts` are as in `Throats`, and each has a `usable` width. `shares` is the usable part of each
    face of an exit. Faces with nothing left are `shut`, and `pockets` are the slivers of floor behind them.
    `regions` are those in which people may pass less well, so that their borders are narrow places too.
    The cells that are `riding` have no layer, since an escalator states its capacity.
    """

    def __init__(self, site: "Site", width: float, regions: list[Array], riding: Array) -> None:
        arrays = site.arrays
        if arrays.dimension == 1:
            raise CrowdError("A 1D mesh has no walls along it, and so no boundary_layer. Leave it out.")
        openings = _Openings(site)
        places = [find_throats(arrays, openings.doors, WIDEST * width), openings.seams()]
        widths, walls, cuts = _joined(places + [openings.border(cells) for cells in regions])
        walking = np.where(riding[arrays.left] | riding[arrays.right], -1, 1) * arrays.areas
        walls = walls * (abs(cuts) @ walking > 0)
        usable = widths - walls * width
        self.shut, self.shares = np.zeros(arrays.face_count, bool), np.ones(arrays.face_count)
        self.shut[cuts[usable < NOTHING].indices] = True
        capped = (usable >= NOTHING) & (walls > 0)
        self.cuts, self.usable = cuts[capped], usable[capped]
        for door in site.exits:
            widths, walls, cuts = openings.along(door.faces)
            left = widths - walls * (cuts @ walking > 0) * width
            self.shares[cuts.indices] = np.repeat(left / widths * (left >= NOTHING), np.diff(cuts.indptr))
            if left.min() < NOTHING:
                warnings.warn(
                    f"Nobody passes the {widths[left.argmin()]:.3g} m wide opening of {door.name!r}: a "
                    f"boundary_layer of {width:g} m leaves nothing of it. Widen it, or make it a Wall().",
                    CrowdWarning,
                    stacklevel=2,
                )
        self.pockets = self._pockets(site, 2 * width)

    def _pockets(self, site: "Site", narrowest: float) -> Array:
        arrays = site.arrays
        joins = (np.arange(arrays.face_count) < arrays.inner) & ~self.shut
        parts = floor_parts(arrays, joins)
        outlines = np.bincount(parts, arrays.sum_over_faces(arrays.areas * ~joins))
        is_sliver = 2 * np.bincount(parts, arrays.volumes) < narrowest * outlines
        return is_sliver[parts] & np.isin(
            parts, parts[np.append(arrays.left[self.shut], arrays.right[self.shut])]
        )


class Gaps:
    """Counts the people who pass through each gap that no body fits. `passed` is live, for resuming."""

    def __init__(self, site: "Site") -> None:
        self._site, self.passed = site, np.zeros(0)
        if site.mesh.dim == 2 and site.layer is None and site.exits:
            openings = _Openings(site, by_points=True)
            exits = openings.along(np.unique(np.concatenate([door.faces for door in site.exits])))
            widths, walls, cuts = _joined([find_throats(site.arrays, openings.doors, BODY), exits])
            narrow = (widths < BODY) & (walls >= 2)
            self._widths, self._cuts, self.passed = widths[narrow], cuts[narrow], np.zeros(narrow.sum())

    def record(self, dt: float, flux: Array) -> None:
        """Count a step's flux, (groups, faces)."""
        for own in flux if len(self.passed) else ():
            self.passed += dt * np.abs(self._cuts @ own)

    def warn(self, max_density: float) -> None:
        """Say so if a whole person has passed one."""
        if self.passed.max(initial=0) >= 1 and max_density > UNITLESS:
            site, most = self._site, int(self.passed.argmax())
            place = site.mesh._place(site.arrays.left[self._cuts[[most]].indices[0]])
            warnings.warn(
                f"{self.passed[most]:.3g} people passed through a gap of {self._widths[most]:.2g} m near "
                f"{place}, which is too narrow for a body. Close it in the plan, or give the scenario a "
                "boundary_layer, such as 0.15.",
                CrowdWarning,
                stacklevel=4,
            )


class _Openings:
    """Sets of faces as throats: one for each connected stretch.

    Joining them `by_points` is far quicker, but takes the two sides of an inner exit for one stretch.
    """

    def __init__(self, site: "Site", by_points: bool = False) -> None:
        self._arrays = arrays = site.arrays
        self.doors = np.concatenate([np.empty(0, int), *(door.faces for door in site.exits + site.inflows)])
        inner = np.arange(arrays.face_count) < arrays.inner
        if by_points:
            count, (starts, stops) = len(arrays.points), (end.ravel() for end in side_ends(arrays.corners, 2))
        else:  # the two ends of a periodic seam stay apart
            count, starts, following = corner_nodes(arrays, inner & ~arrays.seams)
            stops = starts[following]
        self._ends = starts[arrays.left_side], stops[arrays.left_side]
        walls, self._on_wall = np.setdiff1d(np.flatnonzero(~inner), self.doors), np.zeros(count, bool)
        self._on_wall[self._ends[0][walls]] = self._on_wall[self._ends[1][walls]] = True

    def along(self, faces: Array, signs: Any = 1.0) -> Throats:
        nodes, ends = np.unique([end[faces] for end in self._ends], return_inverse=True)
        starts, stops = ends.reshape(2, -1)
        parts = joined_parts(len(nodes), starts, stops)
        count = parts.max(initial=-1) + 1
        cuts = csr_array(
            (signs * np.ones(len(faces)), (parts[starts], faces)), (count, self._arrays.face_count)
        )
        return Throats(abs(cuts) @ self._arrays.areas, np.bincount(parts, self._on_wall[nodes], count), cuts)

    def border(self, cells: Array) -> Throats:
        inside = np.zeros(self._arrays.cell_count)
        inside[cells] = 1
        outward = inside[self._arrays.left] - inside[self._arrays.right]
        return self.along(np.flatnonzero(outward), outward[outward != 0])

    def seams(self) -> Throats:
        faces = np.flatnonzero(self._arrays.seams)
        return self.along(faces, np.sign(self._arrays.normals[faces] @ [1, 0.3]))


def _joined(parts: list[Throats]) -> Throats:
    widths, walls, cuts = zip(*parts, strict=True)
    return Throats(np.concatenate(widths), np.concatenate(walls), csr_array(vstack(cuts)))
