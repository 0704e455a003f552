"""Local time steps that follow the crowd: which cells and faces take how many steps within a long one.

A pack of cells of *level* `k` takes `2**k` steps. That follows from their size and from the densities around
them: a thin crowd hardly sidesteps, a jam hardly moves, and empty floor is skipped. A cell keeps its states
through its own step, and a face steps as often as its finer cell, so both cells see the same people cross, as
in Osher and Sanders (1983).

The sidestep is a diffusion, whose stable step falls with the square of a cell's size. So in small cells
people go by a crowd that lags the present one by a fraction of a second. That turns the diffusion into
damped waves, as in Cattaneo's law, whose step falls only with the size. A steady flow is unchanged.

If the crowd outruns what was foreseen, `Caps` hold its flux back until the next long step. So the bounds hold
whatever the levels are.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.jit.compiled import compiled_loop, span
from crowdfv.numerics.jit.lane_arithmetic import index, where
from crowdfv.numerics.jit.lanes import WIDTH, at, row
from crowdfv.numerics.jit.packs import Packs, in_packs, is_long, run_packs
from crowdfv.numerics.walking.doors import Doors
from crowdfv.numerics.walking.tables import Caps, Law
from crowdfv.numerics.walking.ticks import Lists, Scheme, program_for, ticks

EMPTY = 1e-7  # of the greatest density: people who are thinner than this everywhere around wait
FAINT = 1e-5  # of the same: these walk on, but at one cell in a long step at most
FORESIGHT = 1.25  # how much the density, or the room that is left, may grow within a long step
SETTING_OFF = 0.05  # of a standing crowd: so many more may walk within a long step
SAFETY = 0.99  # of what would just empty or fill a cell
PHASES = 8  # lengths of the long step to choose from, within a factor of 2
DEEPEST = 16  # levels
PLANNING, INTERPRETER = 0.4, 800  # the work of a long step beside its steps: for each pack, and once
SHARES = 0.5 ** np.arange(DEEPEST + 2)  # of the long step, for each level
NOTCHES = 256  # of occupancy, in an envelope
SMALL = 0.7  # of the typical width: a front may cross several smaller cells within a long step


class Sweeps(NamedTuple):
    """For each cell, over its volume: the projections out of and into it, and the sidestep's conductance.

    `around` is the most that the projections can add up to, whatever the sidestep does. The fastest row walks
    at `pace` times all these.
    """

    leaving: Array
    arriving: Array
    sidestep: Array
    around: Array
    pace: float


class Envelope(NamedTuple):
    """By notches of occupancy, for one diagram after another: the greatest flux and speed, (notches, 2).

    `below` has those up to each notch, with the speed of waves against the crowd. `above` has those from each
    notch on, with the speed of people. No flux exceeds the `capacity`.
    """

    below: Array
    above: Array
    capacity: float


def envelope_of(diagrams: list[tuple[Callable[[Array], Array], float]], least_speed: float = 0.0) -> Envelope:
    """From each diagram's flux function and jam."""
    below, above = [], []
    for flux_at, jam in diagrams:
        densities = np.linspace(0, jam, NOTCHES + 1)
        flux, notch = flux_at(densities), densities[1]
        slopes = np.pad(np.diff(flux) / notch, 1, "edge")
        forward = np.max([slopes[1:], slopes[:-1], flux / np.maximum(densities, notch)], axis=0)
        backward = np.max([-slopes[1:], -slopes[:-1], flux / np.maximum(jam - densities, notch)], axis=0)
        below.append(np.maximum.accumulate(np.column_stack([flux, backward]))[1:])
        above.append(np.maximum.accumulate(np.column_stack([flux, forward.clip(least_speed)])[::-1])[:0:-1])
    return Envelope(np.vstack(below), np.vstack(above), 1.01 * float(np.max(np.array(below)[..., 0])))


def worst_of(envelope: Envelope) -> Envelope:
    """The envelope that foresees the greatest flux and speeds, whatever the density."""
    below, above = (np.tile(table.max(axis=0), (len(table), 1)) for table in envelope[:2])
    return Envelope(below, above, envelope.capacity)


