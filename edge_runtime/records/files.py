"""Write patient data privately, and so that a power cut leaves the old file or the new one."""

import errno
import hashlib
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from edge_runtime.files import replacing

RESERVE = "reserve"
RESERVE_BYTES = 4 << 20  # a hundred times what one exam's results take
_BLOCK_BYTES = 1 << 20
_PRIVATE = 0o660


def create_private(path: Path, mode: int = _PRIVATE) -> int:
    """Open for writing, readable by the owner and the group alone."""
    existed = path.exists()
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0), mode)
    if not existed:
        with suppress(PermissionError):  # a FAT memory stick has no modes
            path.chmod(mode)
    return descriptor


@contextmanager
def writing_whole(path: Path, mode: int = _PRIVATE) -> Iterator[BinaryIO]:
    with replacing(path) as part, os.fdopen(create_private(part, mode), "wb") as file:
        yield file
        file.truncate()


def write_whole(path: Path, parts: Iterable[bytes], mode: int = _PRIVATE) -> None:
    with writing_whole(path, mode) as file:
        file.writelines(parts)


def write_with_reserve(path: Path, content: bytes, folder: Path) -> None:
    """For what must be kept when signal has filled the card. The reserve in `folder` lends its room, and takes back
    what is left before more signal can."""
    try:
        write_whole(path, [content])
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT) or not (folder / RESERVE).exists():
            raise
        os.truncate(folder / RESERVE, 0)
        try:
            write_whole(path, [content])
        finally:
            fill_reserve(folder)


def fill_reserve(folder: Path) -> None:
    """As far as there is room."""
    with suppress(OSError), os.fdopen(create_private(folder / RESERVE), "wb", buffering=0) as file:
        missing = RESERVE_BYTES - file.seek(0, os.SEEK_END)
        if missing > 0:
            file.write(bytes(missing))


def make_folder(folder: Path) -> None:
    """Shared with the group, as the files in it are."""
    if not folder.is_dir():
        folder.mkdir(parents=True, exist_ok=True, mode=0o770)
        with suppress(PermissionError):
            folder.chmod(0o2770)


def scratch_folder() -> "tempfile.TemporaryDirectory[str]":
    """In memory where that can be had, since the card may be full or read-only."""
    memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
    return tempfile.TemporaryDirectory(dir=memory, ignore_cleanup_errors=True)


def read_bytes(path: Path) -> bytes:
    """Empty for a file that is missing or cannot be read."""
    with suppress(OSError):
        return path.read_bytes()
    return b""


def size_of(path: Path) -> int:
    """Zero for a file that is missing."""
    with suppress(OSError):
        return path.stat().st_size
    return 0


def blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            yield block


def checksum(path: Path) -> str:
    """Empty for a file that is missing or cannot be read."""
    with suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


def lock(descriptor: int, wait: bool) -> bool:
    """Against other processes, until the file is closed. Returns whether it was had."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
    return True


@contextmanager
def locking(path: Path, wait: bool = True) -> Iterator[bool]:
    with path.open("rb") as file:
        yield lock(file.fileno(), wait)
