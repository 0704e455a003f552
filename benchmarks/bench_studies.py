"""Two workers against one, on the sweep of inflow densities of Aceves-Sanchez et al. (2024), Section 4.2."""

import time
from collections.abc import Iterator

import numpy as np
from timing import Row

import crowdfv as cf


def timed_sweep(size: float, cases: int, workers: int) -> tuple[float, cf.Sweep]:
    """The seconds for the whole call: meshing and starting the workers count."""
    rules = {"left": cf.Inflow(density=0.1, velocity=(0.5, 0))}
    scenario = cf.Scenario(
        "corridor_square_pillar", cf.DissipativeAwRascle(0.1), [], rules, size, until="steady"
    )
    start = time.perf_counter()
    table = cf.fundamental_diagram(scenario, np.linspace(0.8, 0.1, cases), workers, progress=False)
    return time.perf_counter() - start, table


def rows(size: float = 0.015, cases: int = 16) -> Iterator[Row]:
    timed_sweep(0.1, 1, 1)  # compiles
    (one, alone), (two, shared) = (timed_sweep(size, cases, workers) for workers in (1, 2))
    yield Row(
        f"A sweep of {cases} inflow densities past the square pillar at size {size}: two workers against one",
        "1.6 times as fast, with the same numbers",
        f"{one / two:.2f} times ({one:.0f} s and {two:.0f} s)",
        one / two >= 1.6 and alone.rows == shared.rows and "failed" not in alone["status"],
    )
