"""Local time steps that follow the crowd: which cells and faces take how many steps within a long one.

A cell of *level* `k` needs `2**k` steps. That follows from its size and from the densities that can reach it
within the long step: a thin crowd hardly sidesteps, a jam hardly moves, and empty floor is skipped. A face
steps as often as its finer cell, and a cell is updated as often as its finest face. Between its steps a face
keeps its flux, so both cells see the same people cross, as in Osher and Sanders (1983). That is of first
order where two levels meet, so a second-order run keeps to one level if that is not much dearer.

The sidestep is a diffusion, whose stable step falls with the square of a cell's size. So in small cells
people go by a gradient that lags the present one by a fraction of a second. That turns the diffusion into
damped waves, as in Cattaneo's law, whose step falls only with the size. A steady flow is unchanged.

If the crowd outruns what was foreseen, `walking.Caps` hold its flux back until the next long step. So the
bounds hold whatever the levels are.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.fluxes.doors import Doors
from crowdfv.numerics.fluxes.walking import Caps, Law, Scheme, State, ticks
from crowdfv.numerics.jit.compiled import compiled_loop, span
from crowdfv.numerics.jit.lanes import WIDTH, at
from crowdfv.numerics.jit.packs import Packs, is_long

EMPTY = 1e-9  # of the greatest density: people who are thinner than this everywhere around wait
FORESIGHT = 1.25  # how much the density, or the room that is left, may grow within a long step
SAFETY = 0.99  # of what would just empty or fill a cell
PHASES = 8  # lengths of the long step to choose from, within a factor of 2
DEEPEST = 16  # levels
ONE_LEVEL = 2.0  # times the work of several levels: what second order in time is worth


class Sweeps(NamedTuple):
    """For each cell, over its volume: the projections out of and into it, and the sidestep's conductance.

    `around` is the most that the projections can add up to, whatever the sidestep does.
    """

    leaving: Array
    arriving: Array
    sidestep: Array
    around: Array


class Envelope(NamedTuple):
    """By equal pieces of occupancy: the greatest flux up to and from each, and the greatest speeds."""

    flux_below: Array
    flux_above: Array
    forward_above: Array
    backward_below: Array
    jam: float


def envelope_of(flux_at: Callable[[Array], Array], jam: float) -> Envelope:
    densities = np.linspace(0, jam, 1025)
    flux = flux_at(densities)
    slopes = np.pad(np.diff(flux) / densities[1], 1, "edge")
    forward = np.maximum.reduce([slopes[1:], slopes[:-1], flux / np.maximum(densities, densities[1])])
    backward = np.maximum.reduce(
        [-slopes[1:], -slopes[:-1], flux / np.maximum(jam - densities, densities[1])]
    )
    upward, most = np.maximum.accumulate, np.maximum(flux, 1e-9 * flux.max())
    return Envelope(
        upward(most),
        upward(most[::-1])[::-1].copy(),
        upward(forward[::-1])[::-1].copy(),
        upward(backward),
        float(jam),
    )


def around_all(envelopes: list[Envelope]) -> Envelope:
    """The envelope that holds whichever of several diagrams a cell has."""
    below, above, forward, backward = np.max([envelope[:4] for envelope in envelopes], axis=0)
    return Envelope(below, above, forward, backward, min(envelope.jam for envelope in envelopes))


def worst_of(envelope: Envelope) -> Envelope:
    """The envelope that foresees the greatest flux and speeds, whatever the density."""
    below, above, forward, backward = (np.full_like(table, table.max()) for table in envelope[:4])
    return Envelope(below, above, forward, backward, envelope.jam)


class LocalSteps:
    """Call `choose` and then `advance`. `typical` is the length of a long step, give or take a half.

    `exits` and `inflows` list doors' faces, and `reach` is how far anyone can walk in a long step.
    """

    def __init__(
        self, arrays: MeshArrays, typical: float, reach: float, exits: Array, inflows: Array
    ) -> None:
        self._typical, count = typical, arrays.cell_count
        packs, face_packs = -(-count // WIDTH), -(-arrays.face_count // WIDTH)
        self._near = _packs_within(arrays.neighbours, arrays.volumes ** (1 / arrays.dimension), reach)
        live = np.arange(arrays.face_count) < arrays.inner
        live[exits] = live[inflows] = True
        # Walls go to a spare last pack, so that they wake nothing.
        used = live[arrays.cell_faces] & (arrays.cell_signs != 0)
        self._faces = np.where(used, arrays.cell_faces, face_packs * WIDTH).astype(np.uint32)
        pairs = np.nonzero(used)[0] // WIDTH, self._faces[used] // WIDTH
        touching = csr_array((np.ones(len(pairs[0]), bool), pairs), (packs, face_packs))
        self._touching = touching.indptr, touching.indices
        self._outside = np.tile([1.0, 0.0], (packs, 1))  # the lowest and highest occupancy beyond its doors
        self._outside[arrays.left[exits] // WIDTH, 0], self._outside[arrays.left[inflows] // WIDTH, 1] = 0, 1
        self._foreseen, self._rates = np.zeros((packs, 3)), np.zeros(count)
        self.noticed, self._lags = (
            np.zeros((2, arrays.face_count), np.float32),
            np.zeros(arrays.face_count, np.float32),
        )
        self._caps = Caps(*np.zeros((3, count)))
        self._levels = np.full(packs, -1, np.int8), np.full(face_packs + 1, -1, np.int8)

    def choose(self, law: Law, total: Array, sweeps: Sweeps, envelope: Envelope, order: int) -> float:
        """The long step that wastes least in rounding every cell's step down to a power of two."""
        self._sweeps, self._jam = sweeps, envelope.jam
        _foresee(total, law.per_jam, self._outside, *self._near, envelope, self._foreseen)
        fastest, worth = float(np.max(law.factor)), ONE_LEVEL if order > 1 else 1.0
        return _find_rates(self._foreseen, sweeps, fastest, envelope.jam, self._typical, worth, self._rates)

    def advance(self, scheme: Scheme, state: State, dt: float, cfl: float) -> None:
        """Take a long step, in parts of at most `cfl` times the stable ones. It fills `state.mean_flux`."""
        factor, (cell_levels, face_levels) = scheme.law.factor, self._levels
        setting = self._foreseen, self._sweeps, factor, float(np.max(factor)), self._jam
        _assign(self._rates, dt, cfl, *setting, self._faces, self._caps, face_levels, self._lags)
        _spread(
            scheme.doors, *self._touching, self._foreseen, self._caps, cell_levels, face_levels, state.flux
        )
        finest = max(int(cell_levels.max()), 0)
        cells = Packs(len(state.total), *_lists(cell_levels, finest))
        faces = Packs(state.flux.shape[1], *_lists(face_levels[:-1], finest))
        state.mean_flux[:] = 0
        state = state._replace(noticed=self.noticed, lags=self._lags)
        # Only ticks in which many cells take part are worth the interpreter and its threads.
        shared = (
            [level for level, count in enumerate(np.diff(cells.starts)) if is_long(count)]
            if is_long(len(cell_levels))
            else []
        )
        arguments, end = (dt, cells, faces, scheme, self._caps, state), 2**finest + 1
        if not shared:
            return ticks(0, end, *arguments)
        stride = 2 ** (finest - shared[-1])
        for tick in range(0, end, stride):
            ticks.in_threads(tick, tick + 1, *arguments)  # type: ignore[attr-defined]
            if stride > 1:
                ticks(tick + 1, min(tick + stride, end), *arguments)


