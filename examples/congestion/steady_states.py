"""
Steady flow past an obstacle
============================

A crowd of density 0.4 enters a corridor at 0.5 m/s (Section 4.2). It piles up before the obstacle, and the
pile steers those behind it round.
"""

import matplotlib.pyplot as plt

import crowdfv as cf


def main(size=0.025, density=0.4, extension=0.25):
    model, inflow = cf.DissipativeAwRascle(0.1), {"left": cf.Inflow(density=density, velocity=(0.5, 0))}
    _, axes = plt.subplots(3, 2, figsize=(9, 5.8), layout="constrained")
    results = {}
    for name, (left, right) in zip(["narrowing", "round_pillar", "square_pillar"], axes, strict=True):
        room, shape = f"corridor_{name}.geo", {"extension": extension}
        result = results[name] = cf.simulate(cf.Scenario(room, model, [], inflow, size, shape, "steady"))
        result.plot(ax=left)
        result.plot("flux", ax=right, cmap="viridis")
    return results


if __name__ == "__main__":
    main()
    plt.savefig("steady_states.png")
    plt.show()
