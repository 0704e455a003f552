"""The variable maximal density model against Bartoli et al. (2025)."""

import numpy as np
import shapely
from support import random_density, random_room
from support import variable_max_density_cases as cases
from validation.claims import Claim

import crowdfv as cf

PAPER = "Bartoli et al. 2025"
ROUTES = [cf.Shortest(), cf.Shortest(0), cf.Quickest(), cf.Quickest(0)]
ALPHAS = (0, 0.05, 0.2, 1)


def claims():
    for topic in (scheme, gate, slopes, corridors, split, slow_door, blocked_door, random_rooms):
        for claim in topic():
            yield claim._replace(claim=f"Pushing: {claim.claim}")


def scheme():
    run, gap = cf.Run(cases.corridor(1, 150)), 0

    def state():
        return np.array([[run.field(name)] for name in ("density", "max_density", "boost")])

    while not run.status:
        expected = cases.paper_step(run.scenario.model, *state(), 1, 0.5, 0.5, gate=66)
        run.step()
        gap = max(gap, np.abs(state() - expected).max())
    what = "each of 300 steps in 1D equals the paper's scheme, written out apart"
    yield Claim(what, f"{PAPER}, (21)-(26)", "within 1e-13", f"{gap:.1e}", gap < 1e-13)


def gate():
    result = cf.simulate(cases.corridor(1, 700, opens=400, epsilon=0).replace(save_every=1))
    density, flux, _ = result.observed_diagram()
    source, tail = f"{PAPER}, Test 1", density[flux > 0.05].max()
    what = "the observed diagram has a tail"
    yield Claim(what, source, "flux above 0.05 beyond density 1", f"up to density {tail:.2f}", tail > 1)
    peaks = np.array([frame["max_density"].max() for frame in result.frames])
    measured = f"peak {peaks.max():.2f}; {peaks[-1]:.6g} from t = {result.times[peaks > 1].max() + 1:.0f}"
    what = "the maximal density falls back after the gate opens at t = 400"
    yield Claim(what, source, "1 everywhere", measured, peaks[-1] == 1)


def slopes():
    for nu in (0.05, 0.1):
        results = [cf.simulate(cases.corridor(dx, 12_000, nu=nu)) for dx in (0.5, 0.25)]
        for result in results:
            slope, change = cases.queue_slope(result), np.abs(result.field() - result.field(t=11_000)).max()
            yield Claim(
                f"a standing queue's slope at t = 12,000, nu = {nu}, cells of {result.mesh.size:.2g} m",
                f"{PAPER}, Test 2 and (19)",
                f"{2 * nu} within 10%",
                f"{slope:.4f}; no cell changed by over {change:.0e} in the last 1000 s",
                abs(slope / (2 * nu) - 1) < 0.1,
            )


def corridors():
    line = cf.simulate(cases.short_queue(1000, 0.1))
    for size, across in [(0.2, "one edge"), (0.1, "two edges")]:
        distance = cases.distance_from_line(cf.simulate(cases.short_queue(1000, size, 0.2)), line)
        what = f"a 0.2 m corridor of triangles, {across} across, has the 1D queue at t = 1000"
        yield Claim(what, "the 1D model", "within 10% in L1", f"{distance:.1%}", distance < 0.1)

    wide = cf.simulate(cases.short_queue(1000, 0.5, 4))
    front = wide.field()[np.abs(wide.mesh.arrays.centroids[:, 0] - 16) < 0.25]
    yield Claim(
        "a 4 m corridor has a queue that is even across it, with slope 3 pi nu / (4 delta)",
        "the half disc's centroid",
        "density within 10% across the corridor",
        f"streaks: {front.min():.2f} to {front.max():.2f}, 2 m before the gate",
        np.ptp(front) < 0.1 * front.mean(),
    )

    state, model = (np.zeros((2, 40)), np.ones((2, 40)), np.zeros((2, 40))), cf.VariableMaxDensity()
    state[0][0, 0] = 1e-6
    for step in range(4000):
        state = cases.paper_step(model, *state, 0.5, 0.25, 0.5 * (step < 160), gate=36)
    gap = np.abs(np.diff(state[0], axis=0)).max()
    what = "the streaks belong to the model: two lanes of the paper's 1D scheme that see each other part"
    expected = "a difference of 1e-6 in density grows beyond 0.1 by t = 1000"
    yield Claim(what, "linear stability; run without crowdfv's solver", expected, f"{gap:.2f}", gap > 0.1)


