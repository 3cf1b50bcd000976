"""BIDS folders, with SzCORE's events files or MNE-BIDS's."""

import re
from pathlib import Path

from edge_runtime.errors import InputError
from edge_train.datasets import chbmit, siena
from edge_train.datasets.example import Example, Seizure, number, read_rows

_CREDITS = {"chbmit": chbmit.CREDIT, "siena": siena.CREDIT}


def load(root: Path) -> list[Example]:
    table = root / "participants.tsv"
    people = read_rows(table, ["participant_id"]) if table.is_file() else []
    sites = {row["participant_id"]: row.get("site", "") for row in people}
    examples = []
    for path in sorted(root.glob("sub-*/**/*_eeg.[eb]df")):
        subject = path.relative_to(root).parts[0]
        events = path.with_name(path.name[: -len("eeg.edf")] + "events.tsv")
        site = sites.get(subject, "")
        person = chbmit.person_of(subject.removeprefix("sub-"))
        # MNE-BIDS writes no events file for a recording with no annotations.
        seizures = read_events(events) if events.is_file() else ()
        examples.append(Example(path, person, site, seizures=seizures, credit=_CREDITS.get(site, "")))
    return examples


def read_events(path: Path) -> tuple[Seizure, ...]:
    seizures = []
    for row in read_rows(path, ("onset", "duration")):
        kind = row.get("eventtype", row.get("trial_type"))
        if kind is None:
            raise InputError(f"{path}: it has neither eventType nor trial_type; add one")
        if re.match(r"sz|seiz|\w\wsz$", kind.lower()):
            start = number(row["onset"], path)
            seizures.append(Seizure(start, start + number(row["duration"], path), kind.lower()))
    return tuple(seizures)
