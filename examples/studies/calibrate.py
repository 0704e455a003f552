"""
Calibrating a diagram and a door
================================

The data are made up here from known values, with noise: a free speed of 1.5 m/s, a maximum density of 6 and
a gamma of 1.4, and a door that lets 0.9 people a second through. Put your own measurements in their place.
"""

import matplotlib.pyplot as plt
import numpy as np

import crowdfv as cf


def passage(diagram, capacity):
    model, crowd = cf.Hughes(diagram, cf.Direction(1)), cf.Crowd(people=40, region=(0, 15))
    return cf.Scenario(cf.interval(0, 30, 120), model, [crowd], {"right": cf.Exit(capacity=capacity)})


def main(executor=None):
    rng, true = np.random.default_rng(1), cf.Weidmann(1.5, 6, 1.4)
    density, times = rng.uniform(0.2, 4.5, 150), np.arange(1, 65)
    speed = true.speed_at(density) + rng.normal(0, 0.05, len(density))
    passed = cf.simulate(passage(true, 0.9)).passed("right", times) + rng.normal(0, 0.5, len(times))

    diagram = cf.fit_diagram(density, speed)
    door = cf.calibrate(passage(diagram.best, 0.5), ["capacity"], times, passed, executor=executor)

    _, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    for fit, ax in zip((diagram, door), axes, strict=True):
        print(fit)
        fit.plot(ax=ax)
    return diagram, door


if __name__ == "__main__":
    main()
    plt.savefig("calibrate.png")
    plt.show()
