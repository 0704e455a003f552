"""
Lanes in counterflow
====================

Two populations walk opposite ways round a corridor whose ends are joined. Each minds the other more than its
own kind, so the mixed crowd is unstable, and parts into lanes. ``growth_rate`` says how wide they will be.
"""

import matplotlib.pyplot as plt
import numpy as np

import crowdfv as cf


def main(size=0.3, until=15, aversion=0.3):
    populations = {
        "east": cf.Population(route=cf.Direction((1, 0)), epsilon={"west": aversion}),
        "west": cf.Population(route=cf.Direction((-1, 0)), epsilon={"east": aversion}),
    }
    # A bell makes no pattern in one population alone. The flat-topped `Bump` does.
    bell = cf.Kernel.from_function(lambda r: (1 - r / 1.5) ** 4 * (1 + 4 * r / 1.5), 1.5)
    model = cf.Nonlocal(kernel=bell, epsilon=0.1, discomfort=0, engine="neighbours", populations=populations)
    random = np.random.default_rng(1)
    crowds = [cf.Crowd(density=lambda x, y: random.uniform(0.3, 0.7, x.shape), group=g) for g in populations]
    ring = {"length": 10, "width": 6, "periodic": 1}
    result = cf.simulate(cf.Scenario("corridor", model, crowds, size=size, parameters=ring, until=until))

    _, axes = plt.subplots(1, 3, figsize=(12, 2.8), layout="constrained", width_ratios=(3, 3, 2))
    for group, ax in zip(populations, axes, strict=False):
        result.plot(group=group, ax=ax).set_title(f"Those who walk {group}")
    widths = np.linspace(0.5, 6, 200)
    axes[2].plot(widths, model.growth_rate(0.5, 0, 2 * np.pi / widths))
    axes[2].set(xlabel="width of a pair of lanes (m)", ylabel="growth rate (1/s)")
    return result


if __name__ == "__main__":
    main()
    plt.savefig("lanes.png")
    plt.show()
