"""A zip that holds one recording, unpacked to a private temporary folder for as long as the recording is open."""

import errno
import shutil
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath

from edge_runtime import limits
from edge_runtime.errors import InputError
from edge_runtime.readers.packed.spreadsheet import is_spreadsheet, to_table
from edge_runtime.readers.recording import Recording

_MAX_TRIED = 12
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeDecodeError)


def open_zip(path: Path, open_file: Callable[[Path], Recording], find: Callable[[Path], list[Path]]) -> Recording:
    folder = Path(tempfile.mkdtemp(prefix="edge-eeg-"))
    try:
        recording = _open(path, folder, open_file, find)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(recording, shutil.rmtree, folder, ignore_errors=True)
    return recording


def _open(
    path: Path, folder: Path, open_file: Callable[[Path], Recording], find: Callable[[Path], list[Path]]
) -> Recording:
    try:
        with zipfile.ZipFile(path) as archive:
            _check_limits(archive, path)
            if is_spreadsheet(archive):
                recording = open_file(to_table(path, folder / "sheet.tsv"))
                recording.format = "spreadsheet"
                return recording
            _unpack(archive, folder)
    except InputError:
        raise
    except (*ZIP_ERRORS, ValueError, RuntimeError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):  # which a damaged offset gives
            raise
        raise InputError("it is not an EDF, and as a zip it is damaged or cut off; copy or download it again") from None
    if len(candidates := find(folder)) > _MAX_TRIED:
        raise InputError(f"the zip holds {len(candidates)} recordings; unpack it, and give the folder")
    opened = []
    refusals = []
    for candidate in candidates:
        try:
            opened.append(open_file(candidate))
        except InputError as error:
            refusals.append((candidate.stat().st_size, error))
    if len(opened) > 1:
        raise InputError(f"the zip holds {len(opened)} recordings; unpack it, and give one of them or the folder")
    if not opened:
        largest = max(refusals, key=lambda refusal: refusal[0], default=None)
        raise InputError(
            f"the zip holds no recording that can be read; its largest file cannot be used: {largest[1]}"
            if largest
            else "the zip holds no recording that can be read; unpack it, and give the recording"
        )
    opened[0].format += " in a zip"
    return opened[0]


def _check_limits(archive: zipfile.ZipFile, path: Path) -> None:
    """zipfile never reads past a member's stated size."""
    members = archive.infolist()
    size = sum(member.file_size for member in members)
    if len(members) > limits.MAX_ZIP_MEMBERS:
        raise InputError(f"the zip holds {len(members)} files, over the limit of {limits.MAX_ZIP_MEMBERS}; unpack it")
    if size > min(limits.MAX_ZIP_BYTES, (1 << 24) + limits.MAX_GZIP_RATIO * path.stat().st_size):
        raise InputError(
            f"it unpacks to {size >> 20} MiB, over the limit for a zip or spreadsheet; unpack or export it first"
        )
    if any(member.flag_bits & 1 for member in members):
        raise InputError("the zip is protected by a password; unpack it first")


def _unpack(archive: zipfile.ZipFile, folder: Path) -> None:
    """Of a member's path only the last name is used, in a numbered folder, so nothing lands outside."""
    parents: dict[PurePosixPath, Path] = {}
    for member in archive.infolist():
        name = PurePosixPath(member.filename.replace("\\", "/"))
        if not member.is_dir() and name.name[:1] not in ("", ".") and "__MACOSX" not in name.parts:
            parent = parents.setdefault(name.parent, folder / str(len(parents)))
            parent.mkdir(exist_ok=True)
            with archive.open(member) as source, (parent / name.name.replace(":", "_")[-200:]).open("wb") as target:
                shutil.copyfileobj(source, target)
