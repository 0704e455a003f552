"""The explicit step against FiPy, NumPy and hughes2d; and the time to reach a given error."""

from collections.abc import Iterator

import numpy as np
import peer_steps
from support import box, emptying_block, emptying_block_scenario, l1_error
from timing import Row, at_least, at_most, best_time, flux_step_time, room, step_time, wavy

import crowdfv as cf


def one_step() -> Iterator[Row]:
    mesh = room(100_000)
    first, second = (flux_step_time(mesh, order) / len(mesh.cells) for order in (1, 2))
    yield Row(
        f"First-order step, {len(mesh.cells):,} triangles, no sidestep",
        "",
        f"{first * 1e9:.1f} ns a cell",
        None,
    )
    yield at_least("... times as fast as vectorised NumPy", peer_steps.numpy_step(mesh) / first, 4)
    yield at_least("... as FiPy's explicit upwind step", peer_steps.fipy_upwind_step(mesh) / first, 700)
    yield at_least(
        "... as hughes2d (extrapolated from 750 cells)", peer_steps.hughes2d_step() / first, 10_000
    )
    yield Row(
        "... times the cost of copying 48 bytes a cell", "", f"{first / peer_steps.copy_step(mesh):.1f}", None
    )
    yield at_most("Second-order step, in first-order steps", second / first, 6)
    default = cf.Scenario(mesh, cf.Hughes(), [cf.Crowd(density=lambda x, y: 5 * wavy(x, y))])
    yield Row(
        "Default step (Weidmann, sidestep), in first-order steps",
        "",
        f"{step_time(default) / len(mesh.cells) / first:.1f}",
        None,
    )


def block_run(size: float, order: int) -> tuple[cf.Scenario, float, int]:
    """The exact 2D case at t = 10: its scenario, relative L1 error, and cells times steps."""
    scenario = emptying_block_scenario(box(10, 5, size), until=10, order=order, save_every=10)
    result = cf.simulate(scenario)
    error = l1_error(result.mesh, result.field(), lambda x, y: emptying_block(x, 10)) / result.inside()
    return scenario, error, result.steps * len(result.mesh.cells)


def time_to_one_percent() -> Iterator[Row]:
    """Each scheme is refined until it is within 1%. The peers' first-order scheme is ours, step for step."""
    sizes = 0.5 * 0.85 ** np.arange(20)
    first, second = (
        next(run for size in sizes if (run := block_run(size, order))[1] < 0.01) for order in (1, 2)
    )
    ours = best_time(lambda: cf.simulate(second[0]), 3)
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
