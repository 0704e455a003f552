"""The map of the densities at which `Counterflow` without diffusion is not hyperbolic."""

from typing import Any

import numpy as np

from crowdfv.errors import CrowdError
from crowdfv.models.counterflow import Counterflow
from crowdfv.output.axes import axes_or_new
from crowdfv.physics.slowdown import GROUPS
from crowdfv.simulation.result import Result

SHADE, OUTLINE, DOTS = "#f4c7a1", "#d55e00", "#0072b2"


def plot_hyperbolicity(model: Counterflow, *, result: Result | None = None, ax: Any = None) -> Any:
    """Shade the pairs of densities at which `model.is_hyperbolic` is false.

    Parameters
    ----------
    model : Counterflow
        The model, whose diffusion plays no part.
    result : Result, optional
        A run of it, for a dot at each pair of densities that it saved. By default, no dots.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    if not isinstance(model, Counterflow):
        raise CrowdError(f"plot_hyperbolicity takes a Counterflow, not {model!r:.80}.")
    ax, densities = axes_or_new(ax, (4.4, 4.2)), np.linspace(0, model.max_density, 601)
    elliptic = ~model.is_hyperbolic(densities[None], densities[:, None])
    ax.contourf(densities, densities, elliptic, levels=[0.5, 1.5], colors=[SHADE])
    ax.contour(densities, densities, elliptic, levels=[0.5], colors=[OUTLINE], zorder=3)
    ax.fill([], [], color=SHADE, label="not hyperbolic")
    if result is not None:
        forward, backward = (
            np.concatenate([result.field(t=t, group=group) for t in result.times]) for group in GROUPS
        )
        # One dot for each small square that was visited, however large the mesh.
        visits, *_ = np.histogram2d(forward, backward, bins=densities[::3])
        ax.scatter(*densities[3 * np.array(np.nonzero(visits)) + 1], s=1.5, lw=0, color=DOTS, label="reached")
    limits = 0, model.max_density
    ax.set(xlabel="forward density", ylabel="backward density", xlim=limits, ylim=limits, aspect="equal")
    ax.legend(loc="upper right", markerscale=4)
    return ax
