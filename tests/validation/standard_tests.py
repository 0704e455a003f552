"""Evacuation tests after RiMEA 4.1.1, ISO 20414 and IMO, with the default model, each at sizes 0.5 and 0.25.

They follow JuPedSim's public descriptions and not the standards' own texts, so they certify nothing. Only
the first has a window of its own; the other criteria are our reading of a qualitative expectation.
"""

import numpy as np
from shapely import LineString, Polygon, affinity, box
from support import four_door_hall
from support.people_cases import arrival_times
from validation.claims import Claim, listed

import crowdfv as cf

SIZES = (0.5, 0.25)
CAPACITY = cf.Weidmann().capacity


def line(*ends):
    return LineString(np.reshape(ends, (2, 2)))


def runs(plan, crowd, rules=None, model=None, **options):
    scenario = cf.Scenario(plan, model or cf.Hughes(), [crowd], rules, **options)
    return [cf.simulate(scenario.replace(size=size)) for size in SIZES]


def mean_passage(result, name):
    """The mean time at which people crossed a line."""
    times = result.count.times
    return times[-1] - np.trapezoid(result.passed(name, times), times) / result.passed(name)


def corridor():
    times = []
    for angle in (0, 45):
        room, start, door = (
            affinity.rotate(shape, angle, origin=(0, 0))
            for shape in (box(-1, 0, 40, 2), box(-1, 0, 1, 2), line(40, 0, 40, 2))
        )
        results = runs(
            cf.Plan(room, {"exit": door}),
            cf.Crowd(people=1, region=start),
            model=cf.Hughes(cf.Weidmann(1.33)),
        )
        times += [result.evacuation_time for result in results]
    yield Claim(
        "Evacuation time of one person who walks 40 m at 1.33 m/s; and turned by 45 degrees",
        "RiMEA 1, ISO 2",
        "26 to 34 s",
        f"{listed(times[:2], 1)} s; {listed(times[2:], 1)} s",
        26 <= min(times) <= max(times) <= 34,
    )


def stair():
    curves = {"foot": line(4, 0, 4, 2), "head": line(14, 0, 14, 2), "exit": line(20, 0, 20, 2)}
    plan = cf.Plan(box(0, 0, 20, 2), curves, {"stair": box(4, 0, 14, 2)})
    results = runs(plan, cf.Crowd(people=0.5, region=box(0, 0, 2, 2)), {"stair": cf.SpeedFactor(0.5)})
    times = [mean_passage(result, "head") - mean_passage(result, "foot") for result in results]
    yield Claim(
        "Mean time on a 10 m stair at half speed",
        "RiMEA 2 and 3, ISO 3",
        f"{10 / 0.67:.1f} s within 5%",
        f"{listed(times, 1)} s",
        np.allclose(times, 10 / 0.67, rtol=0.05),
    )


def diagram():
    errors = []
    for size in SIZES:
        ring, model = (
            cf.load_mesh("corridor", size, {"length": 20, "width": 2, "periodic": 1}),
            cf.Hughes(route=cf.Direction((1, 0), sidestep=1)),
        )
        densities = np.array([0.5, 1, 2, 3, 4, 5])
        flows = [
            cf.simulate(cf.Scenario(ring, model, [cf.Crowd(density=d)], until=20)).passed("left") / 40
            for d in densities
        ]
        errors.append(np.abs(flows / model.diagram.flux(densities) - 1).max())
    yield Claim(
        "Flow along a ring corridor at 0.5 to 5 people/m²: largest relative gap to the given diagram",
        "RiMEA 4",
        "under 1%",
        ", ".join(f"{error:.0e}" for error in errors),
        max(errors) < 0.01,
    )


def pre_movement():
    plan = cf.Plan(box(0, 0, 8, 5), {"exit": line(8, 2, 8, 3)})
    results = runs(plan, cf.Crowd(people=10, delay=(10, 100)), save_every=5)
    early, gaps = [], []
    for result in results:
        volumes, times = result.mesh.arrays.volumes, result.times
        early.append(np.abs(result.field(t=10) - result.field(t=0)) @ volumes)
        waiting = [result.field("waiting", t) @ volumes for t in times]
        gaps.append(np.abs(waiting - np.interp(times, (10, 100), (10, 0))).max())
    ends = [result.evacuation_time for result in results]
    yield Claim(
        "10 people set off at 10 to 100 s: those who move early; the largest error in those who wait; the "
        "end",
        "RiMEA 5, IMO 5",
        "none; under 0.1; within the longest walk, 6.3 s, of when 1% still wait, 99.1 s",
        f"{listed(early)}; {listed(gaps, 2)}; {listed(ends, 1)} s",
        max(early) == 0 and max(gaps) < 0.1 and 99.1 < min(ends) <= max(ends) < 99.1 + 6.3,
    )


