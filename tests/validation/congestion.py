"""Nonlinear diffusion, and the dissipative Aw-Rascle model of Aceves-Sanchez et al. (2024)."""

from itertools import pairwise

import fipy
import numpy as np
import shapely
from support import fitted_order
from support import kinetic_cases as forms
from support.congestion_cases import (
    collision,
    corridor,
    diffusion_order,
    extremes,
    outflow,
    ring,
    ring_errors,
)
from support.independent.corridor import SQUARE_PILLAR_OUTFLOW
from validation.claims import Claim

import crowdfv as cf
from crowdfv.studies.field_errors import between_meshes

PAPER = "Aceves-Sánchez et al. (2024)"


def listed(values, shape=".2f"):
    return ", ".join(format(value, shape) for value in values)


def diffusion():
    counts = [10, 20, 40, 80]
    names = {"triangles": "gmsh triangles", "quads": "gmsh quads"}
    for kind, least in [("triangles", 1.8), ("warped", 1), ("right", 1), ("quads", 1)]:
        order, errors = diffusion_order(kind, counts)
        theirs, _ = diffusion_order(kind, counts, lambda u: fipy.DiffusionTerm(1 + u.faceValue**2))
        yield Claim(
            f"`NonlinearDiffusionTerm` converges on {names.get(kind, f'{kind} triangles')}",
            "Manufactured solution, D = 1 + u², sizes 1/10 to 1/80",
            f"L2 order at least {least}",
            f"{order:.2f}, down to {errors[-1]:.1e}; FiPy's `DiffusionTerm` {theirs:.2f}",
            order >= least,
        )


def rates_of(errors):
    return -np.diff(np.log2(errors))


def orders():
    schemes = {1: (1024, "dx / 2", lambda dx: dx / 2), 2: (2048, "1 / 4096", lambda dx: 1 / 4096)}
    for order, (most, step, dt) in schemes.items():
        counts = [count for count in (128, 256, 512, 1024, 2048) if count <= most]
        for epsilon in (1, 0.1, 0.01, 0.001):
            errors = ring_errors(counts, epsilon, order, dt)
            yield Claim(
                f"Aw-Rascle scheme S{order} has order {order} in space at ε = {epsilon:g}",
                f"{PAPER}, 4.1.1; 128 to {most} cells, dt = {step}",
                f"last L1 order at least {0.9 * order:g}",
                f"{listed(rates_of(errors))}; last change {errors[-1]:.1e}",
                rates_of(errors)[-1] >= 0.9 * order,
            )
    for epsilon in (0.1, 0.001):
        rates = rates_of(ring_errors([128, 256, 512, 1024, 2048], epsilon, 2, lambda dx: 1 / 16384))
        yield Claim(
            f"S2 has order 2 with a small step at ε = {epsilon:g}",
            f"{PAPER}, 4.1.1; 128 to 2048 cells, dt = 1 / 16384",
            "every L1 order from 1.8 to 2.2",
            listed(rates),
            np.abs(rates - 2).max() <= 0.2,
        )
    coarse, fine = ring_errors([32, 64, 128], 0.1, 2, lambda dx: dx**2)
    yield Claim(
        "S2 has order 2 with the paper's own step, dt = dx²",
        f"{PAPER}, 4.1.1; ε = 0.1, 32 to 128 cells",
        "L1 order at least 1.8",
        f"{np.log2(coarse / fine):.2f}",
        np.log2(coarse / fine) >= 1.8,
    )


def extrema_and_limit():
    runs = [cf.simulate(ring(256, 1e-3, order=order, dt=1 / 4096)) for order in (1, 2)]
    lost = [0.8 - np.ptp(result.field("desired_velocity")) for result in runs]
    yield Claim(
        "S2 keeps the extremes of the desired velocity much better than S1",
        f"{PAPER}, 4.1.2; 256 cells",
        "S2 loses under a fifth of what S1 does, of a range of 0.8",
        f"S1 {lost[0]:.4f}, S2 {lost[1]:.4f}",
        lost[1] < lost[0] / 5,
    )
    gaps = []
    for epsilon in (1e-2, 1e-3, 1e-4, 1e-5, 1e-8):
        result = cf.simulate(ring(512, epsilon, order=2))
        gaps.append(((1 - result.field()) * epsilon * result.field("congestion")).max())
    yield Claim(
        "As ε falls, pressure remains only where the crowd is at its maximum",
        f"{PAPER}, 4.1.3; ε = 1e-2, 1e-3, 1e-4, 1e-5, 1e-8",
        "max of (1 - density) ε φ falls each time, to under 1e-3",
        listed(gaps, ".1e"),
        np.all(np.diff(gaps) < 0) and gaps[-1] < 1e-3,
    )


