"""The cost of a flux with two humps, and of nonclassical shocks."""

from collections.abc import Iterator

from timing import Row, flux_step_time, room, step_time, wavy

import crowdfv as cf


def rows() -> Iterator[Row]:
    mesh = room(30_000)
    model = cf.ColomboRosini(nonclassical=False, route=cf.Direction((1, 0)))
    crowd = cf.Crowd(density=lambda x, y: 3 * wavy(x, y))
    ratio = step_time(cf.Scenario(mesh, model, [crowd])) / flux_step_time(mesh)
    yield Row("A classical step with two humps, in plain flux steps", "", f"{ratio:.1f}", None)

    jump = cf.RiemannSolution(cf.ColomboRosini(), 0.2, 1.9)
    small, large = (step_time(jump.scenario(cells, 0.1), 3, 10) / cells for cells in (10_000, 1_000_000))
    yield Row(
        "A nonclassical step's cost for each cell, a million cells against 10,000",
        "at most 2 times",
        f"{large / small:.2f} times ({1e9 * large:.0f} ns)",
        large <= 2 * small,
    )
