"""Units of length in files, and sizes of rooms that suggest a wrong one."""

from typing import Any

import numpy as np

from crowdfv.errors import unknown_name
from crowdfv.geometry.mesh import Mesh

UNITS = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
# In metres. Few places are wider from wall to wall, or larger, and nobody fits in one that is smaller.
_WIDEST, _LARGEST, _SMALLEST = 120, 1000, 0.5
# Plans beyond these, in metres across, are doubted even if their unit was given.
SMALLEST_SITE, LARGEST_SITE = 0.5, 5000


def metres_in(unit: Any) -> Any:
    """The length of a unit that is given by its name. Anything else is returned as it is."""
    if not isinstance(unit, str):
        return unit
    if (name := unit.strip().lower()) not in UNITS:
        raise unknown_name("unit", unit, UNITS)
    return UNITS[name]


def doubts_about_unit(mesh: Mesh) -> list[str]:
    """A warning, if the room is of a size that few are."""
    arrays, extent = mesh.arrays, np.ptp(mesh.points, axis=0)
    area, perimeter = arrays.volumes.sum(), arrays.areas[arrays.inner :].sum()
    if extent.max() < _SMALLEST:
        advice = "If it was scaled twice, or is not in metres, give unit= the metres in one of its units"
    elif area > _LARGEST**2 or 2 * area > _WIDEST * perimeter > 0:
        sizes = (f'{_size(extent * UNITS[name])} with unit="{name}"' for name in ("mm", "cm", "in"))
        advice = f"If it is not in metres, give its unit: it is {', '.join(sizes)}"
    else:
        return []
    return [f'The room measures {_size(extent)}. {advice}. If its size is right, give unit="m".']


def unit_advice(extent: np.ndarray) -> str:
    """The size under each unit of a plan whose width and height, in the file's numbers, are `extent`."""
    sizes = (f'{_size(extent * UNITS[name])} with unit="{name}"' for name in ("m", "cm", "mm", "ft", "in"))
    return f"Give its unit to settle this: it is {', '.join(sizes)}."


def _size(extent: np.ndarray) -> str:
    return f"{extent[0]:,.5g} x {extent[1]:,.5g} m"
