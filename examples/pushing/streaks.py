"""
A queue with and without smoothing
==================================

People walk up to a closed gate in a corridor 4 m wide. In the paper's model a lane that is a little denser
than its neighbours pushes harder, and the queue breaks into streaks as thin as the cells. The default
``smoothing`` keeps it even across the corridor, and densest near the front.
"""

import matplotlib.pyplot as plt
import shapely

import crowdfv as cf


def main(size=0.25, until=600):
    lines = {name: shapely.LineString([(x, 0), (x, 4)]) for name, x in [("left", 0), ("gate", 12)]}
    mesh = cf.load_mesh(cf.Plan(shapely.box(0, 0, 13, 4), lines), size)
    rules = {"left": cf.Inflow(density=0.5, open=(0, 40)), "gate": cf.Gate(open=[])}
    _, axes = plt.subplots(1, 2, figsize=(11, 2.3), layout="constrained")
    results = []
    for smoothing, ax in zip(("auto", 0), axes, strict=True):
        model = cf.VariableMaxDensity(cf.Direction((1, 0)), smoothing=smoothing)
        results.append(cf.simulate(cf.Scenario(mesh, model, [], rules, until=until)))
        results[-1].plot(ax=ax, limits=(0, 4)).set_title(f"smoothing={smoothing!r}")
    return results


if __name__ == "__main__":
    main()
    plt.savefig("streaks.png")
    plt.show()
