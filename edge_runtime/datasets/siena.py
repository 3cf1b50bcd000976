"""Siena as PhysioNet publishes it: lists of seizures by the time of day."""

import logging
import re
from collections import defaultdict
from pathlib import Path

from edge_runtime.datasets.example import Example, Seizure
from edge_runtime.errors import InputError
from edge_runtime.readers.edf.header import read_header
from edge_runtime.readers.formats import files_below
from edge_runtime.text import decoded

CREDIT = "Siena Scalp EEG Database (Detti 2020), PhysioNet, CC BY 4.0."
_DAY = 86400
_TIME = r"\s*time:\s*(\d ?\d?)[.:](\d+)[.:](\d+)"
log = logging.getLogger(__name__)


def load(root: Path) -> list[Example]:
    return [example for path in files_below(root, "Seizures-list-*.txt") for example in read_list(path)]


def read_list(path: Path) -> list[Example]:
    person = path.stem.removeprefix("Seizures-list-")
    seizures: dict[Path, list[Seizure]] = defaultdict(list)
    doubtful = set()
    registrations: dict[str, tuple[int | None, int | None]] = {}
    name = ""
    began = None
    ended = None
    for block in re.split(r"(?i)seizure n\b", decoded(path.read_bytes())):
        # Several seizures may follow one file name.
        if named := re.search(r"File name:\s*(\S+)", block):
            name = named[1]
            # A list may name a file again without repeating its times.
            times = _time(block, "Registration start"), _time(block, "Registration end")
            if times != (None, None):
                registrations[name] = times
            began, ended = registrations.get(name, times)
        start, end = (_time(block, rf"(?:^\s*|Seizure\s+){edge}") for edge in ("start", "end"))
        if start is None and end is None:
            continue
        file = _find(path, name, person)
        origin = _header_clock(file, began)
        if not name or start is None or end is None or origin is None:
            raise InputError(f"{path}: a seizure lacks its file name or one of its times; correct it")
        onset = (start - origin) % _DAY
        seizure = Seizure(onset, onset + (end - start) % _DAY)
        seizures[file].append(seizure)
        if ended is not None and seizure.end > (ended - origin) % _DAY + 60:
            doubtful.add(file)
            log.warning("%s: a seizure in %s ends after the recording; that file is left out.", path, name)
    return [
        Example(file, person, "siena", seizures=tuple(found), credit=CREDIT)
        for file, found in seizures.items()
        if file not in doubtful
    ]


def _time(block: str, what: str) -> int | None:
    found = re.search(what + _TIME, block, re.IGNORECASE | re.MULTILINE)
    return int(found[1].replace(" ", "")) * 3600 + int(found[2]) * 60 + int(found[3]) if found else None


def _find(listing: Path, name: str, person: str) -> Path:
    """Lists have O for 0 in some names, and leave the number off a person's only file."""
    named = listing.parent / Path(name.replace("PNO", "PN0") or "unnamed").name
    present = sorted(listing.parent.glob(f"{person}*.edf"))
    return present[0] if not named.is_file() and len(present) == 1 and not re.search(r"-\d", name) else named


def _header_clock(file: Path, listed: int | None) -> int | None:
    """The header's start time is right where the list's differs."""
    if not file.is_file():
        return listed
    with file.open("rb") as opened:
        try:
            clock = read_header(opened).start_clock
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
    return listed if clock is None else clock
