"""Points that a step's face fluxes carry, so that they stay a fair sample of the density.

Within a triangle or a segment, the fluxes `f_i` out of its sides extend to the Raviart-Thomas field. Its
divergence is constant, so it conserves a density that is even in the cell and linear in time. A point moves
at that field over that density. With `w_i` its barycentric coordinate that is zero on side `i`, `f` the net
outflow, `m` the people in the cell and `d` the dimension,

    dw_i/dt = -(f_i - w_i f) / (d m),    dm/dt = -f.

The path is straight: `w_i` falls by `(f_i - w_i f) s`, where the *progress* `s` is `((m_0 / m)^(1/d) - 1) /
f`. So a step of any length is followed exactly, and no point crosses a side that no people cross.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from crowdfv.numerics.arrays import INDEX, Array, MeshArrays
from crowdfv.numerics.jit.compiled import compiled_loop, in_body

OUTSIDE = -1  # in place of a simplex or a side
MOST_CROSSINGS = 10_000  # in one step: a point that makes more is circling a vertex
# Multiples of these, less their whole parts, fill a cube more evenly than random numbers do.
STRIDES = (1 + math.sqrt(5)) / 2, math.sqrt(2), math.sqrt(3)

# `row` is that of the fluxes. It is next used when `turn` people have been inside, and stands until `delay`.
TRACER = np.dtype(
    [("simplex", "i4"), ("row", "i4")]
    + [(name, "f8") for name in ("w1", "w2", "delay", "turn", "came", "left")]
)
MARK = np.dtype([("id", "i4"), ("cell", "i4"), ("time", "f8"), ("x", "f8"), ("y", "f8")])


class Pieces(NamedTuple):
    """The cells as simplices, whose sides are numbered `3 * simplex + slot`.

    A quadrilateral is two triangles, and its diagonal is the last side of each. A segment has no last side.
    """

    dimension: int
    cells: Array  # (simplices,)
    volumes: Array
    corners: Array  # (simplices, 3): the point opposite each side
    points: Array
    faces: Array  # (sides,)
    signs: Array  # 1 where the face's normal points out, -1 in, and 0 without a face
    beyond: Array  # the same side as the next simplex numbers it, or OUTSIDE
    marked: Array  # whether a point that crosses it leaves a mark


def pieces_of(arrays: MeshArrays, counted: Array) -> Pieces:
    """The simplices of a mesh. The cells that are not `counted` lie outside."""
    count, slots = arrays.cell_count, arrays.slots
    quads = np.flatnonzero(arrays.corners[:, 3] >= 0) if slots == 4 else np.empty(0, int)
    cells, halves = np.append(np.arange(count), quads), count + np.arange(len(quads))
    sides = 3 * np.arange(count)[:, None] + np.arange(slots)
    corners = arrays.corners[cells][:, [1, 0, 1] if arrays.dimension == 1 else [2, 0, 1]]
    faces, signs = np.zeros(3 * len(cells), INDEX), np.zeros(3 * len(cells))
    beyond, volumes = np.full(len(faces), OUTSIDE, np.int32), arrays.volumes[cells]
    if len(quads):
        sides[quads, 2:] = 3 * halves[:, None] + [0, 1]
        corners[halves] = arrays.corners[quads][:, [0, 2, 3]]
        beyond[3 * quads + 2], beyond[3 * halves + 2] = 3 * halves + 2, 3 * quads + 2
        edges = np.diff(arrays.points[corners[halves]], axis=1)
        volumes[halves] = np.abs(np.linalg.det(edges)) / 2
        volumes[quads] -= volumes[halves]
    left, right = sides.ravel()[arrays.left_side], sides.ravel()[arrays.right_side]
    faces[left] = faces[right] = np.arange(arrays.face_count)
    signs[right], signs[left] = -1, 1
    joins = (left != right) & counted[arrays.left] & counted[arrays.right]
    beyond[left[joins]], beyond[right[joins]] = right[joins], left[joins]
    unmarked = np.zeros(len(faces), bool)
    return Pieces(
        arrays.dimension,
        cells.astype(INDEX),
        volumes,
        corners.astype(INDEX),
        arrays.points,
        faces,
        signs,
        beyond,
        unmarked,
    )


@compiled_loop
def admit(
    t: float, end: float, pieces: Pieces, doors: Array, flux: Array, tracers: Array, totals: Array
) -> None:
    """Count those who enter by the sides `doors` in a step, and start each tracer whose turn comes.

    `totals` has the people so far, the people expected and the tracers started. Once more have come than were
    expected, tracers start afresh now and then, so that everyone so far is as likely to have one.
    """
    entering, people = np.empty(len(doors) * len(flux)), 0.0
    for entry in range(len(entering)):
        side, row = doors[entry // len(flux)], entry % len(flux)
        people += max(-pieces.signs[side] * flux[row, pieces.faces[side]], 0.0) * (end - t)
        entering[entry] = people
    before = totals[0]
    totals[0] += people
    for number in range(len(tracers) if people > 0 else 0):
        tracer = tracers[number]
        while tracer["turn"] < totals[0]:
            totals[2] += 1
            entry = np.searchsorted(entering, people * (1 - totals[2] * STRIDES[0] % 1))
            side = doors[entry // len(flux)]
            along = totals[2] * STRIDES[1] % 1 if pieces.dimension == 2 else 1.0 - side % 3
            tracer["simplex"], tracer["row"] = side // 3, entry % len(flux)
            tracer["w1"], tracer["w2"] = _on_side(side % 3, along)
            came = t + (end - t) * (tracer["turn"] - before) / people
            tracer["came"] = min(max(came, np.nextafter(t, end)), end)
            tracer["delay"], tracer["left"] = 0.0, np.inf
            tracer["turn"] = max(tracer["turn"], totals[1]) / (1 - totals[2] * STRIDES[2] % 1)


@compiled_loop
def carry(
    first: int,
    t: float,
    end: float,
    interval: float,
    pieces: Pieces,
    density: Array,
    flux: Array,
    tracers: Array,
    marks: Array,
    used: int,
) -> tuple[int, int]:
    """Move the tracers from `first` on through a step that had this flux, and left this density.

    Each adds to the `used` marks at every multiple of `interval`, and where it enters, leaves or crosses a
    marked side. Returns the first tracer for which no room was left, and the marks now used.
    """
    ticks = _tick(max(t, 0.0), interval) + 1, _tick(end, interval) + 1
    for number in range(first, len(tracers)):
        if used + MOST_CROSSINGS + ticks[1] - ticks[0] + 2 > len(marks):
            return number, used
        if tracers[number]["simplex"] != OUTSIDE:
            used = _follow(number, t, end, interval, ticks, pieces, density, flux, tracers, marks, used)
    return len(tracers), used


@in_body
def _follow(
    number: int,
    t: float,
    end: float,
    interval: float,
    ticks: tuple[int, int],
    pieces: Pieces,
    density: Array,
    flux: Array,
    tracers: Array,
    marks: Array,
    used: int,
) -> int:
    tracer, now, tick = tracers[number], t, ticks[0]
    simplex, row, w1, w2 = np.uint64(tracer["simplex"]), np.uint64(tracer["row"]), tracer["w1"], tracer["w2"]
    if tracer["came"] > t:
        now, tick = tracer["came"], _tick(tracer["came"], interval) + 1
        used = _mark(number, now, pieces, simplex, w1, w2, marks, used)
    walks = tracer["delay"] <= (t + end) / 2  # as the crowd sets off
    for crossing in range(MOST_CROSSINGS + 1):
        flows = (
            _outflows(pieces, simplex, flux, row) if walks and crossing < MOST_CROSSINGS else (0.0, 0.0, 0.0)
        )
        net, w0 = flows[0] + flows[1] + flows[2], max(1 - w1 - w2, 0.0)
        falls = flows[0] - w0 * net, flows[1] - w1 * net, flows[2] - w2 * net
        at_end = max(density[row, pieces.cells[simplex]], 0.0) * pieces.volumes[simplex]
        people = max(at_end + net * (end - now), 0.0)
        progress, slot = _progress(end - now, people, at_end, pieces.dimension), OUTSIDE
        if flows[0] > 0 and w0 < progress * falls[0]:
            progress, slot = w0 / falls[0], 0
        if flows[1] > 0 and w1 < progress * falls[1]:
            progress, slot = w1 / falls[1], 1
        if flows[2] > 0 and w2 < progress * falls[2]:
            progress, slot = w2 / falls[2], 2
        then = end if slot == OUTSIDE else min(now + _duration(progress, people, net, pieces.dimension), end)

        pace = progress / max(then - now, 1e-50)  # for a mark, an even one will do
        while tick < ticks[1] and (slot == OUTSIDE or tick * interval <= then):
            part = min(max(tick * interval - now, 0.0) * pace, progress)
            at = w1 - part * falls[1], w2 - part * falls[2]
            used, tick = _mark(number, tick * interval, pieces, simplex, at[0], at[1], marks, used), tick + 1

        w1 = min(max(w1 - progress * falls[1], 0.0), 1.0)
        w2 = min(max(w2 - progress * falls[2], 0.0), 1 - w1)
        if slot == OUTSIDE:
            break
        side, now = 3 * np.int64(simplex) + slot, then
        if pieces.marked[side] or pieces.beyond[side] == OUTSIDE:
            used = _mark(number, now, pieces, simplex, w1, w2, marks, used)
        if pieces.beyond[side] == OUTSIDE:
            tracer["simplex"], tracer["left"] = OUTSIDE, now
            return used
        # The next simplex runs along that side the other way.
        along = w2 if slot == 0 else 1 - w2 if slot == 1 else w1
        simplex = np.uint64(pieces.beyond[side] // 3)
        w1, w2 = _on_side(pieces.beyond[side] % 3, along)
    tracer["simplex"], tracer["w1"], tracer["w2"] = simplex, w1, w2
    return used


@in_body
def _outflows(pieces: Pieces, simplex: Any, flux: Array, row: Any) -> tuple[float, float, float]:
    """Through each side. A diagonal passes what keeps the density the same in both halves."""
    side = 3 * np.int64(simplex)
    first, second = _outflow(pieces, side, flux, row), _outflow(pieces, side + 1, flux, row)
    if pieces.signs[side + 2] != 0 or pieces.beyond[side + 2] == OUTSIDE:
        return first, second, _outflow(pieces, side + 2, flux, row)
    half = pieces.beyond[side + 2] // 3
    others = _outflow(pieces, 3 * half, flux, row) + _outflow(pieces, 3 * half + 1, flux, row)
    own, other = pieces.volumes[simplex], pieces.volumes[half]
    return first, second, (own * others - other * (first + second)) / (own + other)


@in_body
def _outflow(pieces: Pieces, side: int, flux: Array, row: Any) -> float:
    return pieces.signs[np.uint64(side)] * flux[row, pieces.faces[np.uint64(side)]]


@in_body
def _progress(lapse: float, before: float, after: float, dimension: int) -> float:
    """In a time in which a simplex's people go from `before` to `after`."""
    return lapse / (after + (math.sqrt(before * after) if dimension == 2 else 0.0) + 1e-200)


