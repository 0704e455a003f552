"""Pictures of studies."""

from typing import Any

import numpy as np
from matplotlib.ticker import NullFormatter

from crowdfv.numerics.arrays import Array
from crowdfv.output.axes import axes_or_new, field_label, literal
from crowdfv.studies.convergence_table import Convergence
from crowdfv.studies.fit import Observations
from crowdfv.studies.sweep import Sweep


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
        observed = np.nan_to_num(study.orders.get("L1", 1))
        slopes = sorted({1, 2, int(np.clip(round(observed), 1, 5))})
        lowest = 0.7 * np.nanmin(np.array(drawn) / (sizes / shown[1]))  # they fan out from below every curve
        for slope in slopes:
            ends = lowest * (shown / shown[1]) ** slope / (shown[0] / shown[1]) ** (slope - 1)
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


def plot_sweep(table: Sweep, measure: str, against: str, ax: Any = None) -> Any:
    """A line for each setting of the other parameters."""
    ax, x, y = axes_or_new(ax), table[against], table[measure]
    along = against if against in table.parameters else table.parameters[0]
    others = [name for name in table.parameters if name != along]
    settings = np.array([", ".join(f"{name} = {_short(row[name])}" for name in others) for row in table.rows])
    is_number = x.dtype.kind in "iuf"
    x = x if is_number else np.array([literal(_short(each)) for each in x])
    order = np.argsort(table[along], kind="stable") if table[along].dtype.kind in "iuf" else np.arange(len(x))
    lines = {}
    for setting in dict.fromkeys(settings):
        rows = order[settings[order] == setting]
        lines[literal(setting)] = ax.plot(x[rows], y[rows], "o-" if is_number else "o")[0]
    if others:
        ax.legend(list(lines.values()), list(lines))
    ax.set(xlabel=_label(against), ylabel=_label(measure))
    return ax


def plot_fit(data: Observations, fitted: Array, ax: Any = None) -> Any:
    """The observations as dots, and the fit as a line."""
    ax, order = axes_or_new(ax), np.argsort(data.x)
    ax.plot(data.x, data.y, ".", color="0.5", label="observed")
    ax.plot(data.x[order], fitted[order], label="fitted")
    ax.set(xlabel=_label(data.labels[0]), ylabel=_label(data.labels[1]), xlim=(0, None), ylim=(0, None))
    ax.legend()
    return ax


def _label(name: str) -> str:
    kind, dot, line = name.partition(".")
    if dot and kind in ("passed", "flow"):
        return literal(f"people through {line}" if kind == "passed" else f"flow through {line} (people/s)")
    return {"evacuation_time": "evacuation time (s)", "mean_density": f"mean {field_label('density')}"}.get(
        name, field_label(name)
    )


def _short(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
