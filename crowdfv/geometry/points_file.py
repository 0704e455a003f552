"""Points from a CSV file, as people and spreadsheets save them."""

import csv
import os
import re
from itertools import islice

from crowdfv.errors import CrowdError
from crowdfv.files import read_text

HEAD = 50  # rows in which to look for a header
METRES = {None: 1.0, "m": 1.0, "cm": 0.01, "mm": 0.001}
_COLUMN = re.compile(r"#?\s*([xy])(?:[\s_/(\[]+(m|cm|mm)[)\]]?)?", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)

Rows = list[tuple[int, list[str]]]


def read_points(path: str | os.PathLike[str]) -> list[tuple[float, ...]]:
    """The columns headed `x` and `y` (in 1D, `x` alone), or both columns of a file with no header.

    Lines above the header, empty ones and those that start with `#` are passed over. A header may give the
    unit as `x (cm)`; the default is metres.
    """
    lines = read_text(path).replace("\N{MINUS SIGN}", "-").split("\n")
    heads = {separator: _split(path, lines, separator, HEAD) for separator in ";\t|, "}
    for axes in ("xy", "x"):
        for separator, rows in heads.items():
            for place, (_, cells) in enumerate(rows):
                cells = cells[1:] if cells[0] == "#" else cells
                found = [(i, match) for i, cell in enumerate(cells) if (match := _COLUMN.fullmatch(cell))]
                if sorted(match[1].lower() for _, match in found) == list(axes):
                    found.sort(key=lambda item: item[1][1].lower())
                    columns = {i: METRES[match[2] and match[2].lower()] for i, match in found}
                    return _numbers(path, _split(path, lines, separator)[place + 1 :], columns, _width(cells))
    for separator in heads:
        rows = [row for row in _split(path, lines, separator) if not row[1][0].startswith("#")]
        if rows and all(_width(cells) == 2 and _NUMBER.fullmatch(cells[0]) for _, cells in rows):
            return _numbers(path, rows, {0: 1.0, 1: 1.0}, 2)
    raise CrowdError(
        f"{path} has no columns headed x and y. Add that header, or keep just those two columns."
    )


def _split(path: object, lines: list[str], separator: str, most: int | None = None) -> Rows:
    """The rows that are not empty, with their line numbers."""
    text = (line.strip() for line in lines) if separator == " " else lines
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    rows = ((reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
    try:
        return list(islice(((number, cells) for number, cells in rows if any(cells)), most))
    except csv.Error as error:
        raise CrowdError(f"{path} is no table: {error}. Save it as CSV, with columns x and y.") from None


def _width(cells: list[str]) -> int:
    return max(i for i, cell in enumerate(cells) if cell) + 1


def _numbers(path: object, rows: Rows, columns: dict[int, float], width: int) -> list[tuple[float, ...]]:
    points, marks = [], set()
    for number, cells in rows:
        if cells[0].startswith("#"):
            continue
        if cells[0].lower().rstrip(":") in ("total", "sum", "summe", "mean", "average"):
            raise CrowdError(f"{path}, line {number}: a row of {cells[0]!r} is no person. Remove it.")
        if not max(columns) < len(cells) or _width(cells) > width:
            raise CrowdError(
                f"{path}, line {number}: there are {_width(cells)} values under {width} headings. "
                "Give one for each; with decimal commas, separate them by semicolons."
            )
        for cell in (cells[i] for i in columns):
            marks |= set(cell) & set(".,")
            if not _NUMBER.fullmatch(cell) or len(marks) > 1:
                raise CrowdError(
                    f"{path}, line {number}: cannot read {cell!r:.40} as a coordinate. Write plain numbers, "
                    "with the same decimal mark throughout and no thousands separator."
                )
        points.append(tuple(float(cells[i].replace(",", ".")) * unit for i, unit in columns.items()))
    if not points:
        raise CrowdError(f"{path} has a header but no positions. Add a line for each person.")
    return points