@in_body
def _duration(progress: float, people: float, net: float, dimension: int) -> float:
    """The time that some progress takes: the inverse of `_progress`."""
    shrinking = 1 / max(1 + net * progress, 1e-100)
    return people * progress * shrinking * (1 + shrinking if dimension == 2 else 1.0)


@in_body
def _on_side(slot: int, along: float) -> tuple[float, float]:
    """`w1` and `w2` on a side, where the coordinate of the next side is `along`."""
    return (along, 1 - along) if slot == 0 else (0.0, along) if slot == 1 else (1 - along, 0.0)


@in_body
def _tick(t: float, interval: float) -> int:
    return math.floor(t / interval + 1e-9)


@in_body
def _mark(
    number: int, t: float, pieces: Pieces, simplex: Any, w1: float, w2: float, marks: Array, used: int
) -> int:
    mark, points = marks[np.uint64(used)], pieces.points
    a, b, c = pieces.corners[simplex, 0], pieces.corners[simplex, 1], pieces.corners[simplex, 2]
    mark["id"], mark["cell"], mark["time"] = number, pieces.cells[simplex], t
    mark["x"] = points[a, 0] + w1 * (points[b, 0] - points[a, 0]) + w2 * (points[c, 0] - points[a, 0])
    mark["y"] = points[a, 1] + w1 * (points[b, 1] - points[a, 1]) + w2 * (points[c, 1] - points[a, 1])
    return used + 1
