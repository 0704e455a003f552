"""
A plain FiPy script
===================

A crowd walks round the pillars of the hall and spreads as it goes. The walking is crowdfv's term; the
variable, the diffusion and the time loop are FiPy's. FiPy's ``DiffusionTerm`` is inexact on triangles, so
where diffusion decides the answer, put ``cf.NonlinearDiffusionTerm`` in its place.
"""

import fipy
import matplotlib.pyplot as plt

import crowdfv as cf


def main(size=0.6, until=10.0):
    mesh = cf.load_mesh("hall.geo", size=size)
    rho = fipy.CellVariable(mesh=mesh, value=0.0, hasOld=True)
    rho.setValue(2.0, where=mesh.x < 4)

    walking = cf.SendingReceivingTerm(cf.Weidmann(), cf.Shortest(), boundaries={"exit": cf.Exit()})
    equation = fipy.TransientTerm() + walking == fipy.DiffusionTerm(0.05)

    people, t = [rho.value @ mesh.cellVolumes], 0.0
    while t < until:
        rho.updateOld()
        dt = min(0.9 * walking.stable_step(rho), until - t)
        equation.solve(rho, dt=dt)
        people.append(rho.value @ mesh.cellVolumes)
        t += dt

    cf.plot_cells(mesh, rho, "density (people/m²)").set_title(f"t = {t:g} s")
    return rho, people


if __name__ == "__main__":
    main()
    plt.savefig("fipy_script.png")
    plt.show()
