"""The variable maximal density model against Bartoli et al. (2025)."""

from itertools import pairwise

import numpy as np
import shapely
from support import random_density, random_room
from support import variable_max_density_cases as cases
from validation.claims import Claim, listed

import crowdfv as cf
from crowdfv.studies.field_errors import between_meshes

PAPER = "Bartoli et al. 2025"
ROUTES = [cf.Shortest(), cf.Shortest(0), cf.Quickest(), cf.Quickest(0)]
ALPHAS = (0, 0.05, 0.2, 1)
PAPERS_MODEL = cf.VariableMaxDensity(cf.Shortest(0), smoothing=0)
REMARK_1 = {"max_flux": lambda tau: 0.4 + 0.1 * tau, "critical_density": lambda tau: 0.5 * tau**0.8}


def claims():
    for topic in (scheme, gate, slopes, corridors, split, slow_door, blocked_door, recess, random_rooms):
        for claim in topic():
            yield claim._replace(claim=f"Pushing: {claim.claim}")


def scheme():
    def state(run):
        return np.array([[run.field(name)] for name in ("density", "max_density", "boost")])

    for how, parameters in [("", {}), (", with a diagram that follows the maximal density", REMARK_1)]:
        run, gap = cf.Run(cases.corridor(1, 150, **parameters).replace(dt=0.25)), 0
        while not run.status:
            expected = cases.paper_step(run.scenario.model, *state(run), 1, 0.25, 0.5, gate=66)
            run.step()
            gap = max(gap, np.abs(state(run) - expected).max())
        what = f"each of 600 steps in 1D equals the paper's scheme, written out apart{how}"
        source = f"{PAPER}, (21)-(26)" + (" and Remark 1" if parameters else "")
        yield Claim(what, source, "within 1e-13", f"{gap:.1e}", gap < 1e-13)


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
    """The four cases of Fig. 4 on the paper's cells, and two of them on finer ones."""
    for nu, beta, dx in [
        (0.1, 1, 0.5),
        (0.2, 1, 0.5),
        (0.05, 1, 0.5),
        (0.1, 2, 0.5),
        (0.1, 1, 0.25),
        (0.05, 1, 0.25),
    ]:
        result = cf.simulate(cases.corridor(dx, 12_000, nu=nu, beta=beta).replace(save_every=1000))
        slope, change = cases.queue_slope(result), np.abs(result.field() - result.field(t=11_000)).max()
        yield Claim(
            f"a standing queue's slope at t = 12,000, nu = {nu}, beta = {beta}, cells of {dx} m",
            f"{PAPER}, Test 2 and (19)",
            f"{2 * nu} within 10%",
            f"{slope:.4f}; no cell changed by over {change:.2f} in the last 1000 s",
            abs(slope / (2 * nu) - 1) < 0.1,
        )


def corridors():
    line = cf.simulate(cases.short_queue(1000, 0.1).replace(save_every=1000))
    for size, across, smoothing in [
        (0.2, "one edge", 0),
        (0.2, "one edge", "auto"),
        (0.1, "two edges", "auto"),
    ]:
        strip = cf.simulate(cases.short_queue(1000, size, 0.2, smoothing=smoothing).replace(save_every=1000))
        distance = cases.distance_from_line(strip, line)
        what = f"a 0.2 m corridor of triangles, {across} across, has the 1D queue at t = 1000; `{smoothing=}`"
        yield Claim(what, "the 1D model", "within 10% in L1", f"{distance:.1%}", distance < 0.1)

    def refined(sizes, smoothing):
        queues = [cases.short_queue(1000, size, 4, smoothing=smoothing) for size in sizes]
        results = [cf.simulate(queue.replace(save_every=1000)) for queue in queues]
        fields = [(result.mesh, result.field()) for result in results]
        scale = between_meshes(*fields[0], fields[0][0], 0 * fields[0][1])["L1"]
        changes = [between_meshes(*coarse, *fine)["L1"] / scale for coarse, fine in pairwise(fields)]
        return 100 * np.array([cases.unevenness(result) for result in results]), 100 * np.array(changes)

    (uneven, changes), (streaks, jumps) = refined((0.5, 0.25, 0.125), "auto"), refined((0.5, 0.25), 0)
    yield Claim(
        "the queue in a 4 m corridor of triangles is even across it, at sizes 0.5, 0.25, 0.125",
        "symmetry",
        "the density's range across it is under 5% of its mean",
        f"{listed(uneven, 1)}%; with `smoothing=0`, {listed(streaks, 0)}%",
        uneven.max() < 5,
    )
    yield Claim(
        "the change in that queue at each refinement",
        "mesh independence",
        "under 3% in L1",
        f"{listed(changes, 1)}%; with `smoothing=0`, {listed(jumps, 0)}%",
        changes.max() < 3,
    )

    state, model = (np.zeros((2, 40)), np.ones((2, 40)), np.zeros((2, 40))), cf.VariableMaxDensity()
    state[0][0, 0] = 1e-6
    for step in range(4000):
        state = cases.paper_step(model, *state, 0.5, 0.25, 0.5 * (step < 160), gate=36)
    gap = np.abs(np.diff(state[0], axis=0)).max()
    what = "the streaks belong to the paper's model: two lanes of its 1D scheme that see each other part"
    expected = "a difference of 1e-6 in density grows beyond 0.1 by t = 1000"
    yield Claim(what, "linear stability; run without crowdfv's solver", expected, f"{gap:.2f}", gap > 0.1)


