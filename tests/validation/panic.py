"""Colombo and Rosini's panic, against Chalons (2007) and exact solutions."""

import warnings

import numpy as np
from support import fitted_order
from support import panic_reference as paper
from validation.claims import Claim

import crowdfv as cf

MODEL = cf.ColomboRosini()
TRACKING = cf.ColomboRosini(conservative=True)
SOURCE = "Chalons (2007)"
# Section 6: the conservation error on 100 and 500 cells in per cent, and the order.
CONSERVATION = {2: (1, 0.3), 4: (2, 0.5), 5: (2.2, 0.5)}
CELLS = np.array([50, 1600])  # for random jumps
ORDERS = {1: 0.845, 2: 1, 3: 0.999, 5: 1}


def solve(exact, cells, until=paper.UNTIL):
    return cf.simulate(exact.scenario(cells, until).replace(save_every=until))


def distance(result, exact):
    """In L1, from fifty places in each cell."""
    density = np.repeat(result.field(), 50)
    x = (np.arange(len(density)) + 0.5) / len(density) - 0.5
    return np.abs(density - exact(x, result.times[-1])).mean()


def conservation_error(result):
    """(6.1) after each step."""
    t = result.count.times[1:]
    return 1 - (result.inside(0) + result.passed("left", t) - result.passed("right", t)) / result.inside(t)


def mean_error(pair, cells, offset):
    """The mean of (6.1) over time in per cent, from a later start in van der Corput's sequence."""
    run = cf.Run(
        cf.RiemannSolution(MODEL, *pair).scenario(cells, paper.UNTIL).replace(save_every=paper.UNTIL)
    )
    run.solver.memory()["sampling_clock"][0] += offset
    while not run.status:
        run.step()
    return 100 * np.abs(conservation_error(run.finish())).mean()


def listed(values, form):
    return ", ".join(format(value, form) for value in values)


def kinetic_function():
    found = np.array([MODEL.psi(0), MODEL.phi(0), MODEL.psi(0.2)])
    yield Claim(
        "Panic: psi(0), Phi(0) and psi(0.2)",
        SOURCE,
        "8/3, 5/3, 2.7744",
        listed(found, ".6f"),
        np.abs(found - [8 / 3, 5 / 3, 2.7744]).max() < 5e-5,
    )


def sharpness_and_conservation():
    inside = []
    for test, pair in paper.TESTS.items():
        results = [solve(cf.RiemannSolution(MODEL, *pair), cells) for cells in (100, 500)]
        worst = [result.imbalance for result in results]
        if test not in CONSERVATION:
            claim = f"Panic Test {test} is classical and loses nobody"
            yield Claim(claim, SOURCE, "under 1e-12", f"{max(worst):.0e}", max(worst) < 1e-12)
            continue
        for density in (result.field() for result in results):
            inside.append(np.argmax(density > density.max() - 1e-6) - np.argmax(density > 0.2 + 1e-6))
        errors = np.array([[mean_error(pair, cells, offset) for offset in range(32)] for cells in (100, 500)])
        low, high = errors.min(axis=1) / 1.5, errors.max(axis=1) * 1.5
        yield Claim(
            f"Panic Test {test}: conservation error on 100 and 500 cells, mean over time",
            SOURCE,
            "around {}% and {}%, within a factor of 1.5 of the range over 32 starts of the sampling".format(
                *CONSERVATION[test]
            ),
            " and ".join(
                f"{row.min():.2f} to {row.max():.2f}% (median {np.median(row):.2f}%)" for row in errors
            )
            + f"; from its usual start {listed(errors[:, 0] / 100, '.2%')}, "
            f"and at worst, as `imbalance`, {listed(worst, '.2%')}",
            np.all((low <= CONSERVATION[test]) & (CONSERVATION[test] <= high)),
        )
    claim = "Panic Tests 2, 4 and 5: cells inside the nonclassical shock, on 100 and 500 cells"
    yield Claim(claim, SOURCE, "none", str(sum(inside)), not any(inside))


def orders():
    cells = 500 * 2 ** np.arange(5)
    for test, pair in paper.TESTS.items():
        exact = cf.RiemannSolution(MODEL, *pair)
        order = fitted_order(1 / cells, [distance(solve(exact, count), exact) for count in cells])
        yield Claim(
            f"Panic Test {test}: order in L1, from 500 to 8,000 cells",
            SOURCE,
            f"{ORDERS[test]} within 0.1" if test in ORDERS else "it converges (order over 0.5)",
            f"{order:.3f}",
            abs(order - ORDERS[test]) < 0.1 if test in ORDERS else order > 0.5,
        )


def random_runs(model, each):
    """For each set: its name, so many pairs in it, and on `CELLS` each pair's L1 errors and results."""
    rng = np.random.default_rng(2007)
    for name in (None, "A", "B", "C"):
        low, high = ([1 / 6, 11 / 6], [1 / 3, 2]) if name == "A" else ([0, 0], [3, 3])
        pairs = [pair for pair in rng.uniform(low, high, (20 * each, 2)) if model.panic_set(*pair) == name]
        errors, results = [], []
        for pair in pairs[:each]:
            exact = cf.RiemannSolution(model, *pair)
            until = 0.35 / max(2, *(abs(speed) for wave in exact.waves for speed in wave[3:]))
            results.append([solve(exact, count, until) for count in CELLS])
            errors.append([distance(result, exact) for result in results[-1]])
        yield name, np.array(pairs[:each]), np.array(errors), results


