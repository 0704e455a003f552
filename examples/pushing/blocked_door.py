"""
Faster is faster at a blocked door
==================================

Test 4b of Bartoli et al. (2025), on the paper's grid. The square in front of the door is held at density 0.9.
Pushing raises the maximal density there, so more people squeeze in and the room empties sooner.
"""

import matplotlib.pyplot as plt
import numpy as np
import shapely

import crowdfv as cf


def main(size=2.0, alphas=(0, 0.05, 0.2, 1)):
    crowd = cf.Crowd(density=0.5, region=shapely.box(20, 38, 60, 62))
    rules, room = {"doorstep": cf.FixedDensity(0.9)}, {"door_width": 2}
    _, ax = plt.subplots(layout="constrained")
    times = []
    for alpha in alphas:
        model = cf.VariableMaxDensity(cf.Shortest(sidestep=0), alpha_plus=alpha, smoothing=0)
        result = cf.simulate(cf.Scenario("doorstep", model, [crowd], rules, size, room, cells="grid"))
        times.append(result.evacuation_time)
        t = np.linspace(0, times[-1], 300)
        ax.plot(t, result.inside(t), label=f"alpha_plus = {alpha}: empty at {times[-1]:.0f} s")
    ax.set(xlabel="time (s)", ylabel="people inside", xlim=(0, None), ylim=(0, None))
    ax.legend()
    return times


if __name__ == "__main__":
    main()
    plt.savefig("blocked_door.png")
    plt.show()
