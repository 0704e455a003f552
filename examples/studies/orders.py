"""
A convergence study against an exact solution
=============================================

A smooth crowd walks down a corridor, on triangle meshes that are not nested. Its exact density follows from
the characteristics, and the L1 errors of the two schemes fall at orders 1 and 2.
"""

import matplotlib.pyplot as plt
import numpy as np

import crowdfv as cf


def start(x, y):
    return 0.25 * np.exp(-(((x - 4) / 1.2) ** 2))


def exact(x, y, t):
    density = start(x, y)
    for _ in range(40):
        density = start(x - (1 - 2 * density) * t, y)
    return density


def main(sizes=(0.3, 0.16, 0.085, 0.045), executor=None):
    model = cf.Hughes(cf.Greenshields(speed=1, max_density=1), cf.Direction((1, 0)))
    room = {"length": 10, "width": 1.5}
    scenario = cf.Scenario("corridor", model, [cf.Crowd(density=start)], parameters=room, until=1)
    studies = [cf.convergence(scenario.replace(order=order), sizes, exact, executor) for order in (1, 2)]

    _, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
    for order, study, ax in zip((1, 2), studies, axes, strict=True):
        print(study)
        study.plot(ax=ax).set_title(f"Scheme of order {order}: measured {study.order:.2f}")
    return studies


if __name__ == "__main__":
    main()
    plt.savefig("orders.png")
    plt.show()