def bounds():
    block = cf.Crowd(
        density=0.9, region=shapely.box(0, 0.05, 0.3, 0.45), velocity=lambda x, y: (0.5 - x, 0.25 - y)
    )
    pillar = cf.Scenario(
        "corridor_round_pillar", cf.DissipativeAwRascle(1), block, size=0.03, until=1.5, order=2
    )
    cases = {"beside vacuum": collision(0.03, 1, 1), "around a pillar": pillar}
    for name, scenario in cases.items():
        steps, densities, errors, kept = [], [], [], True
        for epsilon in (1, 1e-2, 1e-4, 1e-6, 1e-8):
            result, density, wish = extremes(scenario.replace(model=cf.DissipativeAwRascle(epsilon)))
            start = result.frames[0]["desired_velocity"]
            kept &= np.all((wish[0] >= start.min(axis=1)) & (wish[1] <= start.max(axis=1)))
            steps.append(result.steps)
            densities += density
            errors.append(result.imbalance)
        yield Claim(
            f"Aw-Rascle keeps its bounds {name}, with a step that does not depend on ε",
            f"{PAPER}, 3.3; ε = 1, 1e-2, 1e-4, 1e-6, 1e-8, at every step",
            "density in [0, 1), desired velocity in its first range, head count to 1e-10, no more steps",
            f"density {min(densities):g} to {max(densities):.4f}, "
            f"velocity {'in' if kept else 'out of'} range, "
            f"head count {max(errors):.0e}, steps {listed(steps, 'd')}",
            0 <= min(densities) <= max(densities) < 1
            and kept
            and max(errors) < 1e-10
            and max(steps) == steps[0],
        )


def corridors():
    expected = np.array(list(SQUARE_PILLAR_OUTFLOW.values()))
    flows = [outflow(cf.simulate(corridor("square_pillar", rho, 0.025))) for rho in SQUARE_PILLAR_OUTFLOW]
    miss = np.abs(flows / expected - 1).max()
    yield Claim(
        "Steady outflow behind a square pillar, for inlet densities 0.2 to 0.8",
        "`tests/support/independent/corridor.py`, extrapolated in size",
        f"{listed(expected, '.3f')}, within 3%",
        f"{listed(flows, '.4f')} on triangles of size 0.025; at most {miss:.1%} off",
        miss <= 0.03,
    )
    for room, extension in [("narrowing", 0), ("round_pillar", 0), ("round_pillar", 1)]:
        shape, densities = {"extension": extension}, [0.2, 0.4, 0.6, 0.8, 0.95]
        flows = [outflow(cf.simulate(corridor(room, rho, 0.05, parameters=shape))) for rho in densities]
        yield Claim(
            f"The outflow falls again at high density ({room.replace('_', ' ')}, E = {extension})",
            f"{PAPER}, Figs. 7 and 8; ε = 0.1, inlet densities {listed(densities, 'g')}",
            "a peak before the last",
            f"{listed(flows, '.3f')}; the model's comparison principle forbids a fall",
            np.argmax(flows) < len(flows) - 1,
        )


def collisions():
    def changes(results, name):
        """Between successive meshes, in L1 and relative to the field."""
        fields = [(result.mesh, result.field(name)) for result in results]
        mesh, finest = fields[-1]
        scale = between_meshes(mesh, finest, mesh, 0 * finest)["L1"]
        return [between_meshes(*coarse, *fine)["L1"] / scale for coarse, fine in pairwise(fields)]

    for epsilon in (1, 1e-4):
        for fluids in (1, 2):
            sizes = [1 / 32, 1 / 64, 1 / 128]
            results = [cf.simulate(collision(size, epsilon, fluids, save_every=0.5)) for size in sizes]
            density, flux = changes(results, "density"), changes(results, "flux")
            converges = flux[0] / flux[1] > np.sqrt(2)
            yield Claim(
                f"Colliding crowds at ε = {epsilon:g}: the flux of "
                + ("one fluid does not converge" if fluids == 1 else "two fluids converges"),
                f"{PAPER}, 4.3{'' if fluids == 1 else ', as its proposed remedy'}; "
                "triangles of size 1/32 to 1/128",
                f"L1 order {'under' if fluids == 1 else 'over'} 0.5",
                f"changes {listed(flux, '.1%')}, order {np.log2(flux[0] / flux[1]):.2f}; "
                f"of the density {listed(density, '.2%')}",
                converges == (fluids == 2),
            )


