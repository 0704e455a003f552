"""A value that people carry with them, such as their desired velocity, moved by a flux of people.

People leave a cell with its value and mix with those where they arrive. So `people * value` is conserved, and
the value keeps its range however near to vacuum the cell is.
"""

import numpy as np

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.compiled import inlined, kernel


@inlined
def _send(cell: int, faces: Array, signs: Array, moved: Array, slopes: Array, state: tuple) -> None:
    people, values, crossed, low, high = state
    leaving = excess = 0.0
    rise = fall = 1e-300
    for slot in range(faces.shape[1]):
        amount = signs[cell, slot] * moved[faces[cell, slot]]
        if amount > 0:
            leaving, excess = leaving + amount, excess + amount * slopes[cell, slot]
            rise, fall = max(rise, slopes[cell, slot]), max(fall, -slopes[cell, slot])
    if leaving > 0:
        value, kept = values[cell], max(people[cell] - leaving, 0.0)
        # Those who leave fill a layer, whose middle lies only so far up the slope. Less of it is taken if
        # they, or those who stay, would be out of range.
        share = min(kept / (kept + leaving), (high - value) / rise, (value - low) / fall)
        if share * excess != 0:
            share = min(share, kept * (value - low if excess > 0 else high - value) / abs(excess))
            values[cell] = min(max(value - share * excess / kept, low), high)
        people[cell] = kept
        for slot in range(faces.shape[1]):
            if signs[cell, slot] * moved[faces[cell, slot]] > 0:
                crossed[faces[cell, slot]] = value + share * slopes[cell, slot]


@inlined
def _receive(cell: int, faces: Array, signs: Array, moved: Array, state: tuple) -> None:
    people, values, crossed, low, high = state
    total, content = people[cell], people[cell] * values[cell]
    for slot in range(faces.shape[1]):
        amount = max(-signs[cell, slot] * moved[faces[cell, slot]], 0.0)
        total, content = total + amount, content + amount * crossed[faces[cell, slot]]
    if total > people[cell]:
        people[cell], values[cell] = total, min(max(content / total, low), high)  # but for rounding, it is


@kernel
def _carry_explicitly(faces: Array, signs: Array, moved: Array, slopes: Array, state: tuple) -> None:
    for cell in range(len(faces)):
        _send(cell, faces, signs, moved, slopes, state)
    for cell in range(len(faces)):
        _receive(cell, faces, signs, moved, state)


@kernel
def _carry_downhill(
    order: Array, faces: Array, signs: Array, moved: Array, slopes: Array, state: tuple
) -> None:
    for cell in order:
        _receive(cell, faces, signs, moved, state)
        _send(cell, faces, signs, moved, slopes, state)


class Cargo:
    """`values`, changed in place, and the `people` in each cell who hold them, during one step.

    `outside` is what people bring through each boundary face, and `sides` the values at each cell's faces,
    for second order. `crossed` is the value of those who last crossed each face.
    """

    def __init__(
        self, arrays: MeshArrays, people: Array, values: Array, outside: Array, sides: Array | None = None
    ) -> None:
        self._mesh = arrays.cell_faces, arrays.cell_signs
        shape = arrays.cell_faces.shape
        self._slopes = np.zeros(shape) if sides is None else sides.reshape(shape) - values[:, None]
        self.crossed = np.concatenate([values[arrays.left[: arrays.inner]], outside])
        low, high = outside.min(initial=values.min()), outside.max(initial=values.max())
        self._state = people.copy(), values, self.crossed, float(low), float(high)

    def carry(self, moved: Array) -> None:
        """Move so many people across each face, explicitly: no cell sends more than it holds."""
        _carry_explicitly(*self._mesh, moved, self._slopes, self._state)

    def carry_downhill(self, moved: Array, order: Array) -> None:
        """Move any number, implicitly. They must go from cells early in `order` to later ones."""
        _carry_downhill(order, *self._mesh, moved, self._slopes, self._state)
