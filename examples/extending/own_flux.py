"""
Your own flux, as a term
========================

In Underwood's law the speed is ``speed * exp(-density / critical)``. It never reaches zero, so no ``Diagram``
can hold it. Here it gets a term of its own, with the Lax-Friedrichs flux, for people who walk along x. The
flux is written once, in an operator, and both FiPy's ``solve`` and ``simulate`` reach it.
"""

import fipy
import matplotlib.pyplot as plt
import numpy as np

import crowdfv as cf


class UnderwoodFlux(cf.FluxOperator):
    def __init__(self, site, speed, critical):
        if site.inflows or site.speed_factor is not None or len(site.groups) > 1:
            raise cf.CrowdError("Underwood's flux has no inflows, speed factors or groups. Leave them out.")
        super().__init__(site, order=1)
        self.speed, self.critical = speed, critical
        self.projection = site.arrays.areas * site.arrays.normals[:, 0]  # of the direction (1, 0)

    def flow(self, density):
        return density * self.speed * np.exp(-density / self.critical)

    def prepare(self, t, values):
        arrays = self.site.arrays
        self.passable, self.exits = self.site.passable(t), self.site.open_exits(t, row=0)
        return np.min(arrays.volumes / arrays.sum_over_faces(self.speed * abs(self.projection)))

    def fill_flux(self, values, out):
        left, right = values[0, self.site.arrays.left], values[0, self.site.arrays.right]
        mean = self.projection * (self.flow(left) + self.flow(right)) / 2
        damping = abs(self.projection) * self.speed * (right - left) / 2
        out[0] = self.passable * (mean - damping)
        for door in self.exits:
            sent = self.flow(np.minimum(left[door.faces], self.critical))
            out[0, door.faces] = door.rule.factor * np.maximum(self.projection[door.faces], 0) * sent
        self.site.hold_to_capacity(out)


class UnderwoodTerm(cf.FluxTerm):
    def __init__(self, speed, critical, boundaries=None):
        super().__init__(boundaries)
        self.speed, self.critical = speed, critical

    def operator(self, site):
        return UnderwoodFlux(site, self.speed, self.critical)


class Underwood(cf.Model):
    speed: float = 1.34  # m/s
    critical: float = 2.0  # people/m²
    orders = (1,)

    def start(self, setup):
        term = UnderwoodTerm(self.speed, self.critical)
        return cf.FluxSolver(setup, term.operator(setup.site), self.speed)


def main(size=0.1, until=4.0, boundaries=None):
    mesh = cf.load_mesh("corridor.geo", size=size, parameters={"length": 12, "width": 2})
    model, crowd = Underwood(), cf.Crowd(density=lambda x, y: np.where((x > 1) & (x < 5), 2.0, 0.0))
    steps = round(20 * until / size)

    result = cf.simulate(cf.Scenario(mesh, model, [crowd], boundaries, until=until, dt=until / steps))

    rho = fipy.CellVariable(mesh=mesh, value=result.field("density", t=0))
    equation = fipy.TransientTerm() + UnderwoodTerm(model.speed, model.critical, boundaries)
    for _ in range(steps):
        equation.solve(rho, dt=until / steps)
    print(f"The two ways differ by at most {abs(rho.value - result.field()).max():.1g} people/m²")

    top, bottom = plt.subplots(2, figsize=(8, 5), height_ratios=(1, 2), layout="constrained")[1]
    result.plot("density", ax=top)
    bottom.plot(mesh.x, result.field("density", t=0), ".", color="0.8", label="start")
    bottom.plot(mesh.x, result.field(), "o", label="simulate")
    bottom.plot(mesh.x, rho.value, ".", markersize=2, label="FiPy's solve")
    bottom.set(xlabel="x (m)", ylabel="density (people/m²)")
    bottom.legend()
    return result, rho


if __name__ == "__main__":
    main()
    plt.savefig("own_flux.png")
    plt.show()
