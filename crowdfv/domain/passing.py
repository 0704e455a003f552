"""Streams that meet pass through each other, by changing places.

Above the critical density the diagram's flux `f` falls, and opposing streams would pile up to the maximum and
lock. So across a face two streams, with route directions `mu` and shares `phi` of the density, each send

    area * exchange * (mu_a - mu_b).n / 2 * phi_a(left) * phi_b(right),    exchange = 2 passing (capacity - f)

people a second to the other's side. That leaves the total as it is. Below the critical density the exchange
is zero. With `passing = 1` two equal and opposite streams together keep the diagram's capacity however dense
they are, which is the least flux for which their equations are hyperbolic.

`numerics.walking` has the loops. Here is what the step, the routes and the saved velocity need to know
of it.
"""

import numpy as np

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.fluxes.conservation import swept_rates
from crowdfv.physics.diagrams import Diagram


def exchange_speed(diagram: Diagram, passing: float, density: Array) -> Array:
    """The exchange over the density: how fast one person gets on against a stream, beyond their walk."""
    dense = np.maximum(density, diagram.peak_density)
    return np.clip(2 * passing * (diagram.capacity - diagram.flux(dense)) / dense, 0, diagram.free_speed)


def leaving_rates(arrays: MeshArrays, projections: Array) -> tuple[Array, Array]:
    """The most that any stream sweeps out of each cell, over its volume: in all, and by changing places."""
    half = (np.arange(arrays.face_count) < arrays.inner) / 2
    most, least = projections.max(axis=0), projections.min(axis=0)
    walked = np.array([swept_rates(arrays, own, own)[0] for own in projections])
    exchanged = np.array(
        [swept_rates(arrays, half * (own - least), half * (own - most))[0] for own in projections]
    )
    return (walked + exchanged).max(axis=0), exchanged.max(axis=0)


def passing_velocity(
    diagram: Diagram, passing: float, total: Array, densities: Array, directions: Array, paces: Array
) -> Array:
    """What the exchange adds to the velocities of some parts of the `total` density: (parts, cells, 2)."""
    weights = np.sqrt(paces)[:, None] * densities / np.maximum(total, 1e-300)
    against = weights.sum(axis=0)[:, None] * directions - np.einsum("rc,rcd->cd", weights, directions)
    return np.sqrt(paces)[:, None, None] * exchange_speed(diagram, passing, total)[:, None] * against / 2