def particles():
    found = np.array([forms.barenblatt(20_000, 0.15, gamma) for gamma in (1, 2)])
    yield Claim(
        "Particles with no desired velocity spread as Barenblatt's solution, for φ = density and its square",
        "Exact solution; 20,000 particles, radius 0.15, t = 0.5 to 3",
        "the crowd widens as t to the 1/4 and 1/6, each within 5%",
        f"{listed(found[:, 0], '.4f')}; for the first, the last root mean square distance is "
        f"{found[0, 1]:.4f}, and exactly {(48 / np.pi) ** 0.25 / np.sqrt(3):.4f}",
        np.abs(found[:, 0] * [4, 6] - 1).max() < 0.05,
    )
    ring = forms.hump(cf.Kinetic(forms.FLUID, 0.1, **forms.THREE_WAYS), cells=800)
    blocks = collision(1 / 80, 0.01, 1, save_every=0.5).replace(model=cf.Kinetic(forms.FLUID, 0.15))
    limits = {
        "a hump on a ring, with three velocities": (ring, [500, 4000, 32_000, 256_000]),
        "the collision of 4.3": (cf.simulate(blocks), [500, 2000, 8000]),
    }
    for name, (limit, counts) in limits.items():
        gaps = [np.mean([particles_gap(limit, count, seed) for seed in range(4)]) for count in counts]
        yield Claim(
            f"More particles come nearer to (2.13): {name}",
            f"{PAPER}, 2.4; ε = 0.01, radius {limit.scenario.model.radius}, {listed(counts, 'd')} particles",
            "the L1 distance of the averaged density, mean of 4 seeds, falls each time, to under 1%",
            listed(gaps, ".2%"),
            np.all(np.diff(gaps) < 0) and gaps[-1] < 0.01,
        )


def particles_gap(limit, count, seed):
    """Between a run of `Kinetic` and the particles of the same scenario."""
    form = limit.scenario.model
    model = cf.Particles(
        form.fluid, form.radius, spread=form.spread, weights=form.weights, count=count, seed=seed
    )
    return forms.gap(cf.simulate(limit.scenario.replace(model=model, order=1)), limit, "averaged_density")


def kinetic():
    radii = [0.2, 0.1, 0.05, 0.025]
    local, *runs = (
        forms.hump(cf.Kinetic(forms.FLUID, radius, **forms.THREE_WAYS), cells=400, dt=2e-5)
        for radius in (0, *radii)
    )
    gaps = [forms.gap(run, local) for run in runs]
    yield Claim(
        "The kinetic form (2.13) nears (2.14) as the radius falls",
        f"{PAPER}, 2.4; a hump on a ring of 400 cells, radii {listed(radii, 'g')}",
        "the L1 distance of the density falls each time, at an order over 1.5",
        f"{listed(gaps, '.2%')}: order {fitted_order(radii, gaps):.2f}",
        np.all(np.diff(gaps) < 0) and fitted_order(radii, gaps) > 1.5,
    )
    one, two = (collision(1 / 32, 1e-4, fluids, save_every=0.5) for fluids in (1, 2))
    fluid, streams, fluids = (
        cf.simulate(run) for run in (one, one.replace(model=cf.Kinetic(one.model)), two)
    )
    same, other = (np.abs(run.field("flux") - fluids.field("flux")).max() for run in (streams, fluid))
    yield Claim(
        "The kinetic form with two velocities is the two fluids of (2.18)",
        f"{PAPER}, 2.4; the collision of 4.3 at ε = 0.0001",
        "the flux differs by under 1e-6 in every cell",
        f"{same:.0e}; that of one fluid by {other:.2f}",
        same < 1e-6,
    )


def hall():
    model = cf.DissipativeAwRascle(1e-3, max_density=5.4, route=cf.Quickest())
    crowd = cf.Crowd(people=300, region="start")
    results = [cf.simulate(cf.Scenario("hall", model, crowd, size=size)) for size in (1, 0.5, 0.25)]
    yield Claim(
        "With a route, the Aw-Rascle model empties the hall",
        "300 people, ε = 1e-3, maximum 5.4, sizes 1, 0.5 and 0.25 m",
        "empty on each mesh",
        f"{listed([result.evacuation_time or np.nan for result in results], '.1f')} s",
        all(result.status == "empty" for result in results),
    )


def claims():
    for part in (
        diffusion,
        orders,
        extrema_and_limit,
        bounds,
        corridors,
        collisions,
        particles,
        kinetic,
        hall,
    ):
        yield from part()
