"""Sums in a fixed order, for the head count above all."""

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.jit.compiled import compiled_loop, span, summing


@summing
def dot(a: Array, b: Array) -> float:
    """Unlike NumPy's, it does not depend on the number of threads."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@compiled_loop
def tally(
    density: Array,
    volumes: Array,
    flux: Array,
    dt: float,
    added: Array,
    removed: Array,
    doors: Array,
    faces: Array,
    signs: Array,
    columns: Array,
    out: Array,
) -> float:
    """Fill one step's rows of a head count's table, and return the integral of all the densities."""
    everyone = 0.0
    for row in range(len(density)):
        out[row, 0] = dot(density[row], volumes)
        out[row, 3], out[row, 4] = added[row], removed[row]
        everyone += out[row, 0]
        for face in doors:
            out[row, 1] -= dt * min(flux[row, face], 0.0)
            out[row, 2] += dt * max(flux[row, face], 0.0)
        for entry in span(0, len(faces)):
            out[row, columns[entry]] += dt * signs[entry] * flux[row, faces[entry]]
    return everyone


@summing
def mean_change(weights: Array, before: Array, after: Array) -> float:
    """The weighted mean of the relative changes."""
    total, change = 1e-300, 0.0
    for i in range(len(weights)):
        total, change = total + weights[i], change + weights[i] * abs(after[i] / before[i] - 1)
    return change / total
