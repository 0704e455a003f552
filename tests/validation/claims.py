"""A row of the validation table."""

from typing import NamedTuple


class Claim(NamedTuple):
    """`reproduced` must be worked out from the measurement, by the criterion that `expected` states."""

    claim: str
    source: str
    expected: str
    measured: str
    reproduced: bool


def listed(numbers, decimals=None):
    """Numbers with commas between them."""
    return ", ".join(f"{number:g}" if decimals is None else f"{number:.{decimals}f}" for number in numbers)
