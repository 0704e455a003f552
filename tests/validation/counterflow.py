"""Counterflow: the claims of Chertock, Kurganov, Polizzi and Timofeyev (2014), the 2D model, and ISO 6."""

import warnings

import numpy as np
from support import counterflow_cases as cases
from support import counterflow_printed as printed_scheme
from support import fitted_order, l1_error
from support.counterflow_cases import RED_LIGHT_TIMES, distance, slowed
from validation.claims import Claim

import crowdfv as cf

PAPER = "Chertock et al. (2014)"


def listed(values, form):
    return ", ".join(format(value, form) for value in values)


def least(result, name):
    return min(result.field(name, t).min() for t in result.times)


def before_they_meet():
    counts, errors = np.array([350, 700, 1400, 2800, 5600]), []
    for cells in counts:
        result = cf.simulate(cases.red_light(slowed(2, 0.8), cells, until=80))
        density = result.field(group="forward")
        errors.append(l1_error(result.mesh, density, lambda x: cases.released_block(x, 80)) / 8)
    order = fitted_order(1 / counts, errors)
    yield Claim(
        "Counterflow: the red light converges before the groups meet (t = 80)",
        "Exact fan and shock",
        "L1 order above 0.9",
        f"{order:.2f}; relative error {errors[0]:.1e} on 350 cells, {errors[-1]:.1e} on 5,600",
        order > 0.9,
    )
    found, exact = cases.ring_flow(20, 8, runs=5000, until=500)
    yield Claim(
        "Automaton: the flux of 8 walkers on a ring of 20 sites",
        "Exclusion process, n (N - n) / (N (N - 1))",
        f"{exact:.4f} within 0.2%; independent sites give 0.24",
        f"{found:.4f}",
        abs(found / exact - 1) < 0.002,
    )


def red_light():
    gaps, results = {}, {}
    for a in (2, 3):
        model = slowed(a, 0.8)
        automaton = cf.simulate(cases.red_light(cf.Automaton(model, runs=5000), 1400))
        for epsilon in (0, 0.2):
            results[a, epsilon] = cf.simulate(cases.red_light(model.replace(epsilon=epsilon)))
            gaps[a, epsilon] = np.array(
                [distance(results[a, epsilon], automaton, t) for t in RED_LIGHT_TIMES]
            )
    for epsilon in (0, 0.2):
        weak, strong = gaps[2, epsilon], gaps[3, epsilon]
        yield Claim(
            f"Counterflow, red light, epsilon {epsilon}: L1 distance to 5,000 automaton runs at t = "
            + listed(RED_LIGHT_TIMES, "d"),
            f"{PAPER}, Figs. 6 and 7",
            "Smaller for a = 2 than for a = 3 from t = 140 on, as in the paper",
            f"a = 2: {listed(weak, '.1%')}; a = 3: {listed(strong, '.1%')}",
            np.all(weak[2:] < strong[2:]),
        )
    lowest = min(least(results[a, 0], "discriminant") for a in (2, 3))
    yield Claim(
        "Counterflow: the red light stays hyperbolic, for a = 2 and 3",
        f"{PAPER}, Section 5.3",
        "(4.9) is not negative in any saved frame",
        f"Least value {lowest:.1e}",
        lowest >= 0,
    )
    lattice = cf.simulate(cases.red_light(cf.Mesoscopic(slowed(2, 0.8)), 1400))
    gap = distance(lattice, cf.simulate(cases.red_light(slowed(2, 0.8, epsilon=0.2), 1400)))
    yield Claim(
        "Counterflow: the mesoscopic system agrees with the equations (red light, epsilon = h, t = 210)",
        f"{PAPER}, Section 5",
        "Within 2% in L1",
        f"{gap:.2%}",
        gap < 0.02,
    )


def mixed_start():
    gaps = {}
    for a in (2, 3):
        automaton = cf.simulate(cases.mixed_start(cf.Automaton(slowed(a), runs=3000), 450))
        for epsilon in (0, 0.5):
            gaps[a, epsilon] = distance(
                cf.simulate(cases.mixed_start(slowed(a, epsilon=epsilon), 900)), automaton
            )
    yield Claim(
        "Counterflow, mixed start: L1 distance to 3,000 automaton runs at t = 100, for epsilon 0 and 0.5",
        f"{PAPER}, Figs. 8 to 15",
        "Smaller with diffusion, and smaller for a = 2",
        "; ".join(f"a = {a}: {gaps[a, 0]:.1%}, {gaps[a, 0.5]:.1%}" for a in (2, 3)),
        gaps[2, 0.5] < min(gaps[2, 0], gaps[3, 0.5]) and max(gaps[2, 0], gaps[3, 0.5]) < gaps[3, 0],
    )


