"""A run as one HTML page that needs no other file and no network."""

import base64
import io
from collections.abc import Callable, Iterable
from functools import partial
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from crowdfv import __version__
from crowdfv.errors import CrowdError
from crowdfv.files import replacing, writable
from crowdfv.output.animation import render
from crowdfv.output.axes import field_label
from crowdfv.output.maps import map_size, plot_cells
from crowdfv.simulation.result import Result

SLIDES = 60


def write_report(result: Result, path: Path, title: str | None, threshold: float | None) -> Path:
    """See `Result.report`."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise CrowdError(f"Cannot write a report as {path.name!r}. End its name with .html.")
    path, times = writable(path), np.linspace(0, result.times[-1], SLIDES)
    slides = [
        f'<img src="{_embedded(picture)}" alt="Density" data-time="{t:.4g}"{" hidden" * bool(index)}>'
        for index, (t, picture) in enumerate(zip(times, render(result, "density", times), strict=True))
    ]
    template = resources.files("crowdfv.output").joinpath("report.html").read_text(encoding="utf-8")
    page = Template(template).substitute(
        title=escape(title or path.stem),
        message=escape(result.message),
        summary=_rows([*result.facts().items(), ("Model", _describe_model(result))]),
        head_count=_rows(_head_count(result)),
        last=SLIDES - 1,
        slides="\n".join(slides),
        curves=_figure(result.plot_inside, "People inside")
        + _figure(result.plot_flow, "Flow through doors and lines"),
        maps="\n".join(_maps(result, threshold)),
        version=__version__,
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")
    return path


def _describe_model(result: Result) -> str:
    return "not stored" if result.scenario is None else repr(result.scenario.model)


def _head_count(result: Result) -> list[list[str]]:
    columns = result.count.balance()
    rows = [
        [group, *(f"{people[row]:.2f}" for people in columns.values())]
        for row, group in enumerate(result.groups)
    ]
    return [["Group", *columns], *rows]


def _maps(result: Result, threshold: float | None) -> Iterable[str]:
    peak = result.peak_density()
    # In real units, about where a crowd stops flowing freely; in a paper's units, half the peak.
    threshold = threshold or (2.0 if peak.max() > 2 else float(f"{peak.max() / 2:.1g}") or 1.0)
    maps = [
        ("Peak density", peak, field_label("density"), "YlOrRd"),
        (f"Time spent above {threshold:g} people/m²", result.time_above(threshold), "time (s)", "Purples"),
        (
            f"When last above {threshold / 20:g} people/m²",
            result.clear_time(threshold / 20),
            "time (s)",
            "viridis",
        ),
    ]
    for title, values, label, cmap in maps:
        draw = partial(plot_cells, result.mesh, values, label, roles=result.roles, cmap=cmap)
        yield _figure(draw, title, map_size(result.mesh))


def _rows(rows: Iterable[Iterable[str]]) -> str:
    return "\n".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in rows)


def _figure(draw: Callable[..., Any], title: str, size: tuple[float, float] = (6.4, 3.6)) -> str:
    figure, file = Figure(figsize=size, layout="constrained"), io.BytesIO()
    draw(ax=figure.subplots()).set_title(title)
    figure.savefig(file, format="png", dpi=100)
    return f'<img src="{_embedded(Image.open(file))}" alt="{escape(title)}">'


def _embedded(picture: Image.Image) -> str:
    file = io.BytesIO()
    picture.save(file, "png")
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