@compiled_loop
def _packs_within(neighbours: Array, widths: Array, reach: float) -> tuple[Array, Array]:
    """Compressed rows: for each pack, those that hold a cell within `reach` of it, or next to it."""
    packs = (len(widths) + WIDTH - 1) // WIDTH
    starts, found = np.zeros(packs + 1, np.int64), []
    visitor, listed = np.full(len(widths), -1), np.full(packs, -1)
    queue, distances = np.empty(len(widths), np.int64), np.empty(len(widths))
    for number in range(packs):
        done = count = 0
        for cell in range(number * WIDTH, min((number + 1) * WIDTH, len(widths))):
            queue[count], distances[count], visitor[cell], count = cell, 0.0, number, count + 1
        while done < count:
            cell, distance, done = queue[done], distances[done], done + 1
            if listed[cell // WIDTH] != number:
                listed[cell // WIDTH] = number
                found.append(np.uint32(cell // WIDTH))
            for slot in range(neighbours.shape[1] if distance < reach else 0):
                other = neighbours[cell, slot]
                if visitor[other] != number:  # a path from cell to cell zigzags, so a cell counts for less
                    queue[count], distances[count] = other, distance + 0.6 * widths[other]
                    visitor[other], count = number, count + 1
        starts[number + 1] = len(found)
    return starts, np.array(found)


@compiled_loop
def _foresee(
    total: Array, per_jam: Array, outside: Array, starts: Array, near: Array, envelope: Envelope, out: Array
) -> None:
    """For each pack: the greatest flux, and speeds forward and backward, that it may see. Zero if empty."""
    ranges, densest = outside.copy(), 0.0
    for number in span(0, len(out)):
        low, high = 1.0, 0.0
        for cell in span(number * WIDTH, min((number + 1) * WIDTH, len(total))):
            filled = total[cell] * at(per_jam, cell)
            low, high = min(low, filled), max(high, filled)
        ranges[number, 0], ranges[number, 1] = min(low, ranges[number, 0]), max(high, ranges[number, 1])
        densest = max(densest, high)
    last = len(envelope.flux_below) - 1
    for number in span(0, len(out)):
        low, high = 1.0, 0.0
        for entry in span(starts[number], starts[number + 1]):
            low, high = min(low, ranges[near[entry], 0]), max(high, ranges[near[entry], 1])
        if high <= EMPTY * densest:
            out[number] = 0
            continue
        low, high = max(low / FORESIGHT, 1 - FORESIGHT * (1 - low), 0.0), min(FORESIGHT * high, 1.0)
        lowest, highest = min(int(low * last), last - 1), min(int(high * last) + 1, last)
        out[number, 0] = min(envelope.flux_below[highest], envelope.flux_above[lowest])
        out[number, 1], out[number, 2] = envelope.forward_above[lowest], envelope.backward_below[highest]


@compiled_loop
def _find_rates(
    foreseen: Array, sweeps: Sweeps, fastest: float, jam: float, typical: float, worth: float, rates: Array
) -> float:
    """Fill in one over each cell's longest step, and return the best long step.

    All cells get the same if that takes no more than `worth` times the work.
    """
    octaves, greatest = np.zeros((DEEPEST + 2) * PHASES), 1e-300
    for number in span(0, len(foreseen)):
        flux, forward, backward = foreseen[number, 0], foreseen[number, 1], foreseen[number, 2]
        if flux > 0:
            worst = 1e-300
            for cell in span(number * WIDTH, min((number + 1) * WIDTH, len(rates))):
                walking = max(forward * sweeps.leaving[cell], backward * sweeps.arriving[cell])
                lagging = max(forward, backward) * sweeps.around[cell]
                rates[cell] = rate = (
                    fastest * min(walking + flux / jam * sweeps.sidestep[cell], lagging) / SAFETY
                )
                worst = max(worst, rate)
            place = math.ceil((math.log2(worst * typical) + 0.5) * PHASES)
            octaves[min(max(place, 0), len(octaves) - 1)] += 1
            greatest = max(greatest, worst)
    best, least = typical, np.inf
    for phase in range(PHASES):
        length, work = 2 ** (0.5 - phase / PHASES), 0.0
        for place in range(len(octaves)):
            work += octaves[place] * (0.5 + 2 ** max((place - phase + PHASES - 1) // PHASES, 0))
        if work / length < least:
            best, least = typical * length, work / length
    steps = 2.0 ** min(max(np.round(math.log2(greatest * typical)), 0), DEEPEST)
    even = min(steps / greatest, math.sqrt(2) * typical)
    if octaves.sum() * (0.5 + steps) * typical / even <= worth * least:
        rates[:] = greatest
        return even
    return min(best, 2**DEEPEST / greatest)


@compiled_loop
def _assign(
    rates: Array,
    dt: float,
    cfl: float,
    foreseen: Array,
    sweeps: Sweeps,
    factor: Array,
    fastest: float,
    jam: float,
    faces: Array,
    caps: Caps,
    face_levels: Array,
    lags: Array,
) -> None:
    """Each cell's caps for the step that it needs, the level of each pack of faces, and each face's lag."""
    face_levels[:], lags[:] = -1, 0
    for number in span(0, len(foreseen)):
        flux, forward, backward = foreseen[number, 0], foreseen[number, 1], foreseen[number, 2]
        for cell in span(number * WIDTH, min((number + 1) * WIDTH, len(rates)) if flux > 0 else 0):
            level, step = 0, dt
            while step * rates[cell] > cfl * (1 + 1e-9):
                level, step = level + 1, step / 2
            budget, lag = SAFETY / (step * max(factor[cell], 1e-30)), 0.0
            leaving, arriving, diffusion = (
                sweeps.leaving[cell],
                sweeps.arriving[cell],
                sweeps.sidestep[cell] / jam,
            )
            needed = max(forward * leaving, backward * arriving) + flux * diffusion
            if (
                step * fastest * needed <= SAFETY
            ):  # the sidestep and the walk share what the step has to spare
                caps.most[cell] = flux * budget / max(needed, 1e-30)
                budget = max(budget - caps.most[cell] * diffusion, 0.0)
            else:
                caps.most[cell] = FORESIGHT * flux * fastest / max(factor[cell], 1e-30)
                leaving = arriving = sweeps.around[cell]
                lag = dt * FORESIGHT * flux * fastest * diffusion
            caps.drain[cell], caps.fill[cell] = budget / max(leaving, 1e-30), budget / max(arriving, 1e-30)
            for slot in range(faces.shape[1]):
                face = faces[cell, slot]
                face_levels[face // WIDTH] = max(face_levels[face // WIDTH], level)
                if lag and face < len(lags):
                    lags[face] = max(lags[face], lag)


@compiled_loop
def _spread(
    doors: Doors,
    starts: Array,
    touching: Array,
    foreseen: Array,
    caps: Caps,
    cell_levels: Array,
    face_levels: Array,
    flux: Array,
) -> None:
    """Give the faces of a door of limited capacity one level, and each pack of cells that of its faces."""
    changed = True
    while changed:  # two doors may share a pack
        changed = False
        for door in range(len(doors.capacities)):
            entries, finest = span(doors.starts[door], doors.starts[door + 1]), -1
            for entry in entries:
                finest = max(finest, face_levels[doors.faces[entry] // WIDTH])
            for entry in entries:
                changed |= face_levels[doors.faces[entry] // WIDTH] < finest
                face_levels[doors.faces[entry] // WIDTH] = finest
    for number in span(0, len(cell_levels)):
        level = -1
        for entry in span(starts[number], starts[number + 1]):
            level = max(level, face_levels[touching[entry]])
        cell_levels[number] = level
        if level >= 0 and foreseen[number, 0] == 0:
            caps.most[number * WIDTH : (number + 1) * WIDTH] = 0
        for entry in span(starts[number], starts[number + 1] if level >= 0 else 0):
            if face_levels[touching[entry]] < 0:
                flux[:, touching[entry] * WIDTH : (touching[entry] + 1) * WIDTH] = 0


@compiled_loop
def _lists(levels: Array, finest: int) -> tuple[Array, Array, Array]:
    """The `starts`, `numbers` and `weights` of `Packs`, in which list `k` has those of level `k` or more."""
    starts, weights = np.zeros(finest + 2, np.int64), np.zeros(len(levels))
    for number in range(len(levels)):
        weights[number] = 1 / (1 << max(levels[number], 0))
        for level in range(levels[number] + 1):
            starts[level + 1] += 1
    starts = np.cumsum(starts)
    numbers, ends = np.empty(starts[-1], np.int64), starts.copy()
    for number in range(len(levels)):
        for level in range(levels[number] + 1):
            numbers[ends[level]], ends[level] = number, ends[level] + 1
    return starts, numbers, weights
