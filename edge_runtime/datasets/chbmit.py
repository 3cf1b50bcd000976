"""CHB-MIT as PhysioNet publishes it: a summary file beside each case's recordings."""

import re
from pathlib import Path

from edge_runtime.datasets.example import Example, Seizure
from edge_runtime.errors import InputError
from edge_runtime.readers.formats import files_below
from edge_runtime.text import decoded

CREDIT = "CHB-MIT Scalp EEG Database (Shoeb 2009), PhysioNet, ODC-By 1.0."
_DAY = 86400


def person_of(case: str) -> str:
    """Case chb21 is chb01, recorded again a year and a half later."""
    return "chb01" if case == "chb21" else case


def load(root: Path) -> list[Example]:
    return [example for path in files_below(root, "chb[0-9][0-9]*-summary.txt") for example in read_summary(path)]


def read_summary(path: Path) -> list[Example]:
    case = path.name.removesuffix("-summary.txt")
    examples = []
    latest = int(case[3:5]) * 1000.0 * _DAY  # keeps the clocks of one person's two cases apart
    for block in decoded(path.read_bytes()).split("File Name:")[1:]:
        if not (named := re.match(r"[ \t]*(\w[\w+.-]*)\s", block + "\n")):
            raise InputError(f"{path}: a line 'File Name:' names no file beside it; correct it")
        starts, ends = (re.findall(rf"Seizure(?: \d+)? {edge} Time:\s*(\d+)", block) for edge in ("Start", "End"))
        declared = re.search(r"Number of Seizures in File:\s*(\d+)", block)
        if len(starts) != len(ends) or (declared and int(declared[1]) != len(starts)):
            raise InputError(f"{path}: the seizure times of {named[1]} are incomplete; correct them")
        clock = None
        if time := re.search(r"File Start Time:\s*(\d+):(\d+):(\d+)", block):
            # Only the time of day is given, so each file is placed as early as it can be.
            of_day = int(time[1]) * 3600 + int(time[2]) * 60 + int(time[3])
            latest = clock = latest + (of_day - latest) % _DAY
        seizures = tuple(Seizure(float(start), float(end)) for start, end in zip(starts, ends, strict=True))
        file = path.with_name(named[1])
        examples.append(Example(file, person_of(case), "chbmit", seizures=seizures, clock=clock, credit=CREDIT))
    return examples
