"""
A mixed start on a ring
=======================

35 people walk each way round a ring of 210 m, from random numbers in each of 30 sectors, as in Section 5.2 of
Chertock et al. (2014). Without diffusion the clusters keep edges that the automaton has long lost.
"""

import matplotlib.pyplot as plt
import numpy as np

import crowdfv as cf

TIMES = (0, 25, 50, 100)


def main(runs=3000, cells=840):
    counts = np.random.default_rng(2014).multinomial(35, [1 / 30] * 30, size=2)
    crowds = [
        cf.Crowd(people=people, region=(7 * sector, 7 * sector + 7), group=group)
        for group, row in zip(("forward", "backward"), counts, strict=True)
        for sector, people in enumerate(row)
    ]
    model = cf.Counterflow(1, 0.5, 0.5, 0.25, max_density=15 / 7)  # a sector has 15 sites
    cases = {
        "automaton": (cf.Automaton(model, runs=runs), 450),
        "no diffusion": (model, cells),
        "epsilon = 0.5 m": (model.replace(epsilon=0.5), cells),
    }
    figure, axes = plt.subplots(len(TIMES), figsize=(9, 7), sharex=True, layout="constrained")
    results = {}
    for (label, (variant, count)), colour in zip(
        cases.items(), ("0.6", "tab:orange", "tab:blue"), strict=True
    ):
        ring = cf.interval(0, 210, count, periodic=True)
        results[label] = cf.simulate(cf.Scenario(ring, variant, crowds, until=100, save_every=25))
        for t, ax in zip(TIMES, axes, strict=True):
            ax.plot(ring.x, results[label].field(t=t, group="forward"), colour, label=label)
            ax.set_title(f"t = {t} s")
    figure.supxlabel("x (m)")
    figure.supylabel("density of the forward group (people/m²)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return results


if __name__ == "__main__":
    main()
    plt.savefig("mixed_start.png")
    plt.show()
