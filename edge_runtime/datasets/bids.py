"""BIDS folders, with SzCORE's events files or MNE-BIDS's."""

import logging
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

from edge_runtime.datasets import chbmit, siena
from edge_runtime.datasets.example import SCREENING_LABELS, Example, Seizure, number, read_rows
from edge_runtime.readers.formats import recordings_in

_CREDITS = {"chbmit": chbmit.CREDIT, "siena": siena.CREDIT}
log = logging.getLogger(__name__)


def load(root: Path, any_labels: bool = False) -> list[Example]:
    table = root / "participants.tsv"
    people = read_rows(table, ["participant_id"]) if table.is_file() else []
    sites = {row["participant_id"]: row.get("site", "") for row in people}
    groups = {row["participant_id"]: row.get("group", "") for row in people}
    examples = []
    files = [path for subject in sorted(root.glob("sub-*")) for path in recordings_in(subject)]
    for path in (path for path in files if "_eeg." in path.name.lower()):
        subject = path.relative_to(root).parts[0]
        events = path.with_name(re.sub(r"(?i)(_split-\d+)?_eeg\..*", "_events.tsv", path.name))
        site = sites.get(subject, "")
        person = chbmit.person_of(subject.removeprefix("sub-"))
        # MNE-BIDS writes no events file for a recording with no annotations.
        seizures = read_events(events) if events.is_file() else ()
        group = groups.get(subject, "")
        # A clinic's data set has recordings for review, which hold more than the resting phases.
        if group.lower() == "n/a" or "_task-review_" in path.name:
            group = ""
        label = SCREENING_LABELS.get(group.lower())
        credit = _CREDITS.get(site, "")
        examples.append(Example(path, person, site, label, seizures, _day(root, path), credit=credit, diagnosis=group))
    present = {example.path.relative_to(root).parts[0] for example in examples}
    if examples and (absent := len(groups.keys() - present)):
        log.warning("%s: %d of its people have no EEG recording that can be read.", table, absent)
    if not any_labels and not any(example.seizures for example in examples):
        for group, count in Counter(group for subject, group in groups.items() if subject in present).items():
            if group.lower() not in (*SCREENING_LABELS, "", "n/a"):
                warning = "%s: the group '%s' is unknown, and leaves %d without a label; use control or epilepsy."
                log.warning(warning, table, group, count)
    # Labels of one group alone, beside seizures, describe the patients and set no screening task.
    if len({example.label for example in examples} - {None}) < 2 and any(example.seizures for example in examples):
        return [replace(example, label=None) for example in examples]
    return examples


def _day(root: Path, path: Path) -> str:
    subject, session = path.relative_to(root).parts[:2]
    table = root / subject / f"{subject}_sessions.tsv"
    rows = read_rows(table, ["session_id"]) if table.is_file() else []
    found = [row.get("day") or row.get("acq_time", "")[:10] for row in rows if row["session_id"] == session]
    return next((day for day in found if day != "n/a"), "")


def read_events(path: Path) -> tuple[Seizure, ...]:
    seizures = []
    for row in read_rows(path, ("onset", "duration")) if path.stat().st_size else ():
        kind = row.get("eventtype") or row.get("trial_type") or row.get("value", "")
        if re.match(r"sz|seiz|\w\wsz$", kind.lower()):
            start = number(row["onset"], path)
            seizures.append(Seizure(start, start + number(row["duration"], path), kind.lower()))
    return tuple(seizures)
