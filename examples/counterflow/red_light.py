"""
Two queues at a red light
=========================

Two packed queues of 40 set off towards each other, as in Section 5.1 of Chertock et al. (2014). The equations
(dashed) follow the mean of the stochastic automaton (solid) roughly if an opponent halves the speed (a = 2).
At a = 3 the walkers block each other, and the equations let them through far too soon.
"""

import matplotlib.pyplot as plt

import crowdfv as cf

TIMES = (80, 140, 170, 210)
COLOURS = {"forward": "tab:blue", "backward": "tab:red"}


def main(runs=2000, cells=700):
    crowds = [
        cf.Crowd(people=40, region=(60, 68), group="forward"),
        cf.Crowd(people=40, region=(212, 220), group="backward"),
    ]
    street, lattice = (cf.interval(0, 280, count, periodic=True) for count in (cells, 1400))
    figure, axes = plt.subplots(
        len(TIMES), 2, figsize=(9, 7), sharex=True, sharey="row", layout="constrained"
    )
    results = {}
    for a, column in zip((2, 3), axes.T, strict=True):
        model = cf.Counterflow(0.8, 0.8 / a, 0.8 / a, 0.4 / a, max_density=5)  # a site is 0.2 m long
        scenario = cf.Scenario(street, model, crowds, until=210, save_every=10)
        equations = cf.simulate(scenario)
        automaton = cf.simulate(scenario.replace(geometry=lattice, model=cf.Automaton(model, runs=runs)))
        results[a] = equations, automaton
        for t, ax in zip(TIMES, column, strict=True):
            for group, colour in COLOURS.items():
                ax.plot(
                    lattice.x,
                    automaton.field(t=t, group=group),
                    colour,
                    alpha=0.5,
                    label=f"{group}, automaton",
                )
                ax.plot(
                    street.x, equations.field(t=t, group=group), colour, ls="--", label=f"{group}, equations"
                )
            ax.set(title=f"a = {a}, t = {t} s", xlim=(50, 230))
    figure.supxlabel("x (m)")
    figure.supylabel("density (people/m²)")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return results


if __name__ == "__main__":
    main()
    plt.savefig("red_light.png")
    plt.show()
