"""Open a recording by what it holds, not by its name."""

import os
from collections.abc import Sequence
from pathlib import Path

from edge_runtime import limits
from edge_runtime.errors import InputError
from edge_runtime.readers.recording import Recording

SUFFIXES = (".edf", ".bdf", ".rec", ".xdf", ".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".txt.gz")


def open_recording(
    path: str | os.PathLike[str], rate: float | None = None, channels: Sequence[str] | None = None
) -> Recording:
    """`rate` and `channels` complete a table that lacks them."""
    path = Path(path)
    if not path.is_file():
        raise InputError("it is not a file; give a recording" if path.exists() else "no such file; check the path")
    if rate is not None:
        limits.check_rate(rate)
    with path.open("rb") as file:
        start = file.read(256)
    if start.startswith(b"XDF:"):
        from edge_runtime.readers.xdf import open_xdf

        recording = open_xdf(path)
    elif _is_edf(path, start):
        from edge_runtime.readers.edf import open_edf

        recording = open_edf(path)
    else:
        from edge_runtime.readers.table import open_table

        return open_table(path, rate, channels)
    if channels is not None or rate not in (None, recording.layout.rate):
        recording.note("The file states its own rate and channels, so --rate and --channels were not used.")
    return recording


def _is_edf(path: Path, start: bytes) -> bool:
    if start.startswith(b"\x1f\x8b"):
        if path.name.lower().endswith((".edf.gz", ".bdf.gz", ".xdf.gz", ".xdfz")):
            raise InputError("only tables are read while gzipped; unpack it first")
        return False
    from edge_runtime.readers.edf_header import looks_like_edf

    return looks_like_edf(start)


def recordings_in(folder: Path) -> list[Path]:
    """Files below `folder` that are named like recordings, leaving out hidden ones."""
    return sorted(
        path
        for path in folder.rglob("*")
        if path.name.lower().endswith(SUFFIXES)
        and path.is_file()
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    )
