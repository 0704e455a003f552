"""
Do obstacles before a door help?
================================

Example 3 of Bürger, Goatin, Inzunza and Villada (2020), with our sidestep. The door runs at its capacity in
all three rooms, so the obstacles hardly change the time.
"""

import matplotlib.pyplot as plt
import shapely

import crowdfv as cf

DESIGNS = {1: "no obstacle", 2: "blocks beside the door", 3: "a block in the way"}
CROWDS = [
    cf.Crowd(density=0.9, region=shapely.box(0.5, -2.2, 2, 0)),
    cf.Crowd(density=0.6, region=shapely.box(0.5, 0, 2.2, 2.2)),
    cf.Crowd(density=0.5, region=shapely.box(2, -2.2, 4, 0)),
    cf.Crowd(density=0.8, region=shapely.box(2.2, 0, 4, 2.2)),
]


def main(size=0.3):
    model = cf.Nonlocal(cf.Greenshields(2, 1), cf.Shortest(), cf.Bump(1), epsilon=0.6, wall_density=1.5)
    *maps, curves = plt.subplots(2, 2, figsize=(9, 6.2), layout="constrained")[1].flat
    results = {}
    for (design, name), ax in zip(DESIGNS.items(), maps, strict=True):
        room = {"size": size, "parameters": {"design": design}}
        result = results[name] = cf.simulate(cf.Scenario("exit_designs.geo", model, CROWDS, order=1, **room))
        result.plot(t=6, ax=ax, limits=(0, 1)).set_title(f"{name}, t = 6 s")
        curves.plot(
            result.times, result.inside(result.times), label=f"{name}: {result.evacuation_time:.1f} s"
        )
    curves.set(xlabel="time (s)", ylabel="people inside")
    curves.legend()
    return results


if __name__ == "__main__":
    main()
    plt.savefig("exit_designs.png")
    plt.show()
