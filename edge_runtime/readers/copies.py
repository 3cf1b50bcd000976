"""What happens to files on their way between computers: other names, and copies made as text."""

import filecmp
from pathlib import Path, PureWindowsPath

from edge_runtime.errors import InputError

_PROBE_BYTES = 1 << 20
_MIN_LINE_ENDS = 20


def named_like(folder: Path, name: str) -> Path | None:
    """In any letter case."""
    if (path := folder / name).is_file():
        return path
    return next(
        (entry for entry in sorted(folder.iterdir()) if entry.name.lower() == name.lower() and entry.is_file()), None
    )


def beside(path: Path, *suffixes: str) -> Path | None:
    return next(filter(None, (named_like(path.parent, path.stem + suffix) for suffix in suffixes)), None)


def companion(header: Path, stated: str, *suffixes: str) -> Path | None:
    """The file that a header names, or the one that was renamed along with it. Only its own folder is searched."""
    name = PureWindowsPath(stated.strip().strip('"')).name.replace("\0", "")[:250]
    named = named_like(header.parent, name) if name else None
    renamed = beside(header, *suffixes)
    if named and renamed and not filecmp.cmp(named, renamed, shallow=False):
        if not beside(named, header.suffix):
            raise InputError(
                f"it names one {named.suffix} file and has the name of another, so whose signal it is cannot be "
                "told; move the wrong one away"
            )
        return renamed  # the named one has a header of its own
    return named or renamed


def refuse_text_copy(path: Path, start: int = 0) -> None:
    """Samples hold the byte of a line feed by chance, and such a copy puts a carriage return before each."""
    with path.open("rb") as file:
        file.seek(start)
        probe = file.read(_PROBE_BYTES)
    if probe.count(b"\r\n") >= max(_MIN_LINE_ENDS, 0.95 * probe.count(b"\n")):
        raise InputError(
            "it is damaged: it was copied as text, which puts extra bytes among the samples; copy it from "
            "its source again, in binary mode or in a zip"
        )
