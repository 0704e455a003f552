"""
Two crowds collide
==================

Two blocks meet head on in a periodic corridor (Section 4.3). As one fluid, they have a single desired
velocity at each place, and where they meet it depends on the mesh. As two fluids, one for each `group`, they
can mingle.
"""

import matplotlib.pyplot as plt
import shapely

import crowdfv as cf


def main(sizes=(1 / 24, 1 / 40, 1 / 64), epsilon=1e-4):
    model, ring = cf.DissipativeAwRascle(epsilon), {"length": 1, "width": 0.5, "periodic": 1}
    _, axes = plt.subplots(len(sizes), 2, figsize=(9, 2.2 * len(sizes)), squeeze=False, layout="constrained")
    results = {}
    for fluids, (east, west) in enumerate([(None, None), ("east", "west")], start=1):
        crowds = [
            cf.Crowd(density=0.7, region=shapely.box(0, 0.1, 0.45, 0.5), velocity=(0.5, 0), group=east),
            cf.Crowd(density=0.7, region=shapely.box(0.55, 0, 1, 0.4), velocity=(-0.5, 0), group=west),
        ]
        for size, ax in zip(sizes, axes[:, fluids - 1], strict=True):
            scenario = cf.Scenario("corridor.geo", model, crowds, None, size, ring, until=0.5, order=2)
            result = results[fluids, size] = cf.simulate(scenario)
            wish = result.field() * result.field("desired_velocity")[0]
            cf.plot_cells(
                result.mesh, wish, r"$\rho w_x$ (people/(m s))", ax=ax, limits=(-0.5, 0.5), cmap="RdBu_r"
            )
            ax.set_title(f"{['One fluid', 'Two fluids'][fluids - 1]}, {len(result.mesh.cells):,} cells")
    return results


if __name__ == "__main__":
    main()
    plt.savefig("collision.png")
    plt.show()
