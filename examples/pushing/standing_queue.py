"""
The slope of a standing queue
=============================

Test 2 of Bartoli et al. (2025). At a gate that stays closed, the queue settles with a density that rises
towards the front by ``2 nu / delta`` for each metre, up to the upper bound or until people see past the gate.
"""

import matplotlib.pyplot as plt
import numpy as np

import crowdfv as cf


def main(size=0.5, tolerances=(0.05, 0.1, 0.2)):
    mesh = cf.interval(0, 100, round(100 / size), points={"gate": 66})
    rules = {"left": cf.Inflow(density=0.5, open=(0, 150)), "gate": cf.Gate(open=[])}
    crowd, x = cf.Crowd(density=0.5, region=(0, 20)), mesh.arrays.centroids[:, 0]
    _, ax = plt.subplots(layout="constrained")
    slopes = {}
    for nu in tolerances:
        model = cf.VariableMaxDensity(cf.Direction(1), nu=nu)
        density = cf.simulate(cf.Scenario(mesh, model, [crowd], rules, until=8000)).field()
        ramp = (x > x[density > 1].min() + 1) & (x < 62) & (density < 0.99 * model.tau_max)
        slopes[nu] = np.polyfit(x[ramp], density[ramp], 1)[0]
        ax.plot(x, density, label=f"nu = {nu}: slope {slopes[nu]:.3f}, against {2 * nu / model.delta}")
    ax.axvline(66, color="0.4", linestyle=":", label="gate")
    ax.set(xlabel="x (m)", ylabel="density (people/m²)", xlim=(30, 70), ylim=(0, 7.5), title="t = 8000 s")
    ax.legend(loc="upper left")
    return slopes


if __name__ == "__main__":
    main()
    plt.savefig("standing_queue.png")
    plt.show()
