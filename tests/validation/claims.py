"""A row of the validation table."""

from typing import NamedTuple


class Claim(NamedTuple):
    """`reproduced` must be worked out from the measurement, by the criterion that `expected` states."""

    claim: str
    source: str
    expected: str
    measured: str
    reproduced: bool
