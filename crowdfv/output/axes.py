"""What all plots share: axes, labels and saving."""

from typing import Any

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
