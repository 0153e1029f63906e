"""One run at a time in an output folder.

The lock is the operating system's, which ends with its process, however that ends. The file also names its
owner, for the message and for file systems that have no locks.
"""

from __future__ import annotations

import errno
import os
import platform
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from vempar.errors import InputError
from vempar.files import PathLike, require_writable, write_errors
from vempar.parallel.comm import Comm, on_root

LOCK = ".vempar-lock"


@contextmanager
def locked(comm: Comm, folder: PathLike) -> Iterator[None]:
    """Make the folder and hold it, or refuse one that is in use. Entering is collective."""
    with ExitStack() as stack:
        on_root(comm, lambda: stack.enter_context(_held(Path(folder))))
        yield


@contextmanager
def _held(folder: Path) -> Iterator[None]:
    is_new, path = not os.path.exists(folder), folder / LOCK
    require_writable(folder)
    with write_errors(folder):
        file = _acquire(path)
    try:
        with write_errors(folder):
            file.truncate(0)
            file.write(f"{os.getpid()} {platform.node()}".encode())
        yield
    finally:
        if sys.platform == "win32":  # which cannot remove an open file
            file.close()
        with suppress(OSError):
            path.unlink()
        file.close()
        if is_new:
            with suppress(OSError):
                folder.rmdir()  # only if nothing was written


def _acquire(path: Path) -> BinaryIO:
    while True:
        file = path.open("a+b", buffering=0)
        process, host = _owner(file)
        try:
            _lock(file)
            is_free = True
        except OSError as error:
            has_locks = error.errno in (errno.EAGAIN, errno.EACCES)
            is_free = not has_locks and not (host == platform.node() and _is_alive(process))
        if not is_free:
            file.close()
            owner = f" (process {process} on {host})" if process else ""
            raise InputError(
                f"the folder {str(path.parent)!r} is in use by another run{owner}. Wait for that to end, "
                "or give another --output."
            )
        # A run that ended just now has removed the file that was opened here.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                return file
        file.close()


def _lock(file: BinaryIO) -> None:
    if sys.platform == "win32":
        import msvcrt

        file.seek(0)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _owner(file: BinaryIO) -> tuple[int, str]:
    """The process and the host that last held the file, or 0 and no name."""
    try:
        file.seek(0)
        process, host = file.read().decode().split(" ", 1)
        return int(process), host
    except (OSError, ValueError):
        return 0, ""


def _is_alive(process: int) -> bool:
    if sys.platform == "win32":  # where signal 0 is Ctrl-C
        return False
    try:
        os.kill(process, 0)
    except (OSError, OverflowError) as error:
        return isinstance(error, PermissionError)
    return True
