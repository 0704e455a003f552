"""The explicit step against FiPy, NumPy and hughes2d; and the time to reach a given error."""

from collections.abc import Iterator

import numpy as np
import peer_steps
from support import box, emptying_block, emptying_block_scenario, l1_error
from timing import (
    ROUNDS,
    Row,
    at_least,
    at_most,
    endless_run,
    flux_step_time,
    median_time,
    ratio_row,
    room,
    step_time,
    wavy,
    with_threads,
)

import crowdfv as cf


def one_round(mesh: cf.Mesh) -> list[float]:
    """Seconds a cell: our first-order step, that on one thread, the peers, a copy, and two other steps."""
    default = cf.Scenario(mesh, cf.Hughes(), [cf.Crowd(density=lambda x, y: 5 * wavy(x, y))])
    count = len(mesh.cells)
    with with_threads(1):
        alone = flux_step_time(mesh)
    return [
        flux_step_time(mesh) / count,
        alone / count,
        peer_steps.numpy_step(mesh),
        peer_steps.fipy_upwind_step(mesh),
        peer_steps.hughes2d_step(),
        peer_steps.copy_step(mesh),
        flux_step_time(mesh, 2) / count,
        step_time(default) / count,
    ]


def one_step() -> Iterator[Row]:
    mesh = room(100_000)
    first, *others = np.transpose([one_round(mesh) for _ in range(ROUNDS)])
    alone, numpy, fipy, hughes2d, copy, second, default = others / first
    what = f"First-order step, {len(mesh.cells):,} triangles, no sidestep"
    yield Row(what, "", f"{np.median(first) * 1e9:.1f} ns a cell", None)
    yield ratio_row("... times as fast as vectorised NumPy", numpy, 4)
    yield ratio_row("... as FiPy's explicit upwind step", fipy, 700)
    yield ratio_row("... as hughes2d (extrapolated from 750 cells)", hughes2d, 10_000)
    yield Row("... times the cost of copying 48 bytes a cell", "", f"{np.median(1 / copy):.1f}", None)
    ratios = "{:.1f}, {:,.0f}, {:,.0f} and {:.1f}".format(
        *np.median([numpy / alone, fipy / alone, hughes2d / alone, alone / copy], axis=1)
    )
    yield Row(
        "... those four ratios on one thread",
        "",
        f"{ratios}, at {np.median(alone * first) * 1e9:.1f} ns a cell",
        None,
    )
    yield ratio_row("Second-order step, in first-order steps", second, 6, at_most)
    yield Row(
        "With Weidmann's diagram and a sidestep, in first-order steps", "", f"{np.median(default):.1f}", None
    )


def longest_step(scenario: cf.Scenario) -> float:
    return endless_run(scenario).solver.prepare(0.0)


def block_run(size: float, order: int) -> tuple[cf.Scenario, float, int]:
    """The exact 2D case at t = 10: its scenario, relative L1 error, and cells times steps."""
    scenario = emptying_block_scenario(box(10, 5, size), until=10, order=order, save_every=10)
    if order == 1:  # one step for all cells, as the peers take it
        scenario = scenario.replace(dt=0.9 * longest_step(scenario))
    result = cf.simulate(scenario)
    error = l1_error(result.mesh, result.field(), lambda x, y: emptying_block(x, 10)) / result.inside()
    return scenario, error, result.steps * len(result.mesh.cells)


def time_to_one_percent() -> Iterator[Row]:
    """Each scheme is refined until it is within 1%. The peers' first-order scheme is ours, step for step."""
    sizes = 0.5 * 0.85 ** np.arange(20)
    first, second = (
        next(run for size in sizes if (run := block_run(size, order))[1] < 0.01) for order in (1, 2)
    )
    ours = median_time(lambda: cf.simulate(second[0]), 3)
    cells = f"{len(second[0].mesh.cells):,} cells, where first order needs {len(first[0].mesh.cells):,}"
    yield Row(
        "Second order reaches 1% L1 error on the exact 2D case", "", f"{ours * 1e3:.0f} ms on {cells}", None
    )
    fipy, hughes2d = peer_steps.fipy_godunov_step(first[0].mesh), peer_steps.hughes2d_step()
    yield at_least(
        "... times sooner than stock FiPy with the same flux (one step, extrapolated)",
        fipy * first[2] / ours,
        100,
    )
    yield at_least("... than hughes2d (one step, extrapolated)", hughes2d * first[2] / ours, 100)


def rows() -> Iterator[Row]:
    yield from one_step()
    yield from time_to_one_percent()
