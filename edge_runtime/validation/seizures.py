"""A seizure model's events against a folder's seizures, by SzCORE's rules. A test holds them to SzCORE's own scorer."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from edge_runtime.signal.spans import Spans
from edge_runtime.validation.metrics import wilson_interval

BEFORE_SECONDS = 30  # an event this near a seizure catches it
AFTER_SECONDS = 60
_MERGE_SECONDS = 90
_LONGEST_SECONDS = 300
_DAY = 86400


@dataclass(frozen=True)
class Watched:
    """One recording. Where it could not be read it has no events and no seconds, so its seizures are missed."""

    person: str
    seizures: Spans
    events: Sequence[tuple[float, float, float]]  # start, end, and when it was raised
    seconds: float  # usable

    @property
    def spans(self) -> Spans:
        return [(start, end) for start, end, _ in self.events]


class EventFigures(TypedDict):
    recordings: int
    hours: float
    seizures: int
    caught: int
    sensitivity: float | None
    sensitivity_ci: list[float]
    median_delay_seconds: float | None
    false_alarms: int
    false_alarms_per_day: float | None
    false_rings: int  # as the page would raise them


def event_figures(recordings: Sequence[Watched]) -> EventFigures:
    counts = [szcore_counts(recording.seizures, recording.spans) for recording in recordings]
    seizures, caught, alarms = (sum(count[index] for count in counts) for index in range(3))
    # A seizure at the first sample may have begun at any time before.
    late = [
        delay
        for recording in recordings
        for delay in delays([span for span in recording.seizures if span[0] > 0], recording.events)
    ]
    seconds = sum(recording.seconds for recording in recordings)
    return EventFigures(
        recordings=len(recordings),
        hours=round(seconds / 3600, 3),
        seizures=seizures,
        caught=caught,
        sensitivity=caught / seizures if seizures else None,
        sensitivity_ci=wilson_interval(caught, seizures),
        median_delay_seconds=round(float(np.median(late)), 1) if late else None,
        false_alarms=alarms,
        false_alarms_per_day=round(alarms / seconds * _DAY, 2) if seconds else None,
        false_rings=sum(stray(recording.seizures, recording.spans) for recording in recordings),
    )


def szcore_counts(seizures: Spans, events: Spans) -> tuple[int, int, int]:
    """Seizures, those caught, and false alarms."""
    seizures = _as_scored(seizures)
    events = _as_scored(events)
    caught = [seizure for seizure in seizures if stray([seizure], events) < len(events)]
    return len(seizures), len(caught), stray(caught, events)


def stray(seizures: Spans, events: Spans) -> int:
    """How many events lie near no seizure."""
    return sum(
        not any(first < end + AFTER_SECONDS and last > start - BEFORE_SECONDS for start, end in seizures)
        for first, last in events
    )


def delays(seizures: Spans, events: Sequence[tuple[float, float, float]]) -> list[float]:
    """From each seizure's onset to the first event that overlaps it."""
    return [
        max(0.0, min(raised) - start)
        for start, end in seizures
        if (raised := [at for first, last, at in events if first < end and last > start])
    ]


def _as_scored(spans: Spans) -> Spans:
    merged: Spans = []
    for start, end in sorted(spans):
        if merged and start - merged[-1][1] < _MERGE_SECONDS:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return [
        (first, min(end, first + _LONGEST_SECONDS))
        for start, end in merged
        for first in np.arange(start, max(end, start + 1e-6), _LONGEST_SECONDS).tolist()
    ]
