"""Kernels, WENO, and the three examples of Bürger, Goatin, Inzunza and Villada (2020)."""

import numpy as np
from support import fitted_order
from support.nonlocal_cases import (
    QUARTER,
    VIEWS,
    blob_moments,
    columns_scenario,
    engine_gaps,
    exit_scenario,
    graded_torus,
    grid_torus,
    patterns_scenario,
    quadrature_errors,
    ripple,
    room,
    stripes,
    variable,
    weno_error,
)
from validation.claims import Claim

import crowdfv as cf

PAPER = "Bürger et al. (2020)"
# Stripes are classed by the nearest of 0, 45 and 90 degrees to the flow.
PATTERNS = ["lanes along the flow", "diagonal waves", "bands across the flow"]
EXPECTED = dict(zip(VIEWS, [0, 0, 2, 2, 1, 1], strict=True))


def listed(values, form=".2f"):
    return ", ".join(format(value, form) for value in values)


def kernels():
    counts = np.array([14, 20, 28, 40])
    for name, kernel in {"bump": cf.Bump(0.35), "cone": cf.Cone(0.35, QUARTER, (1, 0))}.items():
        errors = [quadrature_errors(graded_torus(count, 1.2), kernel, "neighbours") for count in counts]
        orders = fitted_order(1 / counts, errors)
        claim = f"Neighbour engine, {name}: orders of the average and its gradient, graded periodic mesh"
        yield Claim(claim, "Quadrature", "2 ± 0.2", listed(orders), np.allclose(orders, 2, atol=0.2))

    density = variable(room("columns", 0.15), lambda x, y: ripple(x / 2, y / 3))
    cases = {"six kernels": VIEWS.values(), "a cone that turns with the route": [cf.Cone(0.9, QUARTER)]}
    for name, views in cases.items():
        options = [{"wall_density": walls, "route": cf.Shortest()} for walls in (None, 1.5)]
        gaps = np.max([engine_gaps(density, view, **each) for view in views for each in options], axis=0)
        claim = f"The two engines among columns, {name}: largest L2 gap in the average and in its gradient"
        yield Claim(claim, "Each other", "under 1%", listed(gaps, ".2%"), gaps.max() < 0.01)

    mesh = room("exit_designs", 0.2, design=1)
    far = (np.abs(mesh.arrays.centroids - [4, 0]) < [2.8, 1.8]).all(axis=1)
    density, options = variable(mesh, lambda x, y: 0.7 + 0 * x), {"wall_density": 1.5, "route": cf.Shortest()}
    force = max(
        np.abs(cf.convolve(view, density, engine=engine, **options).grad.value[:, far]).max()
        for view in (cf.Bump(0.9), cf.Cone(0.9, QUARTER))
        for engine in ("neighbours", "fft")
    )
    yield Claim(
        "A uniform crowd feels no force far from walls", "Exact", "under 1e-10", f"{force:.0e}", force < 1e-10
    )


def weno():
    counts = np.array([16, 32, 64, 128])
    for name, mesh in {"1D": lambda n: cf.interval(0, 1, n, periodic=True), "2D": grid_torus}.items():
        order = fitted_order(1 / counts, [weno_error(mesh(count)) for count in counts])
        claim = f"WENO's order in L1 on a steepening wave, {name}"
        yield Claim(claim, "Characteristics", "at least 4.5", f"{order:.2f}", order >= 4.5)
    (centre, spread), other = blob_moments(0.05, "grid", 5), blob_moments(0.05, "triangles", 2)
    gaps = np.linalg.norm(other[0] - centre) / np.linalg.norm(centre), np.abs(other[1] / spread - 1).max()
    claim = "Triangles against WENO on a smooth nonlocal problem: the centre's travel, and the spread"
    yield Claim(claim, "Each other", "within 2%", listed(gaps, ".2%"), max(gaps) < 0.02)


def columns():
    def run(radius, walls):
        """The evacuation time, and the people between the columns and the side walls at t = 3."""
        result = cf.simulate(columns_scenario(0.1, radius, walls, order=1, save_every=3))
        x, y = result.mesh.arrays.centroids.T
        gaps = result.mesh.arrays.volumes * ((x > 4.5) & (x < 7) & (np.abs(y) > 1.5))
        return result.evacuation_time, result.field(t=3) @ gaps

    (dense, in_gaps), (renormalised, _) = (
        np.transpose([run(r, w) for r in (0.45, 0.9)]) for w in (1.5, None)
    )
    claim = "Example 1, size 0.1: people behind the columns at t = 3, for radius 0.45 and 0.9"
    yield Claim(
        claim, f"{PAPER}, Figs. 2 and 3", "fewer for 0.9", listed(in_gaps, ".3f"), in_gaps[1] < in_gaps[0]
    )
    yield Claim(
        "Example 1, size 0.1: evacuation times for radius 0.45 and 0.9",
        f"{PAPER}, Fig. 4",
        "further apart with a wall density",
        f"wall density {listed(dense, '.1f')}; renormalised {listed(renormalised, '.1f')}",
        np.ptp(dense) > np.ptp(renormalised),
    )


def patterns():
    def tilt(mesh, name, order):
        angle = stripes(cf.simulate(patterns_scenario(mesh, VIEWS[name], order=order)))[0]
        return min(angle, 180 - angle)

    grid = cf.load_mesh("exit_designs", 0.0625, {"door_width": 6}, "grid")
    for name, kind in EXPECTED.items():
        angle = tilt(room("exit_designs", 0.07, door_width=6), name, 2)
        measured = f"{angle:.0f}°" + (f" (WENO: {tilt(grid, name, 5):.0f}°)" if kind == 1 else "")
        expected = f"{PATTERNS[kind]}: {45 * kind}° ± 22.5°"
        claim = f"Example 2 on triangles, {name} kernel: the stripes' angle to the flow"
        yield Claim(claim, f"{PAPER}, Figs. 6 to 8", expected, measured, abs(angle - 45 * kind) < 22.5)


def exits():
    routes = {"the paper's routing": (0, [0.4, 0.2, 0.1, 0.05]), "our sidestep": (1, [0.4, 0.2, 0.1])}
    for name, (sidestep, sizes) in routes.items():
        runs = [[exit_scenario(design, size, sidestep, order=1) for size in sizes] for design in (1, 2, 3)]
        times = np.array([[cf.simulate(run).evacuation_time for run in row] for row in runs], float)
        spread = ((np.nanmax(times, axis=1) - np.nanmin(times, axis=1)) / times[:, -1]).max()
        yield Claim(
            f"Example 3 with {name}: evacuation times of the three designs, at sizes {listed(sizes, 'g')}",
            "Mesh refinement",
            "within 5%",
            f"{'; '.join(map(listed, times))}: within {spread:.1%}".replace("nan", "stalled"),
            spread < 0.05 and np.isfinite(times).all(),
        )
        none, beside, before = times[:, -1]
        claim = f"Example 3 with {name}, size {sizes[-1]}: obstacles help, and the central block most"
        yield Claim(claim, f"{PAPER}, Fig. 11", "falling times", listed(times[:, -1]), none > beside > before)


def claims():
    for part in (kernels, weno, columns, patterns, exits):
        yield from part()
