"""Pictures of studies."""

from typing import Any

import numpy as np
from matplotlib.ticker import NullFormatter

from crowdfv.output.axes import axes_or_new, literal
from crowdfv.studies.convergence_table import Convergence


def plot_convergence(study: Convergence, ax: Any = None) -> Any:
    """A field's errors, and each measure's relative change from the mesh before, with reference slopes."""
    ax, sizes = axes_or_new(ax), study["size"]
    curves = {norm: study[norm] for norm in study.orders}
    for name, answer in study.answers.items():
        changes = np.abs(np.diff(answer.values, prepend=np.nan)) / (abs(answer.value) or 1)
        curves[f"{literal(name)}, relative change"] = changes
    curves = {label: np.where(errors > 0, errors, np.nan) for label, errors in curves.items()}
    lines = [ax.plot(sizes, errors, "o-")[0] for errors in curves.values()]
    drawn = [errors for errors in curves.values() if np.isfinite(errors).any()]
    if drawn:
        shown = sizes[np.isfinite(drawn).any(axis=0)][[0, -1]]
        start = 0.6 * min(errors[np.isfinite(errors)][0] for errors in drawn)
        observed = np.nan_to_num(study.orders.get("L1", 1))
        for slope in sorted({1, 2, int(np.clip(round(observed), 1, 5))}):
            ends = start * (shown / shown[0]) ** slope
            ax.plot(shown, ends, color="0.5", linestyle="--", linewidth=1)
            ax.annotate(
                f"order {slope}", (shown[1], ends[1]), (4, -9), textcoords="offset points", color="0.4"
            )
        ax.set(yscale="log")
    ax.set(xscale="log", xlabel="mesh size (m)", title=study.verdict.capitalize())
    ax.set_ylabel(
        "error" if "L1" in curves and not np.isnan(study["L1"][0]) else "change from the mesh before"
    )
    ax.set_xticks(sizes, [f"{size:.3g}" for size in sizes])
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.margins(0.08)
    ax.legend(lines, list(curves))
    return ax
