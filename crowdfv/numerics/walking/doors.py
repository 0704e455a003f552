"""Sets of faces through which only so many people pass in a second: exits, gates and throats."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.jit.compiled import compiled_loop, span
from crowdfv.numerics.jit.lanes import WIDTH

# An exit counts those who leave, and a gate those who cross either way. A throat zigzags through the mesh, so
# it counts each row's net flow; and it is a width, which the slow take longer over.
EXIT, GATE, THROAT = range(3)


class Doors(NamedTuple):
    """Door `k` passes at most `capacities[k]` through `faces[starts[k] : starts[k + 1]]`."""

    starts: Array
    faces: Array
    signs: Array
    kinds: Array
    capacities: Array


def doors_of(doors: list[tuple[int, Array, float]], cuts: csr_array | None) -> Doors:
    """From each door's kind, faces and capacity. The throats with those `cuts` follow, as yet unlimited."""
    cuts = csr_array((0, 1)) if cuts is None else cuts
    counts, throats = [len(faces) for _, faces, _ in doors], cuts.shape[0]
    return Doors(
        np.cumsum([0, *counts, *np.diff(cuts.indptr)], dtype=np.int64),
        np.concatenate([*(faces for _, faces, _ in doors), cuts.indices]).astype(np.int64),
        np.append(np.ones(sum(counts)), cuts.data),
        np.array([kind for kind, _, _ in doors] + [THROAT] * throats, np.int8),
        np.array([capacity for _, _, capacity in doors] + [np.inf] * throats, float),
    )


@compiled_loop
def hold_to_capacity(
    weights: Array, longest: float, doors: Doors, paces: Array, flux: Array, mean_flux: Array
) -> None:
    """Scale down the flux through each door that is over its capacity, and its part in the mean, if any.

    `weights` are the steps of the packs of faces. A door whose step is over the `longest` has no new flux.
    """
    for door in range(len(doors.capacities)):
        entries, kind, total = span(doors.starts[door], doors.starts[door + 1]), doors.kinds[door], 0.0
        if weights[doors.faces[doors.starts[door]] // WIDTH] > longest:
            continue
        for group in range(len(flux)):
            net = 0.0
            for entry in entries:
                own = doors.signs[entry] * flux[group, doors.faces[entry]]
                net += max(own, 0.0) if kind == EXIT else abs(own) if kind == GATE else own
            total += abs(net) / (paces[group] if kind == THROAT else 1.0)
        if total > doors.capacities[door]:
            for entry in entries:
                face = doors.faces[entry]
                for group in range(len(flux)):
                    counted = max(flux[group, face], 0.0) if kind == EXIT else flux[group, face]
                    excess = counted * (1 - doors.capacities[door] / total)
                    flux[group, face] -= excess
                    if len(mean_flux):
                        mean_flux[group, face] -= weights[face // WIDTH] * excess
