"""Small waves on an even crowd of the nonlocal model, far from walls.

With densities `r_p + a_p exp(i k.x + lambda t)`, the equations become `lambda a = M a`:

    M_pq = -i (k.mu_p) (v_p [p = q] + r_p v_p') - r_p v_p (epsilon_pq |k|^2 K_p(k) + l_p s_p(k) / R_p)

`v_p` is the speed at the total density, `mu_p` the route's direction and `K_p` the kernel's Fourier
transform. The last term is the sidestep `l_p`, with the maximal density `R_p`. It acts in full across the
route. Along it, it only ever slows people, and so acts on half of a wave: `s = k_across^2 + k_along^2 / 2`.
"""

from typing import NamedTuple

import numpy as np

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.convolution.kernel_table import NODES, KernelTable
from crowdfv.physics.diagrams import Diagram


class EvenStream(NamedTuple):
    """One population. `direction` and `facing` are unit vectors, as complex numbers."""

    density: float
    diagram: Diagram
    direction: complex
    sidestep: float
    kernel: KernelTable
    facing: complex
    epsilons: Array  # toward each population


def greatest_growth(streams: list[EvenStream], waves: Array) -> Array:
    """The greatest real part of `lambda`, for some wave vectors: a flat array of complex numbers."""
    total = sum(stream.density for stream in streams)
    matrices = np.zeros((len(waves), len(streams), len(streams)), complex)
    for row, stream in enumerate(streams):
        diagram, on_route = stream.diagram, waves / stream.direction
        near = total + 1e-6 * diagram.max_density * np.array([-1, 1])
        speed, slope = diagram.speed_at(total), (np.diff(diagram.speed_at(near)) / np.diff(near)).item()
        veering = np.abs(waves) ** 2 * _transform(stream.kernel, waves / stream.facing)
        aside = stream.sidestep / diagram.max_density * (on_route.imag**2 + on_route.real**2 / 2)
        matrices[:, row] -= stream.density * speed * (np.outer(veering, stream.epsilons) + aside[:, None])
        matrices[:, row] -= 1j * stream.density * slope * on_route.real[:, None]
        matrices[:, row, row] -= 1j * speed * on_route.real
    return np.linalg.eigvals(matrices).real.max(axis=1)


def _transform(kernel: KernelTable, waves: Array) -> Array:
    """The kernel's mean of `exp(i k.y)`, for waves that are given in its own axes."""
    line = kernel.step * np.arange(-NODES, NODES + 1)
    out = np.empty(len(waves), complex)
    for start in range(0, len(waves), 1000):  # which bounds the memory
        part = waves[start : start + 1000]
        ahead = np.exp(1j * np.outer(part.real, line)) @ kernel.values
        aside = np.exp(1j * np.outer(part.imag, line)) if kernel.dimension == 2 else 1
        out[start : start + 1000] = (ahead * aside).sum(axis=1)
    return out / kernel.values.sum()
