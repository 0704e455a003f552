"""All-or-nothing changes to a file, which HDF5 does not give by itself.

HDF5 writes to a `Draft` in memory, so it never meets a full disk. To commit it:

1. What lies past the old end is appended. Nothing refers to it yet.
2. What would overwrite old bytes is appended too, as a journal that ends in a checksum.
3. The journal is applied, and cut off.

Cut short before the checksum, the file is the old one with some waste at its end. After it, whoever opens the
file next finds the journal, and sees the new one.
"""

import io
import os
import signal
import struct
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from crowdfv.storage.locks import TURN, lock, unlock

_PATCH = struct.Struct("<QQ")  # offset and length, before a patch's bytes
_TRAILER = struct.Struct("<QQI8s")  # the new size, the patches' length, their CRC-32, the mark
_MARK = b"CFVJRNL1"
_THREADS = threading.RLock()


class Draft(io.RawIOBase):
    """A file as it will be, with the changes held in memory until `commit`."""

    def __init__(self, file: io.FileIO) -> None:
        self._file, self._place, self._lost = file, 0, 0
        self.size, self._writes = _find_journal(file)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._place = offset + (0, self._place, self.size)[whence]
        return self._place

    def truncate(self, size: int | None = None) -> int:
        self.size = self._place if size is None else size
        return self.size

    def readinto(self, buffer: Any) -> int:
        view, start = memoryview(buffer).cast("B"), self._place
        self._file.seek(start)
        found = 0
        while found < len(view) and (count := self._file.readinto(view[found:])):
            found += count
        view[found:] = bytes(len(view) - found)
        for offset, data in self._writes:
            low, high = max(start, offset), min(start + len(view), offset + len(data))
            if low < high:
                view[low - start : high - start] = data[low - offset : high - offset]
        self._place += len(view)
        return len(view)

    def write(self, data: Any) -> int:
        self._lost += 1  # h5py swallows what is raised while it closes a dataset, such as a MemoryError
        kept = memoryview(bytes(data))
        self._writes.append((self._place, kept))
        self._lost -= 1
        self._place += len(kept)
        self.size = max(self.size, self._place)
        return len(kept)

    def commit(self, *, sync: bool = False) -> None:
        """Make the changes. With `sync`, each stage reaches the disk before the next begins."""
        if self._lost:
            raise MemoryError
        file, (old_size, pending) = self._file, _find_journal(self._file)
        if pending:  # of a commit that was cut short
            _apply(file, pending, old_size, sync)
        writes = self._writes[len(pending) :]
        patches = [(offset, data[: old_size - offset]) for offset, data in writes if offset < old_size]
        journal = b"".join(part for at, data in patches for part in (_PATCH.pack(at, len(data)), data))
        end = max([old_size, self.size, *(offset + len(data) for offset, data in writes)])
        try:
            for offset, data in writes:
                _write(file, max(offset, old_size), data[max(old_size - offset, 0) :])
            _write(file, end, journal)
            if sync:
                os.fsync(file.fileno())
            _write(
                file, end + len(journal), _TRAILER.pack(self.size, len(journal), zlib.crc32(journal), _MARK)
            )
            if sync:
                os.fsync(file.fileno())
        except OSError:
            file.truncate(old_size)
            raise
        _apply(file, patches, self.size, sync)
        self._writes = []


@contextmanager
def draft_of(file: io.FileIO) -> Iterator[Draft]:
    """A draft of the file, which nobody else reads or changes meanwhile."""
    with _THREADS:
        lock(file, TURN)
        try:
            yield Draft(file)
        finally:
            unlock(file, TURN)


@contextmanager
def signals_held() -> Iterator[None]:
    """Python's signal handlers wait, since one that raises inside HDF5 can make it drop a write unnoticed."""
    numbers = signal.valid_signals() if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: handler for number in numbers if callable(handler := signal.getsignal(number))}
    arrived: list[int] = []
    try:
        for number in handlers:
            signal.signal(number, lambda caught, _: arrived.append(caught))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for caught in arrived:
            signal.raise_signal(caught)


def _find_journal(file: io.FileIO) -> tuple[int, list[tuple[int, memoryview]]]:
    """The size that the file should have, and the patches that are still to be applied."""
    size = file.seek(0, os.SEEK_END)
    if size >= _TRAILER.size:
        file.seek(-_TRAILER.size, os.SEEK_END)
        new_size, length, checksum, mark = _TRAILER.unpack(file.read(_TRAILER.size))
        if mark == _MARK and length <= size - _TRAILER.size:
            file.seek(-_TRAILER.size - length, os.SEEK_END)
            journal = memoryview(file.readall())[:length]
            if zlib.crc32(journal) == checksum:
                patches = []
                while journal:
                    offset, count = _PATCH.unpack_from(journal)
                    patches.append((offset, journal[_PATCH.size :][:count]))
                    journal = journal[_PATCH.size + count :]
                return new_size, patches
    return size, []


def _apply(file: io.FileIO, patches: list[tuple[int, memoryview]], size: int, sync: bool) -> None:
    for offset, data in patches:
        _write(file, offset, data)
    if sync:
        os.fsync(file.fileno())
    file.truncate(size)


def _write(file: io.FileIO, offset: int, data: bytes | memoryview) -> None:
    file.seek(offset)
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]
