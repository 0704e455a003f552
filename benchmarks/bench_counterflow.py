"""The automaton against two NumPy programs that are vectorised over the runs, and the cost of a 2D step."""

from collections.abc import Callable, Iterator

import numpy as np
from timing import Row, flux_step_time, median_time, room, step_time, wavy

import crowdfv as cf

# The red light of Chertock et al. (2014), (5.1) to (5.3).
SITES, RUNS, SPACING, END, PAPER_STEP = 1400, 5000, 0.2, 210, 0.01
SPEEDS = np.array([0.8, 0.4, 0.4, 0.2])
STARTS = np.arange(300, 340), np.arange(1060, 1100)


def ensemble() -> cf.Result:
    crowds = [
        cf.Crowd(density=1, region=(60, 68), group="forward"),
        cf.Crowd(density=1, region=(212, 220), group="backward"),
    ]
    lattice = cf.interval(0, SITES * SPACING, SITES, periodic=True)
    return cf.simulate(
        cf.Scenario(lattice, cf.Automaton(cf.Counterflow(*SPEEDS), runs=RUNS), crowds, until=END)
    )


def numpy_sweep() -> Callable[[], None]:
    """One of the paper's fixed steps: every site of every run may hop, with the chances (2.1) and (2.2)."""
    random, taken = np.random.default_rng(0), np.zeros((2, RUNS, SITES), bool)
    taken[0][:, STARTS[0]] = taken[1][:, STARTS[1]] = True
    chances = (SPEEDS * PAPER_STEP / SPACING).astype(np.float32)

    def step() -> None:
        for own, other, way in zip(taken, taken[::-1].view(np.uint8), (1, -1), strict=True):
            lucky = random.random(own.shape, np.float32) < chances[other + 2 * np.roll(other, -way, 1)]
            moves = own & ~np.roll(own, -way, 1) & lucky
            own ^= moves ^ np.roll(moves, way, 1)

    return step


def numpy_try() -> Callable[[], None]:
    """One try of crowdfv's own method: in every run, one walker picked at random may hop."""
    random, start = np.random.default_rng(0), np.append(2 * STARTS[0], 2 * STARTS[1] + 1)
    places, taken = np.tile(start, RUNS), np.zeros((RUNS, 2 * SITES), np.uint8)
    taken[:, start] = 1
    taken, runs = taken.ravel(), np.arange(RUNS)
    ahead = (np.arange(2 * SITES) + np.tile([2, -2], SITES)) % (2 * SITES)
    chances, first, offsets = np.pad(SPEEDS / SPEEDS[0], (0, 4)), runs * len(start), runs * 2 * SITES

    def attempt() -> None:
        walkers = first + random.integers(len(start), size=RUNS)
        origins = places[walkers]
        targets = ahead[origins]
        here, there = offsets + origins, offsets + targets
        case = taken[here ^ 1] + 2 * taken[there ^ 1] + 4 * taken[there]
        moves = np.flatnonzero(random.random(RUNS) < chances[case])
        taken[here[moves]], taken[there[moves]], places[walkers[moves]] = 0, 1, targets[moves]

    return attempt


def rows() -> Iterator[Row]:
    ours = median_time(ensemble, repeats=2)
    sweeps = median_time(numpy_sweep(), repeats=3) * END / PAPER_STEP
    tries = median_time(numpy_try(), calls=300) * END * 80 * SPEEDS[0] / SPACING
    what = "Red-light automaton (1,400 sites, 5,000 runs, to t = 210) against NumPy"
    yield Row(
        f"{what} with the paper's fixed steps, timed on a few",
        "20 times as fast",
        f"{sweeps / ours:,.0f} times ({ours:.2f} s against {sweeps:,.0f} s)",
        sweeps / ours >= 20,
    )
    yield Row(f"{what} with crowdfv's own method, timed on 300 tries", "", f"{tries / ours:.1f} times", None)

    mesh, routes = room(10_000), (cf.Direction((1, 0)), cf.Direction((-1, 0)))
    crowds = [cf.Crowd(density=wavy, group="forward"), cf.Crowd(density=0.2, group="backward")]
    step = step_time(cf.Scenario(mesh, cf.Counterflow(*SPEEDS, epsilon=0.5, routes=routes), crowds))
    yield Row(
        "Counterflow step with diffusion, 10,000 triangles",
        "",
        f"{step / flux_step_time(mesh, order=2):.1f} second-order flux steps",
        None,
    )
