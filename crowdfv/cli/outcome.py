"""What a command hands back: words for people, data for programs and an exit code."""

import math
import os
from typing import Any, NamedTuple

DONE, NO_ANSWER, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


class Outcome(NamedTuple):
    """`data` is what `--json` prints in place of `text`."""

    text: str
    data: dict[str, Any]
    code: int = DONE


def plain(data: Any) -> Any:
    """Data as strict JSON takes it, which has no NaN or infinity."""
    if isinstance(data, dict):
        return {key: plain(item) for key, item in data.items()}
    if isinstance(data, list | tuple):
        return [plain(item) for item in data]
    if isinstance(data, float) and not math.isfinite(data):
        return None
    return os.fspath(data) if isinstance(data, os.PathLike) else data
