"""Kernels, WENO, populations, and the three examples of Bürger, Goatin, Inzunza and Villada (2020)."""

import runpy
from pathlib import Path

import numpy as np
from matplotlib import pyplot
from support import UNIT, fitted_order, random_density, random_room
from support.nonlocal_cases import (
    QUARTER,
    VIEWS,
    blob_moments,
    columns_scenario,
    crests,
    engine_gaps,
    exit_scenario,
    graded_torus,
    grid_torus,
    measured_growth,
    patterns_scenario,
    quadrature_errors,
    ripple,
    room,
    stripes,
    strongest_wave,
    two_streams,
    variable,
    weno_error,
)
from validation.claims import Claim

import crowdfv as cf

PAPER = "Bürger et al. (2020)"
EXAMPLES = Path(__file__).parents[2] / "examples" / "nonlocal"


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


def small_waves():
    line, square, turn = cf.interval(0, 1, 200, periodic=True), grid_torus(40), 2 * np.pi
    triangles = cf.load_mesh("corridor", 0.03, {"length": 1, "width": 1, "periodic": 2})
    lone, both = cf.Nonlocal(UNIT, cf.Direction((1, 0)), cf.Cone(0.3, QUARTER), 0.1), {"a": 0.3, "b": 0.2}
    other = cf.Population(
        diagram=cf.Weidmann(), route=cf.Direction((0, 1)), kernel=cf.Cone(0.4, 2), epsilon={"a": 0.4}
    )
    unlike = two_streams(radius=0.3).replace(populations=two_streams().populations | {"b": other})
    cases = {
        "one population with a cone, 1D": (lone, line, 0.3, (3 * turn,), 1),
        "one population with a cone, triangles": (
            lone.replace(epsilon=0.6),
            triangles,
            0.3,
            (2 * turn, 0),
            0.4,
        ),
        "two that meet head on, 1D": (two_streams(radius=0.3), line, both, (turn,), 1.5),
        "two that meet head on, lanes on triangles": (
            two_streams(radius=0.3),
            triangles,
            both,
            (0, turn),
            1.5,
        ),
        "two that cross and differ in everything, squares": (unlike, square, both, (turn, turn), 1.5),
    }
    for name, (model, mesh, densities, wave, until) in cases.items():
        predicted, found = (
            model.growth_rate(densities, *wave),
            measured_growth(model, mesh, densities, wave, until),
        )
        claim, expected = f"A small periodic wave's rate of growth: {name}", f"{predicted:.3f}/s within 5%"
        yield Claim(claim, "`growth_rate`", expected, f"{found:.3f}/s", abs(found / predicted - 1) < 0.05)


def populations():
    gaps, imbalances = [], []
    for seed in range(6):
        one = cf.Nonlocal(route=[cf.Shortest(), cf.Quickest()][seed % 2], kernel=cf.Cone(1.8, QUARTER))
        crowds = [cf.Crowd(density=random_density(seed + k, 1.8), group=name) for k, name in enumerate("abc")]
        scenario = cf.Scenario(
            random_room(seed), one, crowds, until=0.5, dt=0.002, order=1 + seed // 3, save_every=1
        )
        several = cf.simulate(
            scenario.replace(model=one.replace(populations=dict.fromkeys("abc", cf.Population())))
        )
        alone = cf.simulate(scenario.replace(crowds=[crowd.replace(group="a") for crowd in crowds]))
        gaps.append(np.abs(several.field() - alone.field()).max())
        imbalances.append(several.imbalance)
    claim = "Three identical populations, unevenly mixed, sum to one: largest gap in six random rooms"
    yield Claim(claim, "One population", "under 1e-12", f"{max(gaps):.0e}", max(gaps) < 1e-12)

    for script, name, density in [
        ("lanes", "Lanes in counterflow", 0.5),
        ("crossing", "Stripes at a crossing", 0.7),
    ]:
        main = runpy.run_path(str(EXAMPLES / f"{script}.py"))["main"]
        averse, indifferent = main(), main(aversion=0.1)
        pyplot.close("all")
        (wave, amplitude, rate), left = (
            strongest_wave(averse, density),
            strongest_wave(indifferent, density)[1],
        )
        imbalances.append(averse.imbalance)
        yield Claim(
            f"{name}: the strongest wave that grows from noise",
            "`growth_rate`",
            "one whose rate is over 80% of the greatest; a tenth as strong if people mind all alike",
            f"{rate:.0%}, {2 * np.pi / np.hypot(*wave):.1f} m long, at "
            f"{np.degrees(np.arctan2(*wave[::-1])):.0f}° to x; amplitude {amplitude:.2f}, against {left:.3f}",
            rate > 0.8 and left < amplitude / 10,
        )
    claim = "The populations' head counts in those runs"
    yield Claim(claim, "Conservation", "within 1e-12", f"{max(imbalances):.0e}", max(imbalances) < 1e-12)


