"""A class for each window, or `DROPPED`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge_runtime.analysis.tasks import Task
from edge_runtime.arrays import Floats, Ints
from edge_runtime.datasets.example import Example, Seizure

DROPPED = -1
BUFFER_SECONDS = 300


@dataclass(frozen=True)
class Periods:
    """A prediction is right if a seizure begins after its horizon, and within the occurrence period that follows."""

    horizon_seconds: float = 0.0
    occurrence_seconds: float = 60.0

    def preictal(self, seizure: Seizure) -> tuple[float, float]:
        """When a prediction of it must be made."""
        latest = seizure.start - self.horizon_seconds
        return latest - self.occurrence_seconds, latest


def window_labels(
    task: Task,
    example: Example,
    starts: Floats,
    seconds: float,
    peers: Sequence[Example] = (),
    periods: Periods | None = None,
) -> Ints:
    """`peers` are the same person's recordings, whose seizures count for prediction."""
    if task.judges_person:
        return np.full(len(starts), DROPPED if example.label is None else example.label)
    if task.predicts:
        return _prediction_labels(nearby_seizures(example, peers), starts, seconds, periods or Periods())
    labels = np.full(len(starts), 0 if task.rings else DROPPED)
    for seizure in example.seizures:
        overlap = _overlap(starts, seconds, seizure.start, seizure.end)
        inside = overlap >= min(seconds, seizure.end - seizure.start) / 2
        if task.rings:
            labels[(overlap > 0) & (labels == 0)] = DROPPED  # one that is only grazed is neither thing
            labels[inside] = 1
        elif seizure.kind in task.classes:
            labels[inside] = task.classes.index(seizure.kind)
    return labels


def _overlap(starts: Floats, seconds: float, begin: float, end: float) -> Floats:
    return np.asarray(np.minimum(starts + seconds, end) - np.maximum(starts, begin))


def nearby_seizures(example: Example, peers: Sequence[Example]) -> list[Seizure]:
    seizures = list(example.seizures)
    for peer in peers:
        if peer is not example and peer.clock is not None and example.clock is not None:
            shift = peer.clock - example.clock
            seizures += [Seizure(seizure.start + shift, seizure.end + shift) for seizure in peer.seizures]
    return seizures


def _prediction_labels(seizures: Sequence[Seizure], starts: Floats, seconds: float, periods: Periods) -> Ints:
    """The time in which a prediction would be right, against normal signal (EvoBrain, appendix F).

    The horizon is dropped, and so are the five minutes before that time and after each seizure, even where those
    lead up to another seizure.
    """
    labels = np.zeros(len(starts), np.int64)
    for seizure in seizures:
        labels[_overlap(starts, seconds, periods.preictal(seizure)[0] - BUFFER_SECONDS, seizure.start) > 0] = DROPPED
    for seizure in seizures:
        # Windows lie on a grid, so one as long as the period would almost never fit it exactly.
        before = _overlap(starts, seconds, *periods.preictal(seizure))
        labels[before >= (seconds if seconds < periods.occurrence_seconds / 2 else seconds / 2)] = 1
    for seizure in seizures:
        labels[_overlap(starts, seconds, seizure.start, seizure.end + BUFFER_SECONDS) > 0] = DROPPED
    return labels
