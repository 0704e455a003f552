"""
Where the equations are not hyperbolic
======================================

Two dense groups overlap, as in Section 5.3 of Chertock et al. (2014). Without diffusion the run warns, and
grows large oscillations that the automaton does not have. With `epsilon=1.5` they are gone.
"""

import matplotlib.pyplot as plt

import crowdfv as cf


def main(runs=1000, cells=1280):
    crowds = [
        cf.Crowd(density=0.6, region=(140, 210), group="forward"),
        cf.Crowd(density=0.6, region=(186.6, 233.3), group="backward"),
    ]
    model = cf.Counterflow(1, 0.5, 0.5, 0.25)
    street, lattice = (cf.interval(0, 420, count, periodic=True) for count in (cells, 900))
    automaton = cf.simulate(cf.Scenario(lattice, cf.Automaton(model, runs=runs), crowds, until=50))

    _, axes = plt.subplots(2, 2, figsize=(9, 7), layout="constrained")
    results = {}
    for epsilon, ax in zip((0, 0.5, 1.5), axes.flat[1:], strict=True):
        results[epsilon] = cf.simulate(cf.Scenario(street, model.replace(epsilon=epsilon), crowds, until=50))
        ax.plot(lattice.x, automaton.field(group="forward"), "0.6", label="automaton")
        ax.plot(street.x, results[epsilon].field(group="forward"), label="equations")
        ax.set(title=f"epsilon = {epsilon} m, t = 50 s", xlim=(140, 270), ylim=(0, 1))
        ax.set(xlabel="x (m)", ylabel="forward density (1 is packed)")
        ax.legend()
    cf.plot_hyperbolicity(model, result=results[1.5], ax=axes[0, 0]).set_title("States at epsilon = 1.5 m")
    return results


if __name__ == "__main__":
    main()
    plt.savefig("nonhyperbolic.png")
    plt.show()
