"""Warnings of likely slips in a room: lines that just miss a wall, and names or ramps without a rule."""

import re
import warnings
from collections.abc import Collection
from types import NoneType

import numpy as np
from scipy.spatial import KDTree

from crowdfv.domain.narrows import BODY, NOTHING, UNITLESS
from crowdfv.domain.site import Site, faces_of
from crowdfv.errors import CrowdWarning, quoted
from crowdfv.numerics.arrays import Array, MeshArrays, side_ends
from crowdfv.physics.boundaries import Exit, Gate, Wall

SOLID = re.compile("(wall|pillar|column|obstacle|barrier)s?")
RAMP = 1 / 6  # the rise in a metre below which nobody builds a stair
NEAREST = 12  # faces, by their centres, among which one is the nearest to a point
AHEAD = 0.7  # the cosine of the angle within which a line points at something
FALLING_SHORT = {
    Gate: "The gate {} {}, so people slip past it. Draw it from wall to wall.",
    Exit: "The exit {} {}, so people leave by both sides. Draw it on the outline, or wall to wall.",
    NoneType: "The line {} {}, and does not count those who pass there. Draw it from wall to wall.",
}


def warn_of_slips(site: Site, listed: Collection[str], max_density: float) -> None:
    """A room in a paper's own units, as its `max_density` shows, has no gap that is too narrow for a body."""
    doubts = _names_without_rules(site) + _ramps(site, listed)
    if site.mesh.dim == 2 and max_density > UNITLESS:
        doubts += _lines_that_fall_short(site)
    for doubt in doubts:
        warnings.warn(doubt, CrowdWarning, stacklevel=6)


def _names_without_rules(site: Site) -> list[str]:
    mesh, doors = site.mesh, faces_of(site.exits + site.inflows + site.gates)
    ruled = {mesh._own_name(name) for name in site.rules}  # like floors may differ on purpose
    unruled = [name for name in (*mesh.curves, *mesh.regions) if mesh._own_name(name) not in ruled]
    exits = [name for name in unruled if _is_walled_up_exit(site, name, doors)]
    solids = [name for name in unruled if _is_open_solid(site, name, doors)]
    doubts = {
        "{} is a wall, since only a name that starts with 'exit' makes an exit. Give it the rule Exit() in "
        "boundaries, or Wall() if that is meant.": exits,
        "People walk through {}, since a name alone makes no wall inside the room. Give it the rule Wall() "
        "in boundaries, or another name if it is open.": solids,
    }
    return [text.format(repr(names[0])) + _others(names) for text, names in doubts.items() if names]


def _is_walled_up_exit(site: Site, name: str, doors: Array) -> bool:
    words = _words(site, name)
    is_named_so = {"exit", "exits"} & set(words) and not {"no", "not", "non"} & set(words)
    if name not in site.mesh.curves or not is_named_so or _names_a_solid(words):
        return False
    faces = site.mesh._faces_on(name, site.arrays)
    return len(faces) > 0 and faces.min() >= site.arrays.inner and not np.isin(faces, doors).any()


def _is_open_solid(site: Site, name: str, doors: Array) -> bool:
    mesh, words = site.mesh, _words(site, name)
    if not _names_a_solid(words):
        return False
    if name in mesh.curves:
        return len(_inside(site.arrays, np.setdiff1d(mesh._faces_on(name, site.arrays), doors))) > 0
    return all(map(SOLID.fullmatch, words)) and len(mesh.regions[name]) > 0


