"""Users' files: text in any common encoding, writing that is whole or not at all, and safe CSV cells."""

import codecs
import csv
import os
import shutil
import tempfile
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from crowdfv.errors import CrowdError

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_COMPARED_BYTES = 1_000_000  # A smaller file can be written twice within one tick of the disk's clock.

Stamps = dict[Path, object]
_watching: ContextVar[Stamps | None] = ContextVar("watching", default=None)


@contextmanager
def files_read() -> Iterator[Stamps]:
    """Collects the files that are read within it, for `any_edited`."""
    token = _watching.set(stamps := Stamps())
    try:
        yield stamps
    finally:
        _watching.reset(token)


def any_edited(stamps: Stamps) -> bool:
    """Whether one of the files has changed. One that has gone has not."""
    return any(_stamp(path) not in (stamp, None) for path, stamp in stamps.items())


def _stamp(path: Path) -> object:
    try:
        status = path.stat()
        if status.st_size > _COMPARED_BYTES:
            return status.st_size, status.st_mtime_ns
        return status.st_size, zlib.crc32(path.read_bytes())
    except OSError:
        return None


def require_file(path: str | os.PathLike[str], *, max_bytes: int) -> Path:
    """The path, once it is known to be a readable, ordinary file of at most `max_bytes`."""
    path = Path(path)
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise CrowdError(f"{path} is not an ordinary file. Give the path of a file.")
        path.open("rb").close()
    except FileNotFoundError:
        raise CrowdError(f"The file {path} does not exist. Check its name and folder.") from None
    except (OSError, ValueError) as error:
        raise CrowdError(f"Cannot read {path}: {error}. Check its name and permissions.") from None
    if size > max_bytes:
        raise CrowdError(
            f"{path} has {size:,} bytes, and the limit for its kind is {max_bytes:,}. "
            "Check that it is the right file, or remove what is not needed from it."
        )
    if (stamps := _watching.get()) is not None:
        stamps[path.absolute()] = _stamp(path)
    return path


def read_text(
    path: str | os.PathLike[str], *, max_bytes: int = 50_000_000, encoding: str | None = None
) -> str:
    """A file's text, with `\\n` for line ends and accents in composed form.

    Without `encoding`, UTF-8, UTF-16 and UTF-32 are recognised, and anything else is read as Windows-1252.
    """
    return decode(require_file(path, max_bytes=max_bytes).read_bytes(), path, encoding=encoding)


def decode(data: bytes, path: str | os.PathLike[str], *, encoding: str | None = None) -> str:
    """What `read_text` makes of the bytes that came from `path`."""
    encoding = encoding or _encoding_of(data, path)
    try:
        text = data.decode(encoding)
    except (UnicodeDecodeError, LookupError):
        raise CrowdError(f"{path} is not text in the encoding {encoding}. Save it as UTF-8.") from None
    if "\0" in text:
        raise CrowdError(f"{path} holds binary data, not text. Check that it is the right file.")
    text = text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def _encoding_of(data: bytes, path: object) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # In unmarked UTF-16, every other byte of Latin text is zero.
    head = data[:4096]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        readable = data.decode("utf-8", "ignore")
        accented = len(readable) - len(readable.encode("ascii", "ignore"))
        if accented < len(data) - len(readable.encode()):
            return "cp1252"
        line = data.count(b"\n", 0, error.start) + 1
        raise CrowdError(
            f"{path} is UTF-8 but for a stray byte in line {line}. Retype that line, and save it as UTF-8."
        ) from None
    return "utf-8"


def as_path(given: object) -> Path:
    """A user's path, which may start with `~`."""
    if not isinstance(given, str | os.PathLike):
        raise CrowdError(f"{given!r:.80} is no path. Give the name of a file.")
    return Path(os.path.expanduser(given))


def writable(path: str | os.PathLike[str]) -> Path:
    """A path whose folder exists, checked before any long work is done for it."""
    target = Path(path)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CrowdError(f"Cannot make the folder for {target}: {error.strerror}. Choose another.") from error
    if target.is_dir() or not os.access(target.parent, os.W_OK):
        raise CrowdError(
            f"Cannot write {target}: it is a folder, or its folder is read-only. Choose another."
        )
    return target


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


def _place(path: Path) -> Path:
    """Where a file really goes: a link keeps pointing to it."""
    place = writable(os.path.realpath(path))
    if place.exists() and not os.access(place, os.W_OK):
        raise CrowdError(f"Cannot write {path}: it is read-only. Choose another name.")
    return place


def _same_disk(file: Path, place: Path) -> bool:
    """A rename needs that. A link may lead to another disk, and a container may mount a single file."""
    return file.stat().st_dev == (place if place.exists() else place.parent).stat().st_dev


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