def split():
    crowd, source = cf.Crowd(density=0.5, region=shapely.box(20, 44, 60, 68)), f"{PAPER}, Test 3"
    model = cf.VariableMaxDensity(cf.Shortest(0))
    result = cf.simulate(cf.Scenario("corner_exits", model, crowd, size=1, cells="grid"))
    share = 1 - result.passed("exit_bottom") / 480
    what = "the share that takes the upper exit, on the paper's grid"
    yield Claim(what, source, "0.75 within 0.01", f"{share:.4f}", abs(share - 0.75) < 0.01)
    result = cf.simulate(cf.Scenario("corner_exits", cf.VariableMaxDensity(), crowd, size=1, until=40))
    share = result.in_region(shapely.box(0, 50, 100, 100)).people[-1] / 480
    what = "the share in the upper half once the crowd has parted, on triangles with sidestep"
    yield Claim(what, source, "0.75 within 0.01", f"{share:.4f}", abs(share - 0.75) < 0.01)


def door_runs(rules, door_width, alphas, sizes_with_sidestep):
    """Each set-up's name, and a result for each alpha: the paper's room, then a smaller one refined."""
    small = [(20, 0, size) for size in (2, 1, 0.5, 0.25) if size <= door_width]
    for side, sidestep, size in [(100, 0, door_width), *small, *((20, 1, h) for h in sizes_with_sidestep)]:
        models = [cf.VariableMaxDensity(cf.Shortest(sidestep), alpha_plus=alpha) for alpha in alphas]
        results = [cf.simulate(cases.doorstep(rules, model, side, door_width, size)) for model in models]
        yield f"{side} m room, cells of {size} m, sidestep {sidestep}", results


def slow_door():
    for name, (calm, pushing) in door_runs({"exit": cf.Exit(factor=0.5)}, 1, (0, 1), (1, 0.5, 0.25)):
        times = calm.evacuation_time, pushing.evacuation_time
        peaks = calm.peak_density().max(), pushing.peak_density().max()
        yield Claim(
            f"alpha+ of 0 and 1 change the queue but not the time; {name}",
            f"{PAPER}, Test 4a",
            "times within 1%, peak densities over 20% apart",
            f"{times[0]:.1f} and {times[1]:.1f} s; {peaks[0]:.2f} and {peaks[1]:.2f}",
            abs(times[1] / times[0] - 1) < 0.01 and peaks[1] > 1.2 * peaks[0],
        )


def blocked_door():
    for name, results in door_runs({"doorstep": cf.FixedDensity(0.9)}, 2, ALPHAS, (2, 1, 0.5)):
        times = [result.evacuation_time for result in results]
        what, measured = f"faster is faster; {name}", ", ".join(f"{time:.1f}" for time in times) + " s"
        expected = "the time falls as alpha+ goes through 0, 0.05, 0.2, 1"
        yield Claim(what, f"{PAPER}, Test 4b", expected, measured, np.all(np.diff(times) < 0))


def random_rooms():
    breaches, imbalances, gaps = [], [], []

    def watch(run):
        density, tau = run.solver.density[0], run.solver.tau
        breaches.append(max(0, -density.min(), (density - tau).max(), tau.max() - 2))

    for seed in range(24):
        route, crowd = ROUTES[seed % 4], cf.Crowd(density=random_density(seed, 1))
        model = cf.VariableMaxDensity(route, tau_max=2, gamma=0.3)
        scenario = cf.Scenario(random_room(seed), model, crowd, until=10, order=1 + seed // 12)
        imbalances.append(cf.simulate(scenario, callbacks=[watch]).imbalance)
        calm = model.replace(alpha_plus=0), cf.Hughes(model.diagram, route)
        ours, hughes = (cf.simulate(scenario.replace(model=each, dt=0.01)).field() for each in calm)
        gaps.append(np.abs(ours - hughes).max())
    what = "0 <= density <= maximal density <= its bound, at every step in 24 random rooms"
    yield Claim(what, "the model", "no breach", f"worst breach {max(breaches):.1g}", max(breaches) == 0)
    what = "the head count closes in those rooms"
    yield Claim(what, "conservation", "within 1e-12", f"{max(imbalances):.1e}", max(imbalances) < 1e-12)
    what = "with alpha+ = 0 the density is that of Hughes with the triangular diagram, at t = 10"
    yield Claim(what, "the model", "within 1e-12", f"{max(gaps):.1e}", max(gaps) < 1e-12)
