"""HTML in which every text is escaped, unless it was made here."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from PIL import Image

LONG = 20  # rows, beyond which a table is folded away
NOTHING = "\N{EN DASH}"


class Html(str):
    """Text that is markup already."""

    __slots__ = ()


def joined(*parts: Any) -> Html:
    """Texts, markup and iterables of them, one after another."""
    return Html(
        "".join(
            part if isinstance(part, Html) else escape(part) if isinstance(part, str) else joined(*part)
            for part in parts
        )
    )


def tag(name: str, *children: Any, **attributes: Any) -> Html:
    """An element. `class_` and `data_time` give `class` and `data-time`; None and False give nothing."""
    listed = "".join(
        f" {key.rstrip('_').replace('_', '-')}" + ("" if value is True else f'="{escape(str(value))}"')
        for key, value in attributes.items()
        if value is not None and value is not False
    )
    return Html(f"<{name}{listed}>" + ("" if name in ("img", "input") else f"{joined(*children)}</{name}>"))


def table(header: Sequence[Any], rows: Iterable[Sequence[Any] | Html], **attributes: Any) -> Html:
    """The first cell of a row is its heading. A table that is too wide scrolls by itself."""
    head = tag("thead", tag("tr", (tag("th", cell) for cell in header))) if any(header) else ""
    body = (
        row if isinstance(row, Html) else tag("tr", tag("th", row[0]), (tag("td", cell) for cell in row[1:]))
        for row in rows
    )
    return tag("div", tag("table", head, tag("tbody", body), **attributes), class_="scroll")


def folded(summary: str, *children: Any, shown: bool = False) -> Html:
    """Something that opens at a click."""
    return tag("details", tag("summary", summary), *children, open=shown)


def note(text: str) -> Html:
    """A remark in small print."""
    return tag("p", text, class_="note")


def key(entries: Iterable[tuple[str, str]]) -> Html:
    """A legend, from each label and its CSS background."""
    items = (tag("li", tag("span", style=f"background:{colour}"), label) for label, colour in entries)
    return tag("ul", items, class_="key")


def embedded(picture: Image.Image, **options: Any) -> str:
    """A picture as an address that holds it."""
    file = io.BytesIO()
    picture.save(file, "png", **options)
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()


def figure_text(value: float | None) -> str:
    """A number to about three digits, without an exponent unless it is tiny."""
    if value is None:
        return NOTHING
    return f"{value:,.0f}" if value >= 99.95 else f"{value:.1f}" if value >= 1 else f"{value:.2g}"
