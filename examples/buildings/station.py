"""
A station with escalators and ticket gates
==========================================

A train's passengers go up from the platform by a stair or an escalator, and out through three ticket
gates. The other escalator runs down and the fourth gate leads in, so nobody takes those.
"""

import matplotlib.pyplot as plt
from shapely import LineString, box, union_all

import crowdfv as cf


def main(size=0.7):
    ways = {"stair": (0.5, 2.5), "escalator_up": (4, 5.2), "escalator_down": (6, 7.2)}
    lanes = {f"gate_{number}": 0.7 + 1.9 * number for number in range(4)}
    hall = union_all(
        [box(28, 0, 35, 8), box(36, 0, 40, 8), *(box(35, y, 36, y + 0.9) for y in lanes.values())]
    )
    curves = {name: LineString([(35.5, y), (35.5, y + 0.9)]) for name, y in lanes.items()}
    curves["exit"] = LineString([(40, 1), (40, 7)])
    station = cf.Building(
        floors={"platform": cf.Floor(box(0, 0, 20, 8), 0), "hall": cf.Floor(cf.Plan(hall, curves), 4.6)},
        flights={
            name: cf.Flight(("platform", [(20, a), (20, b)]), ("hall", [(28, a), (28, b)]))
            for name, (a, b) in ways.items()
        },
    )
    rules = {
        "escalator_up": cf.Escalator(speed=0.65, capacity=1.4),
        "escalator_down": cf.Escalator(speed=0.65, capacity=1.4, direction="down"),
        **{f"hall/gate_{number}": cf.Gate(capacity=0.55, direction=(1, 0)) for number in range(3)},
        "hall/gate_3": cf.Gate(capacity=0.55, direction=(-1, 0)),
    }
    crowd = cf.Crowd(people=200, floor="platform")
    result = cf.simulate(cf.Scenario(station, cf.Hughes(), [crowd], rules, size=size))

    _, axes = plt.subplots(3, figsize=(9, 8), layout="constrained")
    for ax, t in zip(axes, (20, 60), strict=False):
        result.plot("density", t, ax=ax, limits=(0, 5.4))
    result.plot_flow(ax=axes[2])
    return result


if __name__ == "__main__":
    main()
    plt.savefig("station.png")
    plt.show()
