"""Writing a file whole or not at all, so that a failure leaves an earlier one as it was."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from crowdfv.errors import CrowdError
from crowdfv.output.axes import writable


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A path of the same name in a scratch folder, whose files move to their places if all goes well."""
    target = writable(path)
    try:
        if target.exists() and not target.is_file():  # a pipe or a device holds nothing to lose
            yield target
            return
        with tempfile.TemporaryDirectory(".partial", "crowdfv-", target.parent) as scratch:
            draft = Path(scratch, target.name)
            yield draft
            # The file that was asked for goes last, since it may refer to the others.
            written = sorted(filter(Path.is_file, Path(scratch).rglob("*")), key=draft.__eq__)
            places = [_place(target.parent / file.relative_to(scratch)) for file in written]
            for file, place in zip(written, places, strict=True):
                if place.is_file():
                    shutil.copymode(place, file)
                (os.replace if _same_disk(file, place) else shutil.copyfile)(file, place)
    except Exception as error:
        # Matplotlib's PDF writer answers a failed write with an error of its own.
        cause = error if isinstance(error, OSError | CrowdError) else error.__context__
        if not isinstance(cause, OSError):
            raise
        raise CrowdError(
            f"Cannot write {target}: {cause.strerror or cause}. Make room on the disk, or choose another "
            "place."
        ) from error


def save_figure(figure: Any, path: str | os.PathLike[str], **options: Any) -> None:
    """Save a Matplotlib figure in the format that the path's suffix names."""
    kind, kinds = Path(path).suffix[1:].lower(), figure.canvas.get_supported_filetypes()
    if kind and kind not in kinds:
        raise CrowdError(f"Cannot write a picture as {Path(path).name!r}. Use .png, .pdf, .svg or .jpg.")
    with replacing(path) as draft:
        figure.savefig(draft, **options)


def _place(path: Path) -> Path:
    """Where a file really goes: a link keeps pointing to it."""
    place = writable(os.path.realpath(path))
    if place.exists() and not os.access(place, os.W_OK):
        raise CrowdError(f"Cannot write {path}: it is read-only. Choose another name.")
    return place


def _same_disk(file: Path, place: Path) -> bool:
    """A rename needs that. A link may lead to another disk, and a container may mount a single file."""
    return file.stat().st_dev == (place if place.exists() else place.parent).stat().st_dev