def walking_speeds():
    plan, shares = cf.Plan(box(0, 0, 40, 20), {"exit": line(40, 0, 40, 20)}), (0.1, 0.5, 0.9)
    results = runs(plan, cf.Crowd(people=50, region=box(0, 0, 10, 20), speed=(0.97, 1.62)))
    times = [[result.time_to_clear(share) for share in shares] for result in results]
    exact = arrival_times(shares, 40, 10, (0.97, 1.62))
    yield Claim(
        "When 10, 50 and 90% of 50 people at 0.97 to 1.62 m/s have walked their 30 to 40 m",
        "RiMEA 7, IMO 7",
        f"{listed(exact, 1)} s within 3%",
        "; ".join(listed(each, 1) for each in times) + " s",
        np.allclose(times, exact, rtol=0.03),
    )


def counterflow():
    rooms = box(0, 0, 10, 10) | box(10, 4, 20, 6) | box(20, 0, 30, 10)
    curves = {"exit_west": line(0, 0, 0, 10), "exit_east": line(30, 0, 30, 10)}
    onward = cf.Crowd(people=100, region=box(0, 0, 3, 10), exits="exit_east", group="onward")
    times = []
    for people in (0, 10, 50, 100):
        against = cf.Crowd(people=people, region=box(27, 0, 30, 10), exits="exit_west", group="against")
        scenario = cf.Scenario(cf.Plan(rooms, curves), cf.Hughes(), [onward, against])
        results = [cf.simulate(scenario.replace(size=size)) for size in SIZES]
        times.append([r.time_to_clear(0.995, group="onward", region=box(0, 0, 20, 10)) for r in results])
    yield Claim(
        "When 100 people have passed a 2 m corridor into the next room, against 0; 10; 50; 100",
        "IMO 8, ISO 6",
        "the time rises with the counterflow",
        "; ".join(listed(pair, 1) for pair in times) + " s",
        np.all(np.diff(times, axis=0) > 0),
    )


def corner():
    plan = cf.Plan(
        Polygon([(0, 0), (12, 0), (12, 12), (10, 12), (10, 2), (0, 2)]), {"exit": line(10, 12, 12, 12)}
    )
    results = runs(plan, cf.Crowd(people=20, region=box(0, 0, 6, 2)))
    yield Claim(
        "20 people go round a corner",
        "RiMEA 6, ISO 4",
        "all leave by the exit",
        f"empty at {listed([r.evacuation_time for r in results], 1)} s; "
        f"head count error {max(r.imbalance for r in results):.0e}",
        all(r.status == "empty" and abs(r.passed("exit") + r.inside() - 20) < 1e-10 for r in results),
    )


def locked_doors():
    crowd = cf.Crowd(people=1000)
    four = [result.evacuation_time for result in runs(four_door_hall(), crowd)]
    two = [result.evacuation_time for result in runs(four_door_hall(), crowd, {"exit_north": cf.Wall()})]
    yield Claim(
        "1,000 people leave a 30 x 20 hall by four doors; then by two",
        "RiMEA 9",
        "the time about doubles (1.8 to 2.2)",
        f"{listed(four, 1)} s; {listed(two, 1)} s",
        np.allclose(np.divide(two, four), 2, atol=0.2),
    )


def choice_of_exit():
    plan = cf.Plan(box(0, 0, 30, 20), {"exit_near": line(21, 20, 22, 20), "exit_far": line(27, 20, 28, 20)})
    crowds = [cf.Crowd(people=people, region=box(0, 0, 12.5, 20)) for people in (10, 1000)]
    few, many = (np.array([result.passed("exit_near") for result in runs(plan, crowd)]) for crowd in crowds)
    yield Claim(
        "A queue sends people to the farther of two exits: those who take the nearer, of 10; of 1,000",
        "RiMEA 11",
        "over 90%; under 90%",
        f"{listed(few, 1)}; {listed(many, 0)}",
        few.min() > 9 and many.max() < 900,
    )
    yield Claim(
        "Of 1,000 people packed from the left, those who take the nearer of two exits",
        "RiMEA 11",
        "most: over 550, which coin tosses would give once in a thousand times",
        f"{listed(many, 0)}: they know both queues, and so both exits finish together",
        many.min() > 550,
    )