def random_pairs(each=6):
    for name, pairs, errors, results in random_runs(MODEL, each):
        steps = [[result.steps for result in row] for row in results]
        if name == "C":  # one sampled shock, which on any one mesh may be exactly right by luck
            lags = errors * CELLS / np.diff(pairs)
            expected = "on 50 and 1,600 cells, the shock is within van der Corput's 1 + log2(steps) / 3 cells"
            measured, met = f"within {lags.max():.1f} cells", np.all(lags <= 1 + np.log2(steps) / 3)
        else:
            gain = (errors[:, 0] / errors[:, 1]).min()
            expected = "from 50 to 1,600 cells, each L1 error falls at least 4 times"
            measured, met = f"at least {gain:.1f} times", gain > 4
        yield Claim(
            f"Panic: {each} random jumps in {f'set {name}' if name else 'none of the sets'} converge",
            "Exact solution",
            expected,
            f"{measured}; last error at most {errors[:, 1].max():.1e}",
            met,
        )


def beyond_riemann_problems():
    def imbalances(density, boundaries, until):
        with warnings.catch_warnings(action="ignore", category=cf.CrowdWarning):
            return [
                cf.simulate(
                    cf.Scenario(mesh, MODEL, cf.Crowd(density=density), boundaries, until=until)
                ).imbalance
                for mesh in (cf.interval(0, 1, 100), cf.interval(0, 1, 800))
            ]

    doors = {"left": cf.Inflow(density=0.2), "right": cf.Exit(capacity=0.17)}
    cases = {
        "between two walls": imbalances(2.2, {}, 0.3),
        "between an inflow and a narrow exit": imbalances(lambda x: np.where(x < 0.5, 0.2, 1.9), doors, 2),
        "whose density rises smoothly from 2.1 to 2.3": imbalances(lambda x: 2.1 + x / 5, {}, 0.1),
    }
    for name, (coarse, fine) in cases.items():
        yield Claim(
            f"Panic: the head count's error vanishes for a crowd {name}",
            "Conservation",
            "from 100 to 800 cells it falls at least 3 times",
            f"{coarse:.2%}, {fine:.2%}",
            coarse > 3 * fine,
        )


def lone_shock(lags):
    """Its L1 error, here in jumps times cells, has no order: it depends on the shock's place in its cell."""
    expected = "each L1 error is at most the jump times half a cell, as that of the exact cell means is"
    return (
        expected,
        f"at most {lags.max():.3f} cells",
        lags.max() <= 0.5 + 1 / 50,
    )  # `distance` has 50 places a cell


def conservative():
    cells = 500 * 2 ** np.arange(4)
    for test, pair in paper.TESTS.items():
        exact = cf.RiemannSolution(TRACKING, *pair)
        results = [solve(exact, count) for count in cells]
        errors = np.array([distance(result, exact) for result in results])
        worst, order = max(result.imbalance for result in results), fitted_order(1 / cells, errors)
        expected, measured, met = (
            "L1 order over 0.5",
            f"order {order:.2f}, down to {errors[-1]:.1e}",
            order > 0.5,
        )
        if TRACKING.panic_set(*pair) == "C":
            expected, measured, met = lone_shock(errors * cells / np.diff(pair))
        yield Claim(
            f"Conservative panic, Test {test}: converges and loses nobody, from 500 to 4,000 cells",
            "Exact solution",
            f"{expected}; head count to 1e-12",
            f"{measured}; head count {worst:.0e}",
            met and worst < 1e-12,
        )
    for name, pairs, errors, results in random_runs(TRACKING, each=12):
        worst = max(result.imbalance for row in results for result in row)
        if name == "C":
            expected, measured, met = lone_shock(errors * CELLS / np.diff(pairs))
        else:
            gain = (errors[:, 0] / errors[:, 1]).min()
            expected = "from 50 to 1,600 cells, each L1 error falls at least 4 times"
            measured, met = f"at least {gain:.1f} times", gain > 4
        where = f"set {name}" if name else "none of the sets"
        yield Claim(
            f"Conservative panic: {len(pairs)} random jumps in {where} converge",
            "Exact solution",
            f"{expected}; head count to 1e-12",
            f"{measured}; last error at most {errors[:, 1].max():.1e}; head count {worst:.0e}",
            met and worst < 1e-12,
        )


def conservative_slope():
    def run(model, cells):
        rise = cf.Crowd(density=lambda x: 2.1 + x / 5)
        with warnings.catch_warnings(action="ignore", category=cf.CrowdWarning):
            return cf.simulate(cf.Scenario(cf.interval(0, 1, cells), model, rise, until=0.1, save_every=0.1))

    counts = (100, 400, 1600, 6400)
    results = [run(TRACKING, cells) for cells in counts]
    worst = max(result.imbalance for result in results)
    yield Claim(
        "Conservative panic loses nobody where the density rises smoothly from 2.1 to 2.3",
        "Conservation",
        "head count to 1e-12, on 100 to 6,400 cells",
        f"{worst:.0e}",
        worst < 1e-12,
    )
    spikes = [
        (result.field() - run(MODEL.replace(nonclassical=False), cells).field())[cells // 5 : -cells // 10]
        for result, cells in zip(results, counts, strict=True)
    ]
    heights = [excess.max() for excess in spikes]
    yield Claim(
        "The same: the slope stays free of spikes, or they fade, on 100, 400, 1,600 and 6,400 cells",
        "The classical solution, away from the walls (0.2 < x < 0.9)",
        "the greatest excess over it falls with each refinement",
        f"{listed(heights, '.2f')}; mean distance "
        f"{listed([np.abs(excess).mean() for excess in spikes], '.3f')}",
        np.all(np.diff(heights) < 0),
    )


def claims():
    yield from kinetic_function()
    yield from sharpness_and_conservation()
    yield from orders()
    yield from random_pairs()
    yield from beyond_riemann_problems()
    yield from conservative()
    yield from conservative_slope()
