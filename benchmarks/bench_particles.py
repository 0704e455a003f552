"""How the cost of a step of `Particles` grows with their number, in one room and with one radius."""

import numpy as np
from timing import ROUNDS, Row, at_most, median_time, ratio_row, room, wavy

import crowdfv as cf

COUNTS = (1_000, 10_000, 100_000)


def swarm(count):
    model = cf.Particles(cf.DissipativeAwRascle(0.01, max_density=2), radius=0.5, count=count, spread=0.2)
    crowd = cf.Crowd(density=wavy, velocity=(0.5, 0))
    return cf.Run(cf.Scenario(room(5_000), model, crowd, {"exit": cf.Wall()}, until=1e3, save_every=1e3))


def rows():
    runs = [swarm(count) for count in COUNTS]
    times = np.array([[median_time(run.step, repeats=3, calls=3) for run in runs] for _ in range(ROUNDS)])
    yield ratio_row(
        "A step of 100,000 particles against one of 10,000; linear is 10, and a sum over pairs 100",
        times[:, 2] / times[:, 1],
        12,
        at_most,
    )
    yield Row(
        "A step of 1,000, 10,000 and 100,000 particles, with a radius of 0.5 m in a room of 8 x 4 m",
        "",
        ", ".join(
            f"{1e3 * time:.2g} ms" if time < 0.01 else f"{1e3 * time:.0f} ms"
            for time in np.median(times, axis=0)
        ),
        None,
    )
