"""The errors and warnings that crowdfv raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class CrowdError(Exception):
    """Bad input. The message names the thing, the cause and the remedy."""


class StepFailed(CrowdError):
    """A solver could not take a step, and left its state as it was. The time loop tries a shorter one."""


class CrowdWarning(UserWarning):
    """The run goes on, but its result needs care."""


def unknown_name(kind: str, name: object, choices: Iterable[str]) -> CrowdError:
    """The error for a misspelt name, with the nearest real one and a list of them all."""
    names = sorted(set(choices))
    by_lower_case = {real.lower(): real for real in names}
    nearest = get_close_matches(str(name).lower(), by_lower_case, n=1)
    hint = f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    listing = f"Choose from: {', '.join(map(repr, names))}." if names else "There are none to choose from."
    return CrowdError(f"There is no {kind} named {name!r}.{hint} {listing}")
