"""The files that EmotivPRO exports beside a recording: its motion sensors, and its markers."""

import csv
import io
import math
import re
from pathlib import Path

from edge_runtime import limits
from edge_runtime.messages.notes import Note
from edge_runtime.readers.copies import named_like
from edge_runtime.readers.recording import Annotation, Recording
from edge_runtime.text import decoded

_MARKERS = "_intervalMarker.csv"
# A file's name ends with the streams that it holds: motion, metrics, band powers, mental commands, facial expressions.
_STREAMS_AND_SUFFIX = re.compile(r"(?i)((?:\.(?:md|pm|bp|mc|fe))*)(\.(?:edf|bdf|csv))$")


def is_companion(path: Path) -> bool:
    """A table with those streams holds the EEG too, unless the EEG has a file of its own."""
    if path.name.lower().endswith((_MARKERS.lower(), "_survey.csv")):
        return True
    ending = _STREAMS_AND_SUFFIX.search(path.name)
    return bool(ending and ending[1] and named_like(path.parent, path.name[: ending.start()] + ending[2]))


def with_markers(recording: Recording, path: Path) -> Recording:
    ending = _STREAMS_AND_SUFFIX.search(path.name)
    markers = path.with_name(path.name[: ending.start()] + _MARKERS) if ending else None
    if markers is None or len(markers.name.encode(errors="replace")) > 255 or not markers.is_file():
        return recording
    found, whole = _read_markers(markers)
    if not whole:
        recording.note(Note.markers_unread())
    inside = recording.read_annotations

    def both() -> list[Annotation]:
        """EDF+ holds the same markers itself."""
        known = inside()
        times = {round(mark.start, 1) for mark in known}
        return sorted([*known, *(mark for mark in found if round(mark.start, 1) not in times)], key=lambda m: m.start)

    recording.read_annotations = both
    return recording


def _read_markers(path: Path) -> tuple[list[Annotation], bool]:
    """And whether all could be read."""
    if path.stat().st_size > limits.MAX_HEADER_BYTES:
        return [], False
    text = decoded(path.read_bytes())
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    found = []
    whole = True
    try:
        for row in csv.DictReader(io.StringIO(text, None), delimiter=delimiter, restval=""):
            try:
                start, seconds = (float(row[name].replace(",", ".") or 0) for name in ("latency", "duration"))
            except (KeyError, ValueError):
                start = seconds = math.nan
            if 0 <= start <= limits.MAX_SECONDS and 0 <= seconds <= limits.MAX_SECONDS:
                label = row.get("type") or row.get("marker_value") or "marker"
                found.append(Annotation(start, seconds, label))
            else:
                whole = False
    except csv.Error:
        whole = False
    return found, whole