def without_diffusion():
    counts = np.array([640, 1280, 2560, 5120])
    damped, sharp = (
        [cf.simulate(cases.nonhyperbolic(slowed(2, theta=theta), cells)) for cells in counts]
        for theta in (None, 2)
    )
    change, (_, printed) = distance(*damped[-2:]), printed_scheme.refinement(2560, theta=1, until=100)
    yield Claim(
        "Counterflow, nonhyperbolic start, no diffusion: refinement makes no noticeable change",
        f"{PAPER}, Remark 5.1",
        "Under 2% in L1 from 2,560 to 5,120 cells, with the paper's theta = 1",
        f"{change:.2%} (the printed scheme in NumPy: {printed:.2%}); "
        f"with theta = 2, {distance(*sharp[-2:]):.1%}",
        change < 0.02,
    )
    variations = [[cases.variation(result) for result in results] for results in (sharp, damped)]
    yield Claim(
        "The same with theta = 2: total variation at t = 100 on 640 to 5,120 cells",
        f"Ill-posed by {PAPER}, Section 5.3",
        "Grows with each refinement",
        f"{listed(variations[0], '.1f')}; with theta = 1, {listed(variations[1], '.1f')}",
        np.all(np.diff(variations[0]) > 0),
    )


def with_diffusion():
    counts = np.array([640, 1280, 2560, 5120])
    viscous = [cf.simulate(cases.nonhyperbolic(slowed(2, epsilon=1.5), cells)) for cells in counts]
    changes = [distance(*viscous[i : i + 2]) for i in range(3)]
    order = fitted_order(1 / counts[:3], changes)
    yield Claim(
        "Counterflow, nonhyperbolic start, epsilon 1.5: L1 change at each refinement",
        f"{PAPER}, Fig. 18",
        "Converges, at an order above 1",
        f"{listed(changes, '.1e')}: order {order:.2f}; total variation {cases.variation(viscous[-1]):.2f}",
        order > 1,
    )
    automaton = cf.simulate(cases.nonhyperbolic(cf.Automaton(slowed(2), runs=3000), 900))
    results = [cf.simulate(cases.nonhyperbolic(slowed(2, epsilon=e), 1800)) for e in (0, 0.5, 1.5)]
    for t in (50, 100):
        forward = np.array([result.field(t=t, group="forward") for result in results])
        gaps = np.abs(forward.reshape(3, -1, 2).mean(axis=2) - automaton.field(t=t, group="forward"))
        largest = gaps.max(axis=1)
        yield Claim(
            f"The same at t = {t}: the forward group's largest gap to 3,000 automaton runs, "
            "for epsilon 0, 0.5 and 1.5",
            f"{PAPER}, Figs. 17 and 18",
            "Falls as epsilon rises (the claim is about oscillations, which L1 hardly sees; the times are "
            "ours)",
            f"{listed(largest, '.2f')}; in L1, both groups, "
            + listed([distance(result, automaton, t) for result in results], ".1%"),
            np.all(np.diff(largest) < 0),
        )


def on_triangles():
    runs, gaps = zip(
        *(cases.ring_gap(size, epsilon) for epsilon in (0, 0.5) for size in (0.4, 0.2)), strict=True
    )
    yield Claim(
        "Counterflow: a periodic corridor of triangles gives the 1D result, at sizes 0.4 and 0.2",
        "The 1D model on a fine mesh",
        "Within 5% in L1",
        f"No diffusion: {listed(gaps[:2], '.1%')}; epsilon 0.5: {listed(gaps[2:], '.2%')}",
        max(gaps) < 0.05,
    )
    ill_posed, gap = cases.ring_gap(0.2, 0, (0.4, 0.25))
    yield Claim(
        "The same without diffusion, for crowds dense enough to leave the hyperbolic region",
        "The 1D model on a fine mesh",
        "Within 5% in L1",
        f"{gap:.0%} at size 0.2: the equations are ill-posed there, and the run warns",
        gap < 0.05,
    )
    runs = [*runs, ill_posed]
    imbalance = max(run.imbalance for run in runs)
    densities = np.hstack([cases.both(run, t) for run in runs for t in run.times])
    yield Claim(
        "Counterflow: each group's head count and bounds in those five runs",
        "Conservation",
        "Closes to 1e-12; density in [0, 1]",
        f"{imbalance:.1e}; from {densities.min():.2g} to {densities.max():.2f}",
        imbalance < 1e-12 and 0 <= densities.min() <= densities.max() <= 1,
    )


def iso_6():
    meshes = [cases.two_rooms(size) for size in (0.8, 0.4)]
    coarse, fine = np.array([[cases.crossing_time(mesh, n) for n in (0, 10, 50, 100)] for mesh in meshes])
    yield Claim(
        "ISO 6: the time for 100 people to reach the next room, against 0, 10, 50 and 100",
        "ISO 20414, as JuPedSim describes it",
        "Rises with the counterflow on both meshes",
        f"Size 0.8: {listed(coarse, '.1f')} s; size 0.4: {listed(fine, '.1f')} s",
        np.all(np.diff([coarse, fine]) > 0),
    )


def claims():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*not hyperbolic")
        for part in (
            before_they_meet,
            red_light,
            mixed_start,
            without_diffusion,
            with_diffusion,
            on_triangles,
            iso_6,
        ):
            yield from part()
