"""75 people pass a bottleneck 0.5 m wide: run 040_c_56_h- of Forschungszentrum Jülich's pedestrian archive.

Data: doi:10.34735/ped.2018.1; see "Crowds in front of bottlenecks at entrances from the perspective of
physics and social psychology", doi:10.1098/rsif.2019.0871. One number of each model is fitted, to the people
passed, on the coarser of two graded meshes. The finer mesh and every density are predictions.
"""

import json

import numpy as np
import shapely
from validation.claims import Claim, listed, outside_data

import crowdfv as cf

SIZES = (0.5, 0.25)
SOURCE = "Jülich bottleneck run"


def pushing(max_flux):
    """Weidmann's free speed and maximum, which pushing may double. The rest are the paper's values."""
    return cf.VariableMaxDensity(
        max_flux=max_flux, critical_density=max_flux / 1.34, tau_min=5.4, tau_max=10.8
    )


def claims():
    folder = outside_data() / "experiments" / "bottleneck_040_c_56_h-"
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    steady, front = summary["expected"]["steady"], shapely.from_wkt(summary["measurement_area"])
    times, passed = np.loadtxt(folder / "n_t.csv", delimiter=",", skiprows=1).T
    # The barriers are open at the back, where nobody went. The box closes them.
    floor = shapely.from_wkt((folder / "geometry.wkt").read_text()) & shapely.box(-2.9, -2, 2.9, 6.7)
    plan = cf.Plan(floor, {"mouth": "LINESTRING (-0.4 0, 0.4 0)", "exit": "LINESTRING (-2.9 -2, 2.9 -2)"})
    crowd = cf.Crowd(positions=folder / "first_frame.csv")
    meshes = [cf.Scenario(plan, cf.Hughes(), [crowd], size=size, grade=True).mesh for size in SIZES]

    def scenario(model, mesh=meshes[0]):
        return cf.Scenario(mesh, model, [crowd], until=times[-1], save_every=1)

    def fitted(model_for, start):
        family = {"value": start}
        fit = cf.calibrate(
            lambda value: scenario(model_for(value)), family, times, passed, line="mouth", executor=1
        )
        return fit.values["value"]

    def compare(model):
        """On each mesh: the largest gap to the measured count, the steady flow and the density in front."""
        start, end = steady["window"]
        for mesh in meshes:
            result = cf.simulate(scenario(model, mesh))
            ours, curves = result.passed("mouth", times), result.in_region(front)
            gap = max(
                np.abs(ours - passed).max(), np.abs(ours - (passed - 1)).max()
            )  # both ends of each jump
            flow = result.flow("mouth", (start + end) / 2, window=end - start)
            yield gap, flow, curves.density[(start <= curves.times) & (curves.times <= end)].mean()

    gaps, flows, _ = np.transpose(list(compare(cf.Hughes())))
    yield Claim(
        f"Bottleneck, default diagram, nothing fitted: steady flow at sizes {listed(SIZES)}",
        SOURCE,
        f"{steady['flow']:.2f} people/s within 10%",
        f"{listed(flows, 2)} people/s; up to {gaps.max():.0f} people behind",
        np.allclose(flows, steady["flow"], rtol=0.1, atol=0),
    )

    gamma, max_flux = fitted(lambda value: cf.Hughes(cf.Weidmann(gamma=value)), 4.0), fitted(pushing, 2.0)
    for name, what, value, model in [
        ("Hughes", "Weidmann's `gamma`", gamma, cf.Hughes(cf.Weidmann(gamma=gamma))),
        ("VariableMaxDensity", "`max_flux`", max_flux, pushing(max_flux)),
    ]:
        gaps, _, densities = np.transpose(list(compare(model)))
        yield Claim(
            f"Bottleneck, `{name}` with {what} fitted on the first mesh: largest gap in people passed",
            SOURCE,
            "at most 4",
            f"{listed(gaps, 1)}, with the value {value:.2f}",
            gaps.max() <= 4,
        )
        yield Claim(
            f"Bottleneck, the same `{name}`: predicted steady density in front",
            SOURCE,
            f"{steady['density_voronoi']:.2f} people/m² (Voronoi) within 15%",
            listed(densities, 2),
            np.allclose(densities, steady["density_voronoi"], rtol=0.15, atol=0),
        )