def columns():
    def run(radius, walls, reach=0.3):
        scenario = columns_scenario(0.1, radius, walls, order=1, save_every=3)
        model = scenario.model.replace(discomfort_range=reach)
        few_left = [lambda run: run.t > 3 and run.inside < 0.7 and run.stop()]
        return cf.simulate(scenario.replace(model=model), callbacks=few_left)

    def times(results):
        return [result.time_to_clear(0.9) for result in results]

    dense = [run(radius, 1.5) for radius in (0.45, 0.9)]
    (x, y), volumes = dense[0].mesh.arrays.centroids.T, dense[0].mesh.arrays.volumes
    in_gaps = [result.field(t=3) @ (volumes * ((x > 4.5) & (x < 7) & (np.abs(y) > 1.5))) for result in dense]
    claim = "Example 1, size 0.1: people behind the columns at t = 3, for radius 0.45 and 0.9"
    yield Claim(
        claim, f"{PAPER}, Figs. 2 and 3", "fewer for 0.9", listed(in_gaps, ".3f"), in_gaps[1] < in_gaps[0]
    )
    for reach in (0.15, 0.3, 0.6):
        renormalised = times([run(radius, None, reach) for radius in (0.45, 0.9)])
        yield Claim(
            "Example 1, size 0.1: times to clear 90% for radius 0.45 and 0.9, with a discomfort of range "
            f"{reach}",
            f"{PAPER}, Fig. 4, which gives no range",
            "further apart with a wall density",
            f"wall density {listed(times(dense), '.1f')}; renormalised {listed(renormalised, '.1f')}",
            np.ptp(times(dense)) > np.ptp(renormalised),
        )


def patterns():
    def run(name, mesh=None, order=2, epsilon=0.6):
        mesh = mesh or room("exit_designs", 0.07, door_width=6)
        return cf.simulate(patterns_scenario(mesh, VIEWS[name], epsilon, order=order))

    def slant(result):
        return (stripes(result)[0] + 90) % 180 - 90

    source, plain = f"{PAPER}, Figs. 6 to 8", crests(run("round", epsilon=0))
    for name in ("round", "wide forward", "narrow forward", "backward"):
        (lanes, bands), wants_lanes = crests(run(name)), name in ("round", "wide forward")
        yield Claim(
            f"Example 2 on triangles, {name} kernel: lanes along the flow, and bands across it",
            source,
            ("more lanes than bands" if wants_lanes else "more bands than lanes")
            + f", and than the {plain[0 if wants_lanes else 1]} with `epsilon=0`",
            f"{lanes}, {bands}",
            lanes > max(bands, plain[0]) if wants_lanes else bands > max(lanes, plain[1]),
        )
    grid = cf.load_mesh("exit_designs", 0.0625, {"door_width": 6}, "grid")
    for name in ("left", "forward left"):
        result, other = run(name), slant(run(name, grid, 5))
        count, angle = crests(result)[0], slant(result)
        yield Claim(
            f"Example 2, {name} kernel: stripes that slant to the flow",
            f"{source}, which give no angle",
            "more than with `epsilon=0`, at an angle over twice the gap between the schemes, and over 2°",
            f"{count}, at {angle:.1f}° on triangles and {other:.1f}° with WENO",
            count > plain[0] and abs(angle) > max(2, 2 * abs(angle - other)),
        )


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
    for part in (kernels, weno, small_waves, populations, columns, patterns, exits):
        yield from part()
