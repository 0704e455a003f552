"""CSV files that a spreadsheet opens safely."""

import csv
import os
from collections.abc import Iterable
from pathlib import Path

from crowdfv.output.saving import replacing


def write_csv(
    path: str | os.PathLike[str], header: Iterable[object], rows: Iterable[Iterable[object]]
) -> Path:
    """Write UTF-8 with a byte-order mark, by which Excel knows it. Text never becomes a formula."""
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow(map(_as_text, header))
        writer.writerows(map(_as_text, row) for row in rows)
    return Path(path)


def _as_text(cell: object) -> object:
    is_formula = isinstance(cell, str) and (
        cell.lstrip().startswith(tuple("=+-@")) or cell.startswith(("\t", "\r"))
    )
    return f"'{cell}" if is_formula else cell
