"""Saving a figure whole or not at all."""

import os
from pathlib import Path
from typing import Any

from crowdfv.errors import CrowdError
from crowdfv.files import replacing


def save_figure(figure: Any, path: str | os.PathLike[str], **options: Any) -> None:
    """Save a Matplotlib figure in the format that the path's suffix names."""
    kind, kinds = Path(path).suffix[1:].lower(), figure.canvas.get_supported_filetypes()
    if kind and kind not in kinds:
        raise CrowdError(f"Cannot write a picture as {Path(path).name!r}. Use .png, .pdf, .svg or .jpg.")
    with replacing(path) as draft:
        figure.savefig(draft, **options)
