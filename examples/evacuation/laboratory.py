"""
A corner, against real people
=============================

3.3 people a second walk round a corner in a corridor 3 m wide. The default model jams there, and people did
not. ``Hughes.laboratory()`` is fitted to this run among others. The measured densities are from trajectories
of Forschungszentrum Jülich, as shipped with PedPy.
"""

import matplotlib.pyplot as plt
import numpy as np
from shapely import LineString, box

import crowdfv as cf

# Each box, and the people/m² that were counted in it from 15 to 42 s.
MEASURED = {
    "before": (box(0, -3, 2, 0), 1.07),
    "corner": (box(-3, -3, 0, 0), 0.57),
    "inner": (box(-1, -1, 0, 0), 1.62),
    "outer": (box(-3, -3, -1.5, -1.5), 0.03),
    "after": (box(-3, 0, 0, 2), 0.96),
}


def main(size=0.25):
    ends = {"entrance": LineString([(5, -3), (5, 0)]), "exit": LineString([(-3, 5), (0, 5)])}
    plan = cf.Plan(box(-3, -3, 5, 0) | box(-3, -3, 0, 5), ends)
    rules = {"entrance": cf.Inflow(rate=3.296, people=137)}
    densities = {"measured": [density for _, density in MEASURED.values()]}

    _, (*maps, bars) = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
    for ax, (name, model) in zip(
        maps, {"Hughes()": cf.Hughes(), "Hughes.laboratory()": cf.Hughes.laboratory()}.items(), strict=True
    ):
        result = cf.simulate(cf.Scenario(plan, model, [], rules, size=size, until=42, save_every=1))
        densities[name] = [result.in_region(area).density[15:].mean() for area, _ in MEASURED.values()]
        result.plot("density", 30, ax=ax, limits=(0, 4))
        ax.set_title(f"{name} at 30 s")

    places = np.arange(len(MEASURED))
    for shift, (name, values) in enumerate(densities.items(), -1):
        bars.bar(places + shift / 4, values, 1 / 4, label=name)
    bars.set(xticks=places, xticklabels=list(MEASURED), ylabel="mean density (people/m²)", ylim=(0, 3))
    bars.legend()
    return densities


if __name__ == "__main__":
    main()
    plt.savefig("laboratory.png")
    plt.show()
