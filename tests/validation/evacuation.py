"""The Hughes model against exact solutions, door capacities, and hughes2d."""

import numpy as np
from support import (
    UNIT,
    box,
    emptying_block,
    emptying_block_clears,
    emptying_block_scenario,
    fitted_order,
    l1_error,
    smooth_wave_order,
)
from support.peers import hughes2d_mesh, hughes2d_rightward
from validation.claims import Claim, listed

import crowdfv as cf

SIZES = (0.5, 0.25, 0.125)


def exact_solutions():
    exact = emptying_block_clears(0.99)
    for cells in ("triangles", "quads", "mixed"):
        meshes, orders = [box(10, 5, size, cells) for size in (0.4, 0.2, 0.1)], []
        for order in (1, 2):
            results = [cf.simulate(emptying_block_scenario(mesh, until=10, order=order)) for mesh in meshes]
            errors = [l1_error(r.mesh, r.field(), lambda x, y: emptying_block(x, 10)) for r in results]
            orders.append(fitted_order([mesh.size for mesh in meshes], errors))
        time = cf.simulate(emptying_block_scenario(meshes[-1], order=2)).time_to_clear(0.99)
        yield Claim(
            f"A block leaves a 10 x 5 room, on {cells}: L1 orders of both schemes; "
            "second-order time to clear 99% at size 0.1",
            "Exact shock and fan",
            f"at least 0.5; {exact:.2f} within 1%",
            f"{listed(orders, 2)}; {time:.2f}",
            min(orders) >= 0.5 and abs(time / exact - 1) < 0.01,
        )
    orders = [smooth_wave_order(2, order) for order in (1, 2)]
    yield Claim(
        "L1 orders of both schemes on a smooth wave, on triangles",
        "Characteristics",
        "at least 0.9 and 1.7",
        listed(orders, 2),
        orders[0] >= 0.9 and orders[1] >= 1.7,
    )


def mesh_independence():
    for room, region, low, high in [("door", None, 118.8, 121), ("neck", "start", 68, 80)]:
        scenario = cf.Scenario(room, cf.Hughes(UNIT), [cf.Crowd(density=0.3, region=region)])
        times = [cf.simulate(scenario.replace(size=size)).time_to_clear(0.99) for size in SIZES]
        yield Claim(
            f"`{room}.geo` clears in the same time at sizes {listed(SIZES)}",
            "Its capacity; `tests/support/independent/evacuation.py`",
            f"{low} to {high}, within 3%",
            listed(times, 2),
            low <= min(times) <= max(times) <= min(high, 1.03 * min(times)),
        )
    hall = cf.Scenario("hall", cf.Hughes(), [cf.Crowd(people=300, region="start")])
    straight, turned = (
        [cf.simulate(hall.replace(size=size, parameters={"angle": angle})).evacuation_time for size in SIZES]
        for angle in (0, 30)
    )
    yield Claim(
        f"300 people leave `hall.geo` in the same time at sizes {listed(SIZES)}; and turned by 30 degrees",
        "Mesh independence",
        "within 3%",
        f"{listed(straight, 1)} s; {listed(turned, 1)} s",
        max(straight + turned) < 1.03 * min(straight + turned),
    )


def against_hughes2d():
    import hughes2d

    mesh, dt = box(10, 5, 0.4), 0.05
    ours = cf.simulate(emptying_block_scenario(mesh, until=200 * dt, dt=dt))
    step = hughes2d_rightward(mesh, ours.field(t=0), dt)
    gap = np.abs([step() for _ in range(200)][-1] - ours.field()).max()
    yield Claim(
        "Largest gap in density after 200 steps in a fixed direction, on triangles of size 0.4",
        "hughes2d",
        "under 1e-4 (it finds the flux's peak to 1e-5)",
        f"{gap:.1e}",
        gap < 1e-4,
    )

    mesh, dt, end = cf.load_mesh("door", 0.5, {"door_width": 4}), 0.04, 16
    model = cf.Hughes(UNIT, cf.Quickest(sidestep=0, refresh=dt))
    ours = cf.simulate(cf.Scenario(mesh, model, [cf.Crowd(density=0.3)], until=end, dt=dt))
    theirs = hughes2d_mesh(mesh, [(0, 0), (10, 0), (10, 10), (0, 10)], [[(10, 3), (10, 7)]])
    start = hughes2d.CellValueMap(theirs)
    start.set_constant(0.3)
    solver = hughes2d.PedestrianSolver(
        theirs, dt, start, cost_function=lambda rho: 1 / max(1 - rho, 0.02), options={"model": "hughes"}
    )
    for _ in range(round(end / dt)):
        solver.compute_step()
    density, volumes = np.array(list(solver.lwr_solver.densityt0)), mesh.arrays.volumes
    left, distance = 30 - density @ volumes, np.abs(density - ours.field()) @ volumes / ours.inside()
    yield Claim(
        "Hughes's own model (`sidestep=0`) at a 4 m door, same mesh and step: people out by t = 16",
        "hughes2d",
        f"{left:.2f} within 3%",
        f"{ours.passed('exit'):.2f}; the densities differ by {distance:.0%} in L1",
        abs(ours.passed("exit") / left - 1) < 0.03,
    )


def claims():
    yield from exact_solutions()
    yield from mesh_independence()
    yield from against_hughes2d()
