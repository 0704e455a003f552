"""A row of the validation table."""

import os
from pathlib import Path
from typing import NamedTuple

from support.verdicts import Skipped


class Claim(NamedTuple):
    """`reproduced` must be worked out from the measurement, by the criterion that `expected` states.

    `claim` is the name by which its verdict is known, so it holds no measured number.
    """

    claim: str
    source: str
    expected: str
    measured: str
    reproduced: bool


def listed(numbers, decimals=None):
    """Numbers with commas between them."""
    return ", ".join(f"{number:g}" if decimals is None else f"{number:.{decimals}f}" for number in numbers)


def outside_data():
    """The folder of other people's meshes, plans and experiments. Without it, the topic ends here."""
    if not os.environ.get("CROWDFV_TEST_DATA"):
        raise Skipped("CROWDFV_TEST_DATA does not name the folder of outside data")
    return Path(os.environ["CROWDFV_TEST_DATA"])
