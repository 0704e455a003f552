"""The tests of Bartoli et al. (2025) as scenarios, and their 1D scheme written out apart from crowdfv."""

import numpy as np
import shapely

import crowdfv as cf


def paper_step(model, rho, tau, u, dx, dt, inflow, gate=None):
    """Equations (21)-(26) on (lanes, cells), with an exit on the right and the face `gate` closed.

    The lanes lie side by side in a corridor much narrower than delta, so they share only what they see.
    """

    def padded(values, before, after):
        return np.pad(values, ((0, 0), (1, 1)), constant_values=((0, 0), (before, after)))

    r, jam = padded(rho, inflow, 0), padded(tau, model.tau_min, model.tau_min)
    sigma, most = (each(jam) if callable(each) else each for each in (model.critical_density, model.max_flux))
    f = np.where(r <= sigma, most / sigma * r, (r - jam) / (sigma - jam) * most)
    room = np.where(r <= sigma, most, f)[:, 1:]
    room[:, -1] = np.inf
    people = np.minimum(np.where(r <= sigma, f, most)[:, :-1], room)

    edges = dx * np.arange(rho.shape[1] + 1)
    centres = edges[:-1, None] + dx / 2
    overlaps = np.diff(np.clip(edges, centres, centres + model.delta))
    theta = rho - (overlaps @ tau.mean(axis=0) / overlaps.sum(axis=1) - model.nu)
    slope = np.diff(theta, prepend=theta[:, :1]) / dx

    v = padded(u, 0, 0)
    sending, receiving = np.where(v > 0, v**2 / 2, 0)[:, :-1], np.where(v <= 0, v**2 / 2, 0)[:, 1:]
    waves = np.maximum(sending, receiving)
    out, back = waves[:, 1:].copy(), waves[:, :-1].copy()
    if gate is not None:
        people[:, gate] = slope[:, gate] = 0
        out[:, gate - 1], back[:, gate] = sending[:, gate], receiving[:, gate]

    pushed = model.alpha_plus * np.maximum(theta - model.beta * slope, 0)
    source = np.where(theta >= 0, pushed, model.alpha_minus * theta) * (rho if model.scale_by_density else 1)
    new_rho = rho - dt / dx * np.diff(people)
    new_tau = np.clip(tau + dt * model.gamma * u, np.maximum(model.tau_min, new_rho), model.tau_max)
    new_u = u - dt / dx * (out - back) + dt * (source - model.epsilon * u)
    return new_rho, new_tau, np.clip(new_u, model.u_min, model.u_max)


def corridor(dx, until, opens=None, **parameters):
    """Tests 1 and 2: a gate at x = 66 that `opens` at some time, or never."""
    rules = {"left": cf.Inflow(density=0.5, open=(0, 150)), "gate": cf.Gate(open=[])}
    if opens:
        rules |= {"gate": cf.Gate(open=(opens, None)), "right": cf.Exit()}
    mesh = cf.interval(0, 100, round(100 / dx), points={"gate": 66})
    model, crowd = cf.VariableMaxDensity(cf.Direction(1), **parameters), cf.Crowd(density=0.5, region=(0, 20))
    return cf.Scenario(mesh, model, crowd, rules, until=until, dt=dx / 2)


def queue_slope(result):
    """Fitted from 1 m inside the queue's tail to 4 m before the gate, where it is below the upper bound."""
    x, density = result.mesh.arrays.centroids[:, 0], result.field()
    inside = (x > x[density > 1].min() + 1) & (x < 62) & (density < 0.99 * result.scenario.model.tau_max)
    return np.polyfit(x[inside], density[inside], 1)[0]


def short_queue(until, size, width=None, **parameters):
    """20 people a metre of width walk up to a closed gate at x = 18: in 1D, or on triangles."""
    if width is None:
        mesh = cf.interval(0, 20, round(20 / size), points={"gate": 18})
    else:
        curves = {name: shapely.LineString([(x, 0), (x, width)]) for name, x in [("left", 0), ("gate", 18)]}
        mesh = cf.load_mesh(cf.Plan(shapely.box(0, 0, 20, width), curves), size)
    rules = {"left": cf.Inflow(density=0.5, open=(0, 40)), "gate": cf.Gate(open=[])}
    return cf.Scenario(
        mesh, cf.VariableMaxDensity(cf.Direction((1, 0)), **parameters), [], rules, until=until
    )


def distance_from_line(result, line):
    """The relative L1 distance of a corridor's density from a 1D profile."""
    arrays = result.mesh.arrays
    expected = np.interp(arrays.centroids[:, 0], line.mesh.arrays.centroids[:, 0], line.field())
    return np.abs(result.field() - expected) @ arrays.volumes / (expected @ arrays.volumes)


def doorstep(rules, model, side, door_width, size, recess=0, **options):
    """Test 4 on a grid: the paper's crowd in its 100 m room, or 84 people in a 20 m one."""
    region = shapely.box(20, 38, 60, 62) if side == 100 else shapely.box(0, 4, 12, 18)
    room = {"side": side, "door_width": door_width, "recess": recess}
    crowd = cf.Crowd(density=0.5, region=region)
    return cf.Scenario("doorstep", model, crowd, rules, size, room, cells="grid", **options)


def unevenness(result):
    """The greatest range of the density across the corridor, as a share of the queue's mean.

    That is measured about a smooth profile, from 1 m inside the queue's tail to 1 m before the gate.
    """
    x, density = result.mesh.arrays.centroids[:, 0], result.field()
    inside = (x > x[density > 1].min() + 1) & (x < 17)
    profile = np.polynomial.Polynomial.fit(x[inside], density[inside], 6)
    return np.ptp(density[inside] - profile(x[inside])) / density[inside].mean()
