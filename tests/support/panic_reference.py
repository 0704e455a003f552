"""Chalons's (2007) five tests, and his scheme in plain NumPy as printed: it shares no code with crowdfv."""

import numpy as np

TESTS = {1: (0.5, 1.9), 2: (0.2, 1.9), 3: (2.5, 1.0), 4: (0.2, 2.5), 5: (0.2, 2.9)}
UNTIL = 0.15  # the paper gives no final time; by this one no wave has reached an end
INFLECTIONS = (21 + np.array([-1, 1]) * np.sqrt(57)) / 12


def q(rho):
    return rho * (rho - 2) ** 2 * (3 - rho)


def slope(rho):
    return ((-4 * rho + 21) * rho - 32) * rho + 12


def psi(rho):
    """The larger root of the tangent's condition, a quadratic for this flux, or else 2."""
    larger = (7 - rho + np.sqrt(np.maximum(1 + 7 * rho - 2 * rho**2, 0))) / 3
    smaller = 2 * (7 - rho) / 3 - larger
    return np.maximum(np.where(np.abs(larger - 2.5) <= np.abs(smaller - 2.5), larger, smaller), 2)


def phi(rho):
    return np.maximum(7 - rho - 2 * psi(rho), 0)


def fastest(u, v):
    low, high = np.minimum(u, v), np.maximum(u, v)
    return np.max(
        [np.abs(slope(rho)) for rho in (u, v, *(np.clip(r, low, high) for r in INFLECTIONS))], axis=0
    )


def relaxation(u, v):
    return (q(u) + q(v) + fastest(u, v) * (u - v)) / 2


def transport_equilibrium(left, right, cells, until=UNTIL, dt=None, samples=None):
    """The last density on (-0.5, 0.5), and (6.1) after each step. The paper's step, unless one is given.

    `samples` replaces van der Corput's number at some steps: `{step: sample}`.
    """
    rho = np.where(np.arange(cells) < cells // 2, left, right)
    expected, t, errors = rho.mean(), 0.0, []
    while t < until * (1 - 1e-12):
        u, v = np.append(rho[0], rho), np.append(rho, rho[-1])
        step = min(dt or 0.5 / cells / fastest(u, v).max(), until - t)
        in_a = (u >= 1 / 6) & (phi(u) < v) & (v <= 2) & (v - u > 5 / 3)
        panic = (v > 2) & (v > u + 1e-9)
        in_c = panic & (v >= psi(u))
        held = in_a | panic
        leaving = np.where(held, q(u), relaxation(u, v))
        arriving = relaxation(np.where(in_c, v, np.where(held, psi(u), u)), v)
        rho = rho - step * cells * (leaving[1:] - arriving[:-1])
        u, v = np.append(rho[0], rho), np.append(rho, rho[-1])
        swept = step * cells * held * (q(v) - q(u)) / np.where(u == v, 1, v - u)
        n = len(errors) + 1
        sample = (samples or {}).get(n, sum((n >> k & 1) / 2 ** (k + 1) for k in range(32)))
        rho = np.where(sample < swept[:-1], u[:-1], np.where(sample >= 1 + swept[1:], v[1:], rho))
        t, expected = t + step, expected + step * (leaving[0] - leaving[-1])
        errors.append(1 - expected / rho.mean())
    return rho, np.array(errors)
