"""
Your own fundamental diagram
============================

Here people walk at ``1.4 (1 - 0.266 density)`` m/s, and no faster
than 1.19 m/s. A plain Python function makes it a diagram. At a door with a queue, the capacity sets the time.
"""

import matplotlib.pyplot as plt
import numpy as np

import crowdfv as cf


def speed(density):
    return min(1.19, 1.4 * (1 - 0.266 * density))


def main(size=0.4):
    diagrams = {"own": cf.Diagram.from_speed(speed, max_density=1 / 0.266), "Weidmann": cf.Weidmann()}
    left, right = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")[1]
    times = {}
    for name, diagram in diagrams.items():
        model = cf.Hughes(diagram, cf.Shortest())
        result = cf.simulate(cf.Scenario("door.geo", model, [cf.Crowd(people=150)], size=size, save_every=10))
        times[name] = result.evacuation_time
        print(f"{name}: capacity {diagram.capacity:.3f} people/(m s), empty after {times[name]:.1f} s")

        density, t = np.linspace(0, diagram.max_density, 200), np.linspace(0, times[name], 200)
        left.plot(density, diagram.flux(density), label=name)
        right.plot(t, result.inside(t))
    left.set(xlabel="density (people/m²)", ylabel="flux (people/(m s))")
    left.legend()
    right.set(xlabel="time (s)", ylabel="people inside")
    return times


if __name__ == "__main__":
    main()
    plt.savefig("own_diagram.png")
    plt.show()
