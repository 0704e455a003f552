"""What the results of all studies share: one table, as text, in a notebook, as CSV and as LaTeX."""

import html
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from tabulate import tabulate

from crowdfv.errors import unknown_name
from crowdfv.files import replacing, write_csv


class Table:
    """`table[name]` is a column, and `pandas.DataFrame(table.rows)` a data frame."""

    rows: list[dict[str, Any]]

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return list(dict.fromkeys(name for row in self.rows for name in row))

    def __getitem__(self, name: str) -> Any:
        if name not in self.columns:
            raise unknown_name("column", name, self.columns)
        cells = [row.get(name, math.nan) for row in self.rows]
        return np.array(cells) if all(map(np.isscalar, cells)) else np.fromiter(cells, object)

    def as_dict(self) -> dict[str, Any]:
        """The table and what the study found, as plain data for `json.dump`.

        Returns
        -------
        dict
            The table is under `"rows"`. A number that is missing or infinite is None.
        """
        return plain({"rows": self.rows, **self._details()})

    def to_csv(self, path: str | os.PathLike[str]) -> Path:
        """Write the table, with every digit.

        Parameters
        ----------
        path : str or path
            The CSV file.

        Returns
        -------
        pathlib.Path
            The file written.
        """
        columns = self.columns
        cells = [[plain(row.get(name)) for name in columns] for row in self.rows]
        write_csv(path, columns, [[str(c) if isinstance(c, list | dict) else c for c in r] for r in cells])
        return Path(path)

    def to_latex(self, path: str | os.PathLike[str] | None = None) -> str:
        """The table for LaTeX.

        Parameters
        ----------
        path : str or path, optional
            A file to write it to as well. By default, none.

        Returns
        -------
        str
            A `tabular` for the booktabs package.
        """
        text = self._laid_out("latex_booktabs") + "\n"
        if path is not None:
            with replacing(path) as draft:
                draft.write_text(text, encoding="utf-8")
        return text

    def __repr__(self) -> str:
        return "\n".join([self._laid_out("simple"), "", *self._remarks()]).rstrip()

    def _repr_html_(self) -> str:
        return self._laid_out("html") + "".join(f"<p>{html.escape(line)}</p>" for line in self._remarks())

    def _details(self) -> dict[str, Any]:
        return {}

    def _remarks(self) -> list[str]:
        return []

    def _shown(self) -> dict[str, str]:
        """The columns to print, each with its format for floats."""
        return dict.fromkeys(self.columns, ".6g")

    def _laid_out(self, style: str) -> str:
        shown = self._shown()
        cells = [[_text(row.get(name), shape) for name, shape in shown.items()] for row in self.rows]
        return str(tabulate(cells, list(shown), style, disable_numparse=True, stralign="right"))


def plain(value: Any) -> Any:
    """What JSON can hold of a value."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(name): plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)


def _text(cell: Any, shape: str) -> str:
    if isinstance(cell, float):
        return "" if math.isnan(cell) else format(cell, shape)
    return "" if cell is None else str(cell)
