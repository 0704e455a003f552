"""A value that people carry with them, such as their desired velocity, moved by a flux of people.

People leave a cell with its value and mix with those where they arrive. So `people * value` is conserved, and
the value keeps its range however near to vacuum the cell is.
"""

import numpy as np

from crowdfv.numerics.arrays import INDEX, Array, MeshArrays
from crowdfv.numerics.jit.compiled import compiled_loop


@compiled_loop
def _sweep(
    order: Array, receive: bool, send: bool, mesh: tuple, moved: Array, slopes: Array | None, state: tuple
) -> None:
    """Each cell in turn takes in those who arrive, or lets go those who leave, or both.

    No branch depends on which way a face is crossed, since that would often be mispredicted.
    """
    slots, faces, signs = mesh
    people, values, crossed, low, high = state
    spare = np.uint32(len(moved))
    for cell in order:
        held, value = people[cell], values[cell]
        arriving = brought = leaving = excess = share = 0.0
        rise = fall = 1e-300
        for slot in range(len(slots)):
            amount = signs[cell, slot] * moved[faces[cell, slot]]
            out, back = max(amount, 0.0), max(-amount, 0.0)
            leaving += out
            arriving += back
            brought += back * crossed[faces[cell, slot]]
            if slopes is not None:
                slope = slopes[cell, slot] * (amount > 0)
                excess, rise, fall = excess + out * slope, max(rise, slope), max(fall, -slope)
        if receive and arriving > 0:
            held, value = held + arriving, (held * value + brought) / (held + arriving)
            value = min(max(value, low), high)  # but for rounding, it is
        if send and leaving > 0:
            held = max(held - leaving, 0.0)
            if slopes is not None:
                # Those who leave fill a layer, whose middle lies only so far up the slope. Less of it is
                # taken if they, or those who stay, would be out of range.
                share = min(held / (held + leaving), (high - value) / rise, (value - low) / fall)
                if excess != 0:
                    share = min(share, held * (value - low if excess > 0 else high - value) / abs(excess))
            for slot in range(len(slots)):
                face = faces[cell, slot]
                target = np.uint32(spare - (spare - face) * np.uint32(signs[cell, slot] * moved[face] > 0))
                crossed[target] = value if slopes is None else value + share * slopes[cell, slot]
            if share > 0:
                value = min(max(value - share * excess / held, low), high)
        people[cell], values[cell] = held, value


class AdvectedScalar:
    """`values`, changed in place, and the `people` in each cell who hold them, during one step.

    `outside` is what people bring through each boundary face, and `sides` the values at each cell's faces,
    for second order. `crossed` is the value of those who last crossed each face.
    """

    def __init__(
        self, arrays: MeshArrays, people: Array, values: Array, outside: Array, sides: Array | None = None
    ) -> None:
        self._mesh = (0,) * arrays.slots, arrays.cell_faces, arrays.cell_signs
        self._slopes = None if sides is None else (sides.reshape(-1, len(values)) - values).T
        # The spare last entry takes what a cell writes for the faces that nobody leaves it by.
        crossed = np.concatenate([values[arrays.left[: arrays.inner]], outside, [0.0]])
        self.crossed = crossed[:-1]
        low, high = outside.min(initial=values.min()), outside.max(initial=values.max())
        self._state = people.copy(), values, crossed, float(low), float(high)

    def advect(self, moved: Array) -> None:
        """Move so many people across each face, explicitly: no cell sends more than it holds."""
        cells = np.arange(len(self._mesh[1]), dtype=INDEX)
        _sweep(cells, False, True, self._mesh, moved, self._slopes, self._state)
        _sweep(cells, True, False, self._mesh, moved, self._slopes, self._state)

    def advect_downhill(self, moved: Array, order: Array) -> None:
        """Move any number, implicitly. They must go from cells early in `order` to later ones."""
        _sweep(order, True, True, self._mesh, moved, self._slopes, self._state)