class LocalSteps:
    """Call `choose` and then `advance`. `typical` is the length of a long step, give or take a half.

    `exits` and `inflows` list doors' faces, and `reach` is how far anyone can walk in a long step.
    """

    def __init__(
        self, arrays: MeshArrays, typical: float, reach: float, exits: Array, inflows: Array
    ) -> None:
        self._typical, count, widths = typical, arrays.cell_count, arrays.volumes ** (1 / arrays.dimension)
        packs, face_packs = -(-count // WIDTH), -(-arrays.face_count // WIDTH)
        self._near = _packs_within(arrays.neighbours, widths, reach)
        live = np.arange(arrays.face_count) < arrays.inner
        live[exits] = live[inflows] = True  # walls wake nothing
        used = live[arrays.cell_faces] & (arrays.cell_signs != 0)
        pairs = np.unique(np.nonzero(used)[0] // WIDTH * face_packs + arrays.cell_faces[used] // WIDTH)
        self._touching = tuple(np.array(np.divmod(pairs, face_packs), np.uint32))
        self._fed = np.isin(np.arange(packs), arrays.left[inflows] // WIDTH).astype(float)
        # Beyond its neighbours: whether a cell may meet all that is near, and whether it may be emptied.
        self._exposed = np.array([widths < SMALL * reach / 1.5, np.zeros(count)], np.int8)
        self._exposed[0, arrays.left[inflows]] = self._exposed[1, arrays.left[exits]] = 1
        self._neighbours = (0,) * arrays.slots, arrays.neighbours.T.copy()
        self._foreseen = np.zeros((4, packs * WIDTH), np.float32)
        self._rates, self._awake = np.zeros(packs), _no_packs(count, 1)
        self._lists = Lists(*(_no_packs(items, DEEPEST + 2) for items in (count, count, arrays.face_count)))
        self._caps, self._flux = Caps(*np.zeros((4, count), np.float32), self._foreseen[3]), np.empty((0, 0))
        self.noticed = np.zeros((count, 4))

    def choose(
        self, law: Law, total: Array, standing: Array | None, sweeps: Sweeps, envelope: Envelope
    ) -> float:
        """The long step that wastes least in rounding every pack's step down to a power of two."""
        fastest = sweeps.pace * float(law.factor.max())
        self._setting = sweeps, law.per_jam, law.factor, fastest * envelope.capacity
        awake, crowd = (
            self._awake,
            (self._neighbours, self._exposed, total, standing, law.per_jam, law.humps[0].first),
        )
        faint = FAINT * _wake(total, law.per_jam, self._fed, *self._near, awake)
        run_packs(_foresee, awake, 0, (*crowd, sweeps, envelope, fastest, faint, self._foreseen))
        return _best_length(awake, self._foreseen[0], self._typical, self._rates)

    def advance(
        self, scheme: Scheme, values: Array, standing: Array | None, dt: float, cfl: float, mean_flux: Array
    ) -> None:
        """Take a long step, in parts of at most `cfl` times the stable ones."""
        work, lists = scheme.work, self._lists
        offers = len(work.densities), work.side_supply, work.side_exchange
        finest = _find_levels(self._rates, dt / cfl, scheme.doors, *self._touching, offers, lists)
        run_packs(_set_caps, lists.supplied, 0, (dt, self._foreseen, *self._setting, self._caps))
        if self._flux.shape != mean_flux.shape:
            self._flux = np.zeros_like(mean_flux)
        mean_flux.fill(0)
        program = program_for(scheme, self._caps, self.noticed, values, standing, dt, (self._flux, mean_flux))
        end, arguments = 2**finest + 1, (finest, lists, *program)
        if not is_long(lists.supplied.starts[1]):
            return ticks(0, end, *arguments)
        # Only ticks in which many cells take part are worth the interpreter and its threads.
        stride = 2 ** (finest + 1 - sum(map(is_long, np.diff(lists.supplied.starts[: finest + 2]))))
        for tick in range(0, end, stride):
            ticks.in_threads(tick, tick + 1, *arguments)  # type: ignore[attr-defined]
            if stride > 1:
                ticks(tick + 1, min(tick + stride, end), *arguments)


def _no_packs(items: int, lists: int) -> Packs:
    count = -(-items // WIDTH)
    return Packs(items, np.zeros(lists + 1, np.int64), np.empty(lists * count + 1, np.int64), np.ones(count))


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
def _wake(total: Array, per_jam: Any, fed: Array, starts: Array, near: Array, awake: Packs) -> float:
    """List the packs with anybody near, weighted by the highest occupancy there, and return that of all.

    Those that are `fed` may fill.
    """
    highest, densest = np.empty(len(fed)), 0.0
    for number in span(0, len(fed)):
        high = 0.0
        for cell in span(number * WIDTH, min((number + 1) * WIDTH, len(total))):
            high = max(high, total[cell] * at(per_jam, cell))
        highest[number], densest = max(high, fed[number]), max(densest, high)
    count = 0
    for number in span(0, len(fed)):
        high = 0.0
        for entry in span(starts[number], starts[number + 1]):
            high = max(high, highest[near[entry]])
        awake.numbers[count], awake.weights[number] = number, high
        count += high > EMPTY * densest
    awake.starts[1] = count
    return densest


@in_packs
def _foresee(
    cell: Any,
    nearby: float,
    neighbours: tuple,
    exposed: Array,
    total: Array,
    standing: Array | None,
    per_jam: Any,
    first: Any,
    sweeps: Sweeps,
    envelope: Envelope,
    fastest: float,
    faint: float,
    out: Array,
) -> None:
    """One over a cell's longest step; the same with no lag; the greatest flux; and `Caps.part`."""
    (slots, others), own = neighbours, total[cell] * at(per_jam, cell)
    low, high = own * (1 - exposed[1][cell] / 2), max(own, nearby * exposed[0][cell])
    for slot in range(len(slots)):
        other = others[slot][cell]
        filled = total[other] * at(per_jam, other)
        low, high = min(low, filled), max(high, filled)
    part = 1 + 0 * own
    if standing is not None:
        walkers = max((total[cell] - standing[cell]) * at(per_jam, cell), nearby * exposed[0][cell])
        for slot in range(len(slots)):
            other = others[slot][cell]
            walkers = max(walkers, (total[other] - standing[other]) * at(per_jam, other))
        part = min(SETTING_OFF + FORESIGHT * walkers / max(min(low, 1 - high), 1e-30), 1.0)
    out[3][cell] = part
    low, high = max(low * (1 / FORESIGHT), 1 - FORESIGHT * (1 - low)), FORESIGHT * high
    start = at(first, cell) * (NOTCHES / 2)
    up_to, backward = row(envelope.below, index(start + min(max(high * NOTCHES, 0.0), NOTCHES - 1)), 2)
    beyond, forward = row(envelope.above, index(start + min(max(low * NOTCHES, 0.0), NOTCHES - 1)), 2)
    flux, walking = min(up_to, beyond), max(forward * sweeps.leaving[cell], backward * sweeps.arriving[cell])
    fastest = where(high > faint, fastest, 0.0)
    direct = fastest * (walking + flux * part * at(per_jam, cell) * sweeps.sidestep[cell])
    lagging = fastest * max(forward, backward) * sweeps.around[cell]
    out[0][cell], out[1][cell], out[2][cell] = min(direct, lagging) * (1 / SAFETY), direct, fastest * flux


@compiled_loop
def _best_length(awake: Packs, cell_rates: Array, typical: float, rates: Array) -> float:
    """Fill in one over each pack's longest step, or -1 if it sleeps, and return the best long step."""
    octaves, greatest = np.zeros((DEEPEST + 2) * PHASES), 1e-300
    rates.fill(-1)
    for number in awake.numbers[: awake.starts[1]]:
        worst = 1e-30
        for cell in span(number * WIDTH, (number + 1) * WIDTH):
            worst = max(worst, cell_rates[cell])
        rates[number], greatest = worst, max(greatest, worst)
        place = math.ceil((math.log2(np.float32(worst * typical)) + 0.5) * PHASES)
        octaves[min(max(place, 0), len(octaves) - 1)] += 1
    best, least = typical, np.inf
    for phase in range(PHASES):
        length, work = 2 ** (0.5 - phase / PHASES), INTERPRETER + PLANNING * len(rates)
        for place in range(len(octaves)):
            work += octaves[place] * (1 << max((place - phase + PHASES - 1) // PHASES, 0))
        if work / length < least:
            best, least = typical * length, work / length
    return min(best, 2**DEEPEST / greatest)


@compiled_loop
def _find_levels(
    rates: Array, dt: float, doors: Doors, cells: Array, beside: Array, offers: tuple, lists: Lists
) -> int:
    """Fill the `lists`, and return the finest level. `cells` and `beside` pair the packs that touch.

    A cell is updated whenever one of its faces has stepped, and the faces of a door of limited capacity share
    a level. A sleeping cell, of level -1, passes nobody.
    """
    (states, supply, exchange), finest = offers, 0
    updated, own, faces = _asleep(lists.updated), _asleep(lists.supplied), _asleep(lists.faces)
    for number in span(0, len(rates)):
        halvings = min(math.frexp(max(dt * rates[number] * (1 - 1e-6), 0.5))[1], DEEPEST + 1)
        own[number], finest = halvings - (rates[number] < 0), max(finest, halvings)
    for pair in span(0, len(cells)):
        faces[beside[pair]] = max(faces[beside[pair]], own[cells[pair]])
    changed = True
    while changed:  # two doors may share a pack
        changed = False
        for door in range(len(doors.capacities)):
            entries, level = span(doors.starts[door], doors.starts[door + 1]), -1
            for entry in entries:
                level = max(level, faces[doors.faces[entry] // WIDTH])
            for entry in entries:
                changed |= faces[doors.faces[entry] // WIDTH] < level
                faces[doors.faces[entry] // WIDTH] = level
    for pair in span(0, len(cells)):
        updated[cells[pair]] = max(updated[cells[pair]], faces[beside[pair]])
    for number in span(0, len(rates)):
        if own[number] < 0 <= updated[number]:
            updated[number] = -1
            for side in range(states):
                for cell in span(number * WIDTH, min((number + 1) * WIDTH, exchange.shape[1])):
                    exchange[side, cell] = 0
                    for hump in range(len(supply)):
                        supply[hump, side, cell, 0] = supply[hump, side, cell, 1] = 0
    for levels, packs in ((updated, lists.updated), (own, lists.supplied), (faces, lists.faces)):
        _list(levels, finest, packs)
    return finest


@compiled_loop
def _asleep(packs: Packs) -> Array:
    levels = np.empty(len(packs.weights), np.int32)
    levels.fill(-1)
    return levels


@compiled_loop
def _list(levels: Array, finest: int, packs: Packs) -> None:
    """Let list `k` have those of level `k` or more. A branch here would be mispredicted half of the time."""
    starts, numbers, count = packs.starts, packs.numbers, np.uint64(0)
    for number in span(0, len(levels)):
        numbers[count], packs.weights[number] = number, SHARES[max(levels[number], 0)]
        count += np.uint64(levels[number] >= 0)
    for level in range(1, finest + 1):
        starts[level] = count
        for entry in span(starts[level - 1], starts[level]):
            numbers[count] = numbers[entry]
            count += np.uint64(levels[np.uint64(numbers[entry])] >= level)
    starts[finest + 1] = count


@in_packs
def _set_caps(
    cell: Any,
    weight: float,
    dt: float,
    foreseen: Array,
    sweeps: Sweeps,
    per_jam: Any,
    factor: Array,
    capacity: float,
    caps: Caps,
) -> None:
    """The sidestep and the walk share what the step has to spare. If it has nothing, the sidestep lags."""
    budget, direct, flux = SAFETY / (dt * weight), foreseen[1][cell], foreseen[2][cell]
    diffusion, lags = sweeps.sidestep[cell] * at(per_jam, cell) * caps.part[cell], direct > budget
    most = where(lags, capacity, min(flux + (budget - direct) / max(3 * diffusion, 1e-20), capacity))
    per_pace = 1 / max(sweeps.pace * factor[cell], 1e-10)
    rest = per_pace * where(lags, budget, max(budget - most * diffusion, 0.0))
    caps.drain[cell] = rest / where(lags, sweeps.around[cell], max(sweeps.leaving[cell], 1e-10))
    caps.fill[cell] = rest / where(lags, sweeps.around[cell], max(sweeps.arriving[cell], 1e-10))
    caps.most[cell] = per_pace * most
    caps.kept[cell] = where(lags, 1 - 1 / max(FORESIGHT * dt * weight * flux * diffusion, 1.0), 0.0)
