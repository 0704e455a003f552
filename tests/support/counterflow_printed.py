"""Section 5.3 of Chertock et al. (2014) without diffusion, by their Appendix A in plain NumPy.

It shares no code with crowdfv. For these speeds, `g(u) = (1 - u / 2)**2`.
"""

import numpy as np


def flux_and_waves(state):
    """(4.7), and Appendix A's R and D."""
    f, root = state * (1 - state), 1 - state[::-1] / 2
    own = (1 - 2 * state) * root**2
    return [[1], [-1]] * f * root**2, own[0] - own[1], own.sum(axis=0) ** 2 - 4 * (f * root).prod(axis=0)


def change(state, dx, theta):
    """(A.2) to (A.7)."""
    ahead = np.roll(state, -1, axis=1) - state
    behind = np.roll(ahead, 1, axis=1)
    options = np.array([theta * behind, (ahead + behind) / 2, theta * ahead])
    slope = np.maximum(options.min(axis=0), 0) + np.minimum(options.max(axis=0), 0)
    east, west = state + slope / 2, np.roll(state - slope / 2, -1, axis=1)
    flux, r, d = map(np.array, zip(flux_and_waves(east), flux_and_waves(west), strict=True))
    real, root = d.min(axis=0) >= 0, np.sqrt(np.abs(d))
    modulus = np.sqrt((r**2 - d).max(axis=0, initial=1e-24))
    high = np.where(real, (r + root).max(axis=0, initial=1e-12), modulus) / 2
    low = np.where(real, (r - root).min(axis=0, initial=-1e-12), -modulus) / 2
    crossing = (high * flux[0] - low * flux[1] + high * low * (west - east)) / (high - low)
    return (np.roll(crossing, 1, axis=1) - crossing) / dx


def nonhyperbolic(cells, theta, until):
    """(2, cells): the last densities, by third-order SSP Runge-Kutta steps at a Courant number of 0.5."""
    edges, dx = np.linspace(0, 420, cells + 1, retstep=True)
    state = 0.6 / dx * np.diff([edges.clip(140, 210), edges.clip(186.6, 233.3)])
    steps = int(np.ceil(2 * until / dx))
    for _ in range(steps):
        stage = state
        for weight in (1, 1 / 4, 2 / 3):
            stage = (1 - weight) * state + weight * (stage + until / steps * change(stage, dx, theta))
        state = np.where(np.abs(stage) > 1e-60, stage, 0)  # subnormal numbers are slow
    return state


def refinement(cells, theta, until):
    """The total variations on so many cells and twice as many, and the relative L1 change between them."""
    coarse, fine = (nonhyperbolic(count, theta, until) for count in (cells, 2 * cells))
    gap = np.abs(fine.reshape(2, cells, 2).mean(axis=2) - coarse).sum() / coarse.sum()
    return [np.abs(np.diff(state)).sum() for state in (coarse, fine)], gap
