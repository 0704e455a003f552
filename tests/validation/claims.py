"""A row of the validation table."""

import os
from pathlib import Path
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


def outside_data():
    """The folder of other people's meshes, plans and experiments, or None."""
    if not os.environ.get("CROWDFV_TEST_DATA"):
        print("Skipped: CROWDFV_TEST_DATA does not name the folder of outside data")
        return None
    return Path(os.environ["CROWDFV_TEST_DATA"])
