"""Open a recording by what it holds, not by its name."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from edge_runtime import limits
from edge_runtime.errors import InputError
from edge_runtime.readers.breaks import with_breaks
from edge_runtime.readers.columns import is_heart
from edge_runtime.readers.copies import beside, named_like, refuse_text_copy
from edge_runtime.readers.hospital.kinds import hospital_format
from edge_runtime.readers.options import Options
from edge_runtime.readers.padding import without_padding
from edge_runtime.readers.recorders import emotivpro
from edge_runtime.readers.recording import Recording
from edge_runtime.readers.scale import given_unit
from edge_runtime.readers.stored_reference import with_stored_reference

_TABLES = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".txt.gz", ".arff")
_HOSPITAL = (".vhdr", ".set", ".fif", ".fif.gz", ".lay", ".eeg", ".gdf", ".cnt", ".data")
# A folder's spreadsheets and zips are seldom recordings, so they are read only when they are named.
_IN_FOLDERS = (".edf", ".bdf", ".rec", ".xdf", *_TABLES, *_HOSPITAL)
SUFFIXES = (*_IN_FOLDERS, ".xlsx", ".zip", ".vmrk", ".fdt", ".dat")
_SIDECAR = re.compile(
    r"(?i)(.*_)?(participants|events|channels|electrodes|scans|sessions|samples|physio|stim)\.tsv(\.gz)?|manifest\.\w+"
    r"|(readme|licen[cs]e|changes|sha256sums|chb\d+-summary|seizures-list-\w+)\.txt|(metadata_\w+|subject_info)\.csv"
    r"|.*_split-0*([2-9]|[1-9]\d+)_\w+\.fif(\.gz)?"
)
_SOMETHING_ELSE = {
    rb"version https?://git-lfs|/annex/objects/|\.\./[./]*git/annex": (
        "it is a Git LFS or git-annex pointer, left by an unfinished download; fetch the file itself"
    ),
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html|head|body|!--)": (
        "it is a web page, not a recording; download the file itself, by its raw or download link"
    ),
    rb"BIOSEMI": "it is a damaged BDF that has lost its first byte, as a copy in text mode does; copy it again",
    rb"%PDF": "it is a PDF document, not a recording; export the recording as EDF or CSV",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "it is a picture, not a recording; export the recording as EDF or CSV",
    rb"\xd0\xcf\x11\xe0": "it is an old or password-protected Office file; save it as .xlsx or CSV",
    rb"Rar!|7z\xbc\xaf|\xfd7zXZ|BZh\d1AY": "it is an archive other than zip; unpack it first",
    rb"MATLAB \d|\x89HDF": (
        "it is a MATLAB or HDF5 file, whose layout is its author's own; export the recording as EDF or CSV"
    ),
}


def open_recording(
    path: str | os.PathLike[str],
    rate: float | None = None,
    channels: Sequence[str] | None = None,
    unit: str | None = None,
    name: str | None = None,
) -> Recording:
    """`rate` and `channels` complete a file that lacks them, `unit` replaces its own, and `name` chooses a stream."""
    path = Path(path)
    if not path.is_file():
        raise InputError("it is not a file; give a recording" if path.exists() else "no such file; check the path")
    if rate is not None:
        limits.check_rate(rate)
    options = Options(rate, channels, None if unit is None else given_unit(unit), name=name)
    recording = _open_whole(path, options)
    if any(is_heart(signal.label) for signal in recording.signals):
        recording.with_heart = lambda: _open_whole(path, replace(options, heart=True))
    return recording


def _open_whole(path: Path, options: Options) -> Recording:
    if _start(path).startswith(b"PK"):
        from edge_runtime.readers.packed.archive import open_zip

        recording = open_zip(path, lambda inner: _open(inner, options), recordings_in)
    else:
        recording = _open(path, options)
    return finished(recording)


def finished(recording: Recording) -> Recording:
    """What every source gets after its own reader."""
    return without_padding(with_breaks(with_stored_reference(recording)))


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(256)


def _open(path: Path, options: Options) -> Recording:
    """Each reader is imported only when it is needed, which keeps a cold start short."""
    start = _start(path)
    if found := hospital_format(path, start):
        from edge_runtime.readers.hospital.reader import open_hospital

        return open_hospital(*found, options)
    for pattern, message in _SOMETHING_ELSE.items():
        if re.match(pattern, start):
            raise InputError(message)
    if start.startswith(b"XDF:"):
        from edge_runtime.readers.xdf.reader import open_xdf

        refuse_text_copy(path, 1 << 16)  # enough bytes to reach past the XML header
        return open_xdf(path, options)
    if _is_edf(path, start):
        from edge_runtime.readers.edf.reader import open_edf

        return emotivpro.with_markers(open_edf(path, options), path)
    from edge_runtime.readers.table.reader import open_table

    return emotivpro.with_markers(open_table(path, options), path)


def _is_edf(path: Path, start: bytes) -> bool:
    if start.startswith(b"\x1f\x8b"):
        if path.name.lower().endswith((".edf.gz", ".bdf.gz", ".xdf.gz", ".xdfz")):
            raise InputError("only tables are read while gzipped; unpack it first")
        return False
    from edge_runtime.readers.edf.header import looks_like_edf

    return looks_like_edf(start)


def recordings_in(folder: Path) -> list[Path]:
    """Files below `folder` that are named like recordings, leaving out hidden ones, sidecars and later parts."""
    return sorted(
        path
        for path in files_below(folder)
        if path.name.lower().endswith(_IN_FOLDERS)
        and not any(part.startswith((".", "__MACOSX")) for part in path.relative_to(folder).parts)
        and not _belongs_to_another(path)
    )


def _belongs_to_another(path: Path) -> bool:
    if part := re.fullmatch(r"(?i)(.*)-\d+(\.fif(\.gz)?)", path.name):
        return bool(named_like(path.parent, part[1] + part[2]))
    if emotivpro.is_companion(path):
        return True
    if path.suffix.lower() == ".eeg":
        return bool(beside(path, ".vhdr"))
    return not beside(path, ".head") if path.suffix.lower() == ".data" else bool(_SIDECAR.fullmatch(path.name))


def files_below(folder: Path, pattern: str = "*") -> list[Path]:
    """Through symbolic links too, as a shortcut on Drive is one, but into no folder twice."""
    seen = set()
    found = []
    for parent, folders, names in os.walk(folder, followlinks=True):
        folders.sort()
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
        else:
            seen.add(real)
            found += [path for name in names if (path := Path(parent, name)).match(pattern) and path.is_file()]
    return sorted(found)
