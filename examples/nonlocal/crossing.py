"""
Stripes at a crossing
=====================

One population walks east and another north, in the middle of a wide crossing: a square whose opposite sides
are joined. They sort themselves into diagonal stripes, which travel with both. On the right, ``growth_rate``
finds the same slant among all small waves. A wave vector is square to its stripes.
"""

import matplotlib.pyplot as plt
import numpy as np

import crowdfv as cf


def main(size=0.3, until=15, aversion=0.3):
    populations = {
        "east": cf.Population(route=cf.Direction((1, 0)), epsilon={"north": aversion}),
        "north": cf.Population(route=cf.Direction((0, 1)), epsilon={"east": aversion}),
    }
    bell = cf.Kernel.from_function(lambda r: (1 - r / 1.5) ** 4 * (1 + 4 * r / 1.5), 1.5)
    model = cf.Nonlocal(kernel=bell, epsilon=0.1, engine="neighbours", populations=populations)
    random = np.random.default_rng(1)
    crowds = [cf.Crowd(density=lambda x, y: random.uniform(0.4, 1, x.shape), group=g) for g in populations]
    square = {"length": 8, "width": 8, "periodic": 2}
    result = cf.simulate(cf.Scenario("corridor", model, crowds, size=size, parameters=square, until=until))

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
    result.plot(group="east", ax=left).set_title("Those who walk east")
    kx, ky = np.meshgrid(*[np.linspace(-8, 8, 81)] * 2)
    rates = right.pcolormesh(kx, ky, model.growth_rate(0.7, kx, ky), vmin=0)
    right.set(xlabel="kx (1/m)", ylabel="ky (1/m)", aspect="equal")
    figure.colorbar(rates, label="growth rate (1/s)")
    return result


if __name__ == "__main__":
    main()
    plt.savefig("crossing.png")
    plt.show()
