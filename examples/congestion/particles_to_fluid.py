"""
From particles to the fluid
===========================

The collision of Section 4.3, in each form of the model. Red walks right and blue left. The particles and both
kinetic forms keep two velocities at each place, so the crowds pass through each other. One fluid has to
average them, and the crowds block each other along a front that depends on the mesh.
"""

import matplotlib.pyplot as plt
import numpy as np
import shapely

import crowdfv as cf


def main(size=1 / 64, count=6000, radius=0.1, epsilon=0.003):
    fluid = cf.DissipativeAwRascle(epsilon)
    crowds = [
        cf.Crowd(density=0.7, region=shapely.box(0, 0.1, 0.45, 0.5), velocity=(0.5, 0)),
        cf.Crowd(density=0.7, region=shapely.box(0.55, 0, 1, 0.4), velocity=(-0.5, 0)),
    ]
    ring = cf.load_mesh("corridor.geo", size, {"length": 1, "width": 0.5, "periodic": 1})
    scenario = cf.Scenario(ring, fluid, crowds, until=0.5, save_every=0.5)
    first, *others = plt.subplots(2, 2, figsize=(9, 4.6), layout="constrained")[1].flat

    def draw(run):
        if run.status:  # the last step
            colours = np.where(run.solver.desired[:, 0] > 0, "C3", "C0")
            first.scatter(*run.solver.positions.T, c=colours, s=2, linewidths=0)

    particles = cf.Particles(fluid, radius, count=count)
    results = {"particles": cf.simulate(scenario.replace(model=particles), callbacks=[draw])}
    first.set(title=f"{count:,} particles (2.10)", xlim=(0, 1), ylim=(0, 0.5), aspect="equal")
    first.set(xlabel="x (m)", ylabel="y (m)")

    forms = {
        "radius": (f"Kinetic, radius {radius} (2.13)", cf.Kinetic(fluid, radius)),
        "local": ("Kinetic, local (2.14)", cf.Kinetic(fluid)),
        "fluid": ("One fluid (2.2)", fluid),
    }
    for (name, (title, model)), ax in zip(forms.items(), others, strict=True):
        result = results[name] = cf.simulate(scenario.replace(model=model, order=2))
        wish = result.field() * result.field("desired_velocity")[0]
        cf.plot_cells(ring, wish, r"$\rho w_x$", ax=ax, limits=(-0.5, 0.5), cmap="RdBu_r")
        ax.set_title(title)
    return results


if __name__ == "__main__":
    main()
    plt.savefig("particles_to_fluid.png")
    plt.show()
