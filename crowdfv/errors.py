"""The errors and warnings that crowdfv raises."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

_NOTED: ContextVar[list[str] | None] = ContextVar("noted", default=None)


class CrowdError(Exception):
    """Bad input. The message names the thing, the cause and the remedy."""


class StepFailed(CrowdError):
    """A solver could not take a step, and left its state as it was. The time loop tries a shorter one."""


class CrowdWarning(UserWarning):
    """The run goes on, but its result needs care."""

    def __new__(cls, *args: object) -> "CrowdWarning":
        # Python makes a warning before it asks the filters, and `catch_warnings` is not safe in threads.
        if args and (noted := _NOTED.get()) is not None and str(args[0]) not in noted:
            noted.append(str(args[0]))
        return super().__new__(cls, *args)


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """A list that grows by the text of each `CrowdWarning` of this thread, whether that is shown or not."""
    noted: list[str] = []
    token = _NOTED.set(noted)
    try:
        yield noted
    finally:
        _NOTED.reset(token)


def quoted(names: Iterable[str], most: int = 12) -> str:
    """Some names for a message, and the number of any beyond the `most`."""
    listed = list(map(repr, names))
    return ", ".join(listed[:most]) + (f" and {len(listed) - most} more" if len(listed) > most else "")


def unknown_name(kind: str, name: object, choices: Iterable[str]) -> CrowdError:
    """The error for a misspelt name, with the nearest real one and a list of them all."""
    names = sorted(set(choices))
    by_lower_case = {real.lower(): real for real in names}
    nearest = get_close_matches(str(name).lower(), by_lower_case, n=1)
    hint = f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    listing = f"Choose from: {', '.join(map(repr, names))}." if names else "There are none to choose from."
    return CrowdError(f"There is no {kind} named {name!r}.{hint} {listing}")