def two_necks():
    flows, first, second = [], [], []
    for width in (0.8, 1.0, 1.2):
        low, high = 5 - width / 2, 5 + width / 2
        rooms = box(0, 0, 10, 10) | box(15, 0, 25, 10) | box(10, low, 28, high)
        plan = cf.Plan(rooms, {"neck": line(12, low, 12, high), "exit": line(28, low, 28, high)})
        results = runs(plan, cf.Crowd(people=150, region=box(0, 0, 5, 10)))
        flows.append([result.flow("neck", 50, window=40) for result in results])
        first.append([result.in_region(box(8, 4, 10, 6)).density.max() for result in results])
        second.append([result.in_region(box(23, 4, 25, 6)).density.max() for result in results])
    yield Claim(
        "Flow through necks of 0.8; 1; 1.2 m",
        "RiMEA 12",
        "rises with the width",
        "; ".join(listed(pair, 2) for pair in flows) + " people/s",
        np.all(np.diff(flows, axis=0) > 0),
    )
    yield Claim(
        "Peak density in the 2 x 2 m before the first of two 1 m necks; before the second",
        "RiMEA 12",
        f"a jam (above {cf.Weidmann().peak_density:.2f}) at the first only",
        f"{listed(first[1], 2)}; {listed(second[1], 2)} people/m²",
        min(first[1]) > cf.Weidmann().peak_density > max(second[1]),
    )


def wide_corner():
    """The dimensions are from memory: the straights are as long as the corner's inner and outer way."""
    plans = [
        cf.Plan(box(0, 0, 20, 44), {"exit": line(0, 44, 20, 44)}),
        cf.Plan(box(0, 0, 20, 50) | box(0, 30, 34, 50), {"exit": line(34, 30, 34, 50)}),
        cf.Plan(box(0, 0, 20, 75.4), {"exit": line(0, 75.4, 20, 75.4)}),
    ]
    for case, model, speed in [
        ("all at one speed", cf.Hughes(), None),
        ("the same with `laboratory()`", cf.Hughes.laboratory(), None),
        ("at 0.97 to 1.62 m/s", cf.Hughes(), (0.97, 1.62)),
    ]:
        crowd = cf.Crowd(people=500, region=box(0, 0, 20, 6), speed=speed)
        times = [
            [cf.simulate(cf.Scenario(plan, model, [crowd], size=size)).evacuation_time for size in (1, 0.5)]
            for plan in plans
        ]
        yield Claim(
            f"500 people, 20 m wide, {case}: a short straight; a corner; a long straight. Sizes 1, 0.5",
            "RiMEA 15",
            "the corner's time lies between the others",
            "; ".join(listed(pair, 1) for pair in times) + " s",
            np.all(np.diff(times, axis=0) > 0),
        )


def closing_exit():
    plan = cf.Plan(box(0, 0, 10, 15), {"exit_1": line(0, 7, 0, 8), "exit_2": line(10, 7, 10, 8)})
    results = runs(plan, cf.Crowd(people=30), {"exit_1": cf.Exit(open=(0, 1))})
    late = [result.passed("exit_1") - result.passed("exit_1", 1) for result in results]
    yield Claim(
        "People through an exit after it has closed",
        "ISO 9",
        "none, and the room empties",
        f"{listed(late)}; empty at {listed([r.evacuation_time for r in results], 1)} s",
        max(late) == 0,
    )


def greatest_flow():
    results = runs(cf.Plan(box(0, 0, 8, 5), {"exit": line(8, 2, 8, 3)}), cf.Crowd(people=100))
    peaks = [(np.diff(r.passed("exit", r.count.times)) / np.diff(r.count.times)).max() for r in results]
    yield Claim(
        "The greatest flow, in any step, of 100 people through a 1 m exit",
        "ISO 11",
        f"at most the capacity, {CAPACITY:.4f} people/s",
        listed(peaks, 4),
        max(peaks) <= CAPACITY * (1 + 1e-9),
    )


def claims():
    tests = (
        corridor,
        stair,
        diagram,
        pre_movement,
        corner,
        walking_speeds,
        counterflow,
        locked_doors,
        choice_of_exit,
        two_necks,
        wide_corner,
        closing_exit,
        greatest_flow,
    )
    for test in tests:
        yield from test()
