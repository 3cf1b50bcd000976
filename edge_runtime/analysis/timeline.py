"""A row for every step of elapsed time, whether it was read or not."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from edge_runtime.arrays import Array
from edge_runtime.signal.frontend import Graphs, SignalSpec
from edge_runtime.signal.quality import Fault
from edge_runtime.signal.spans import Span

GAP = "gap"
MOVEMENT = "movement"
ELECTRODES = "electrodes"
# Why an epoch was not read: the first of these faults that half of its nodes have, and otherwise the electrodes.
CAUSES = {
    Fault.SCALE: "scale",
    Fault.MISTIMED: "rate",
    Fault.MARKED_BAD: "marked",
    Fault.INTERPOLATED: "radio",
    Fault.LOOPED: "no-head",
    Fault.NO_HEAD: "no-head",
    Fault.REFERENCE: "reference",
}
_UNTRUE_SIZE = Fault.SCALE | Fault.LOOPED  # such signal may be large without anyone moving


@dataclass(frozen=True)
class Row:
    start: float
    end: float
    cause: str = ""  # why it was not read, or nothing where it was
    violent: bool = False
    spike_waves: tuple[Span, ...] = ()
    overlooked: tuple[Span, ...] = ()  # earlier time that is now known to have held interference
    tense: bool = False  # muscle covers the head
    removed_rhythms: tuple[Span, ...] = ()  # taken out as interference, though large and with a head's field
    score: float | None = None  # on its sound nodes
    spoiled_score: float | None = None  # on all that carry a signal, where a quality rule set some aside

    @property
    def highest_score(self) -> float | None:
        return max((score for score in (self.score, self.spoiled_score) if score is not None), default=None)


class Timeline:
    """Turns batches of epochs into rows without scores, and fills the time between them with rows for the gaps."""

    def __init__(self, spec: SignalSpec) -> None:
        self._spec = spec
        self._end = 0.0

    def rows(self, graphs: Graphs) -> Iterator[Row]:
        for index, start in enumerate(graphs.starts.tolist()):
            if start > self._end:
                yield Row(self._end, start, GAP)
            self._end = start + self._spec.epoch_seconds
            faults = graphs.faults[index]
            signs = graphs.signs
            violent = bool(signs and signs.violent[index] and not (faults & int(_UNTRUE_SIZE)).any())
            cause = "" if graphs.usable[index] else _cause(faults, violent)
            if signs:
                runs = tuple(signs.spike_waves[index])
                overlooked = tuple(signs.overlooked[index])
                rhythms = tuple(signs.removed_rhythms[index])
                yield Row(start, self._end, cause, violent, runs, overlooked, bool(signs.tense[index]), rhythms)
            else:
                yield Row(start, self._end, cause)

    def last_rows(self, elapsed_seconds: float) -> list[Row]:
        """A recording ends with up to one step that makes no epoch, and more is a gap."""
        if elapsed_seconds - self._end < self._spec.step_seconds:
            return []
        start, self._end = self._end, elapsed_seconds
        return [Row(start, elapsed_seconds, GAP)]


def with_scores(rows: Sequence[Row], scores: dict[float, float], spoiled_scores: dict[float, float]) -> list[Row]:
    """The scores are by the start of their epoch. A row without one stays unread."""
    return [
        replace(
            row,
            cause=row.cause or ("" if row.start in scores else ELECTRODES),
            score=scores.get(row.start),
            spoiled_score=spoiled_scores.get(row.start),
        )
        for row in rows
    ]


def _cause(faults: Array, violent: bool) -> str:
    present = faults[faults != int(Fault.ABSENT)]
    if not violent and (present & int(Fault.FLAT | Fault.NAN)).all():  # the amplifier gave nothing
        return GAP
    for fault, cause in CAUSES.items():
        if 2 * np.count_nonzero(present & int(fault)) >= len(present):
            return MOVEMENT if violent and fault in (Fault.NO_HEAD, Fault.REFERENCE) else cause
    return MOVEMENT if violent else ELECTRODES
