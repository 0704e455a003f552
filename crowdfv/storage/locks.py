"""Locks on single bytes of a result file, which keep a second writer out and readers off a commit.

A classic POSIX lock belongs to the process, which loses it on closing any descriptor of the file: a callback
that reads or copies the file is enough. So where the system can, a lock belongs to the open file instead.
The two kinds exclude each other.
"""

import io
import os
import struct
import sys
from contextlib import suppress
from weakref import WeakSet

WRITER, TURN = 0, 1  # the bytes locked for a whole run, and for one read or commit

if sys.platform == "win32":

    def lock(file: io.FileIO, byte: int, *, wait: bool = True) -> None:
        """Windows has no such locks."""

    def unlock(file: io.FileIO, byte: int) -> None:
        """Windows has no such locks."""

else:
    import fcntl

    _LOCKF = {fcntl.F_RDLCK: fcntl.LOCK_SH, fcntl.F_WRLCK: fcntl.LOCK_EX, fcntl.F_UNLCK: fcntl.LOCK_UN}
    _written: WeakSet[io.FileIO] = WeakSet()

    def lock(file: io.FileIO, byte: int, *, wait: bool = True) -> None:
        """Lock a byte until the file is closed, or raise `BlockingIOError`. Readers share their lock."""
        if file.writable():
            _written.add(file)
        _set(file, byte, fcntl.F_WRLCK if file.writable() else fcntl.F_RDLCK, wait)

    def unlock(file: io.FileIO, byte: int) -> None:
        """Give up a lock before the file is closed."""
        _set(file, byte, fcntl.F_UNLCK, wait=True)

    def _set(file: io.FileIO, byte: int, kind: int, wait: bool) -> None:
        for way in (_set_for_open_file, _set_for_process):
            try:
                return way(file, byte, kind, wait)
            except (BlockingIOError, PermissionError):
                raise BlockingIOError from None
            except OSError:
                continue  # some systems lack the first kind, and some network drives both

    def _set_for_open_file(file: io.FileIO, byte: int, kind: int, wait: bool) -> None:
        command = getattr(fcntl, "F_OFD_SETLKW" if wait else "F_OFD_SETLK", None)
        if command is None:
            raise OSError
        if sys.platform == "darwin":  # C's `struct flock` has its fields in another order
            request = struct.pack("qqihh", byte, 1, 0, kind, os.SEEK_SET)
        else:
            request = struct.pack("hhqqi0q", kind, os.SEEK_SET, byte, 1, 0)
        fcntl.fcntl(file, command, request)

    def _set_for_process(file: io.FileIO, byte: int, kind: int, wait: bool) -> None:
        fcntl.lockf(file, _LOCKF[kind] | (0 if wait else fcntl.LOCK_NB), 1, byte)

    def _let_go() -> None:
        """A forked process shares the open files, and would keep them locked after the run has ended."""
        for file in list(_written):
            with suppress(OSError):
                file.close()

    os.register_at_fork(after_in_child=_let_go)