def split():
    crowd, source = cf.Crowd(density=0.5, region=shapely.box(20, 44, 60, 68)), f"{PAPER}, Test 3"
    result = cf.simulate(cf.Scenario("corner_exits", PAPERS_MODEL, crowd, size=1, cells="grid"))
    share = 1 - result.passed("exit_bottom") / 480
    what = "the share that takes the upper exit, on the paper's grid"
    yield Claim(what, source, "0.75 within 0.01", f"{share:.4f}", abs(share - 0.75) < 0.01)
    result = cf.simulate(cf.Scenario("corner_exits", cf.VariableMaxDensity(), crowd, size=1, until=40))
    share = result.in_region(shapely.box(0, 50, 100, 100)).people[-1] / 480
    what = "the share in the upper half once the crowd has parted, on triangles with sidestep"
    yield Claim(what, source, "0.75 within 0.01", f"{share:.4f}", abs(share - 0.75) < 0.01)


def pushed(rule, model, side, door_width, size, alphas, recess=0):
    """Test 4: a result for each alpha+."""
    models = [model.replace(alpha_plus=alpha) for alpha in alphas]
    return [cf.simulate(cases.doorstep(rule, each, side, door_width, size, recess)) for each in models]


def slow_door():
    setups = {"the paper's model and room": (PAPERS_MODEL, 100, 1, 1)}
    setups |= {f"20 m room, cells of {h} m": (cf.VariableMaxDensity(), 20, 1, h) for h in (1, 0.5, 0.25)}
    for name, setup in setups.items():
        calm, pushing = pushed({"exit": cf.Exit(factor=0.5)}, *setup, (0, 1))
        times = calm.evacuation_time, pushing.evacuation_time
        peaks = calm.peak_density().max(), pushing.peak_density().max()
        yield Claim(
            f"alpha+ of 0 and 1 change the queue but not the time; {name}",
            f"{PAPER}, Test 4a",
            "times within 1%, peak densities over 20% apart",
            f"{times[0]:.1f} and {times[1]:.1f} s; {peaks[0]:.2f} and {peaks[1]:.2f}",
            abs(times[1] / times[0] - 1) < 0.01 and peaks[1] > 1.2 * peaks[0],
        )


def blocked_times(model, side, size, alphas, recess):
    results = pushed({"doorstep": cf.FixedDensity(0.9)}, model, side, 2, size, alphas, recess)
    return np.array([result.evacuation_time for result in results])


def faster_is_faster(name, times):
    expected = "the time falls as alpha+ goes through 0, 0.05, 0.2, 1"
    measured, falls = f"{listed(times, 1)} s", np.all(np.diff(times) < 0)
    return Claim(f"faster is faster; {name}", f"{PAPER}, Test 4b", expected, measured, falls)


def blocked_door():
    yield faster_is_faster("the paper's model and room", blocked_times(PAPERS_MODEL, 100, 2, ALPHAS, 0))
    exposed = np.hstack([blocked_times(cf.VariableMaxDensity(), 20, size, [0], 0) for size in (2, 1, 0.5)])
    yield Claim(
        "without pushing, the time past a held square that stands in a 20 m room, on cells of 2, 1, 0.5 m",
        "mesh independence",
        "within 3%",
        f"{listed(exposed, 1)} s",
        np.ptp(exposed) < 0.03 * exposed[-1],
    )


def recess():
    """The held square is set into the wall, so that people enter it through its front alone."""
    model = cf.VariableMaxDensity()
    times = {size: blocked_times(model, 20, size, ALPHAS, 1) for size in (1, 0.5, 0.25)}
    calm = np.array([row[0] for row in times.values()])
    yield Claim(
        "the same with the square in a recess, on cells of 1, 0.5, 0.25 m",
        "the square takes in 0.2 of the 84 people a second",
        "420 s and the walk, within 2%",
        f"{listed(calm, 1)} s",
        np.allclose(calm, 420, rtol=0.02),
    )
    for size, row in times.items():
        yield faster_is_faster(f"in the recess, cells of {size} m", row)
    hardest = np.hstack([times[0.5][-1], times[0.25][-1], blocked_times(model, 20, 1 / 6, [1], 1)])
    bare = np.hstack([blocked_times(model.replace(smoothing=0), 20, size, [1], 1) for size in (0.5, 0.25)])
    yield Claim(
        "the time in the recess at alpha+ = 1, on cells of 1/2, 1/4, 1/6 m",
        "mesh independence",
        "within 3%",
        f"{listed(hardest, 1)} s; with `smoothing=0`, {listed(bare, 1)} s",
        np.ptp(hardest) < 0.03 * hardest[-1],
    )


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
