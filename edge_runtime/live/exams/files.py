"""Write patient data privately, and so that a power cut leaves the old file or the new one."""

import os
import threading
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path


def create_private(path: Path) -> int:
    """Open for writing, readable by the owner and the group alone."""
    existed = path.exists()
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o660)
    if not existed:
        with suppress(PermissionError):  # a FAT memory stick has no modes
            path.chmod(0o660)
    return descriptor


def sync_folder(folder: Path) -> None:
    """Make new and renamed files in `folder` survive a power cut."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_whole(path: Path, parts: Iterable[bytes]) -> None:
    partial = path.with_name(f"{path.name}.{os.getpid()}-{threading.get_native_id()}.part")
    try:
        with os.fdopen(create_private(partial), "wb") as file:
            file.writelines(parts)
            file.truncate()
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise
    sync_folder(path.parent)
