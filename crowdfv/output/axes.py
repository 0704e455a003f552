"""What all plots share: axes, labels and saving."""

import os
from pathlib import Path
from typing import Any

from crowdfv.errors import CrowdError

UNITS = {
    "density": "people/m²",
    "max_density": "people/m²",
    "perceived_density": "people/m²",
    "boost": "m/s",
    "speed": "m/s",
    "velocity": "m/s",
    "desired_velocity": "m/s",
    "flux": "people/(m s)",
}


def axes_or_new(ax: Any, size: tuple[float, float] = (6.4, 4.0)) -> Any:
    """The given axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def field_label(name: str) -> str:
    """A field's name with its unit."""
    return literal(name.replace("_", " ")) + (f" ({UNITS[name]})" if name in UNITS else "")


def literal(text: str) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def writable(path: str | os.PathLike[str]) -> Path:
    """A path whose folder exists, checked before any long work is done for it."""
    target = Path(path)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CrowdError(f"Cannot make the folder for {target}: {error.strerror}. Choose another.") from error
    if target.is_dir() or not os.access(target.parent, os.W_OK):
        raise CrowdError(
            f"Cannot write {target}: it is a folder, or its folder is read-only. Choose another."
        )
    return target