def _words(site: Site, name: str) -> list[str]:
    return [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+", site.mesh._own_name(name))]


def _names_a_solid(words: list[str]) -> bool:
    return any(map(SOLID.fullmatch, words[:1] + words[-1:]))


def _ramps(site: Site, listed: Collection[str]) -> list[str]:
    rises = {slope.name: np.hypot(*site.mesh.slopes[slope.cells].T).max() for slope in site.slopes}
    ramps = [name for name, rise in rises.items() if name not in listed and rise < RAMP]
    return [
        f"{name!r} rises only 1 in {1 / rises[name]:,.0f}, but is taken for a stair, at half the speed. Give "
        f"a ramp a SpeedFactor in boundaries, such as 1, or a stair the rule Stair().{_others(ramps)}"
        for name in ramps[:1]
    ]


def _lines_that_fall_short(site: Site) -> list[str]:
    """A line that only counts may also run along a wall, as in front of a door."""
    mesh, arrays = site.mesh, site.mesh.arrays
    lines = {name: mesh._faces_on(name, arrays) for name in mesh.curves}
    inner = {name: own for name, faces in lines.items() if len(own := _inside(arrays, faces))}
    walls = [inner.pop(name) for name in list(inner) if isinstance(site.rules.get(name), Wall)]
    if not inner:
        return []
    points = np.column_stack([ends.ravel()[arrays.left_side] for ends in side_ends(arrays.corners, 2)])
    solid = points[np.concatenate([np.arange(arrays.inner, arrays.face_count), *walls])]
    names, tips, before, cells = _loose_ends(arrays, points, inner, solid)
    if not len(tips) or not len(solid):
        return []
    places = arrays.point_places
    gaps = _gaps(places[tips], places[solid])
    widths, onward = np.linalg.norm(gaps, axis=1), places[tips] - places[before]
    is_ahead = np.einsum("pd,pd->p", gaps, onward) > AHEAD * widths * np.linalg.norm(onward, axis=1)
    doubts = []
    for kind, text in FALLING_SHORT.items():
        is_kind = np.array([isinstance(site.rules.get(name), kind) for name in names])
        short = is_kind & (is_ahead | (kind is not NoneType)) & (widths > NOTHING) & (widths < BODY)
        if len(found := np.flatnonzero(short)):
            gap = f"leaves a gap of {widths[found[0]]:.2g} m near {mesh._place(cells[found[0]])}"
            doubts.append(text.format(repr(str(names[found[0]])), gap) + _others(names[found].tolist()))
    return doubts


def _inside(arrays: MeshArrays, faces: Array) -> Array:
    """Those with floor on both sides. Periodic sides are no such thing, whatever they are called."""
    return faces[(faces < arrays.inner) & ~arrays.seams[faces]]


def _loose_ends(arrays: MeshArrays, points: Array, lines: dict[str, Array], solid: Array) -> list[Array]:
    """Of each end that meets nothing: its line's name, its point, the point before, and a cell beside it."""
    faces = np.concatenate(list(lines.values()))
    names = np.repeat(list(lines), list(map(len, lines.values())))
    meetings = np.bincount(np.append(points[np.unique(faces)], solid))
    entries, ends = np.nonzero(meetings[points[faces]] == 1)
    faces = faces[entries]
    return [names[entries], points[faces, ends], points[faces, 1 - ends], arrays.left[faces]]


def _gaps(tips: Array, segments: Array) -> Array:
    """From each of (count, 3) tips to the nearest point of some (segments, 2, 3), or to another tip."""
    near = KDTree(segments.mean(axis=1)).query(tips, range(1, min(NEAREST, len(segments)) + 1))[1]
    starts, along = segments[near, 0] - tips[:, None], segments[near, 1] - segments[near, 0]
    shares = np.clip(-(starts * along).sum(axis=2) / (along**2).sum(axis=2), 0, 1)
    others = np.vstack([tips, [1e20] * 3])[KDTree(tips).query(tips, [2])[1]]  # a lone tip has none
    gaps = np.hstack([starts + shares[..., None] * along, others - tips[:, None]])
    return gaps[np.arange(len(tips)), (gaps**2).sum(axis=2).argmin(axis=1)]


def _others(names: list[str]) -> str:
    others = list(dict.fromkeys(names))[1:]
    return f" The same holds for {quoted(others, 5)}." if others else ""
