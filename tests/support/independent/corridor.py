"""The steady dissipative Aw-Rascle flow past a square pillar, by first-order finite volumes on squares.

Section 4.2 of Aceves-Sánchez et al. (2024). All enter with the desired velocity w = (0.5, 0) and keep it, so

    div(rho w - epsilon rho grad(phi)) = 0,    phi = z^3,    z = rho / (1 - rho)

in (0, 1) x (0, 0.5) less the pillar. The density is given at the inlet, and only `rho w` crosses the outlet.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

SPEED, EPSILON, GAMMA = 0.5, 0.1, 3
PSEUDO_STEP = 5  # damps the iteration, and has no effect on its limit

# What `extrapolated_outflow` gives, by the density at the inlet.
SQUARE_PILLAR_OUTFLOW = {0.2: 0.100, 0.4: 0.149, 0.6: 0.275, 0.8: 0.399}


def neighbours(first, second):
    """The pairs of cell numbers in which neither is in the pillar."""
    both = (first >= 0) & (second >= 0)
    return np.array([first[both], second[both]])


def outflow(inlet_density, cells_along):
    """The mean flow through the outlet, per unit width."""
    h = 1 / cells_along
    x, y = (np.mgrid[:cells_along, : cells_along // 2] + 0.5) * h
    floor = (abs(x - 0.5) > 0.125) | (abs(y - 0.25) > 0.125)
    count, number = floor.sum(), np.full(floor.shape, -1)
    number[floor] = cells = np.arange(count)
    along, across = neighbours(number[:-1], number[1:]), neighbours(number[:, :-1], number[:, 1:])
    left, right = np.hstack([along, across])
    velocity = np.repeat([SPEED, 0], [along.shape[1], across.shape[1]])
    inlet, outlet = number[0], number[-1]
    rows = np.r_[left, left, right, right, inlet, outlet, cells]
    columns = np.r_[left, right, left, right, inlet, outlet, cells]

    inlet_z = inlet_density / (1 - inlet_density)
    z = np.full(count, inlet_z)
    for _ in range(400):
        rho, d_rho, phi, d_phi = z / (1 + z), (1 + z) ** -2, z**GAMMA, GAMMA * z ** (GAMMA - 1)
        mobility = EPSILON * (rho[left] + rho[right]) / (2 * h)
        inlet_mobility = EPSILON * (inlet_density + rho[inlet]) / (2 * h)
        flux = velocity * rho[left] - mobility * (phi[right] - phi[left])
        residual = np.bincount(left, flux, count) - np.bincount(right, flux, count)
        residual[inlet] -= SPEED * inlet_density - inlet_mobility * (phi[inlet] - inlet_z**GAMMA)
        residual[outlet] += SPEED * rho[outlet]

        # Newton's method in z, with the mobility held fixed.
        by_left, by_right = velocity * d_rho[left] + mobility * d_phi[left], -mobility * d_phi[right]
        at_ends = np.r_[inlet_mobility * d_phi[inlet], SPEED * d_rho[outlet]]
        entries = np.r_[by_left, by_right, -by_left, -by_right, at_ends, h * d_rho / PSEUDO_STEP]
        change = -spsolve(sparse.csc_matrix((entries, (rows, columns))), residual)
        if np.abs(change).max() < 1e-7:
            return SPEED * rho[outlet].mean()
        z = np.clip(z + change, 0.5 * z, 1.5 * z + 0.1)
    raise RuntimeError(f"No steady state for the inlet density {inlet_density} on {cells_along} cells")


def extrapolated_outflow(inlet_density):
    """Richardson's first-order limit from squares of 1/64 and 1/128."""
    return 2 * outflow(inlet_density, 128) - outflow(inlet_density, 64)
