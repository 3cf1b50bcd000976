"""Each possible seizure becomes one alarm, and reaches the coded exam of the same wearing."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from edge_runtime.live.exams.archive import Archive
from edge_runtime.live.exams.exam import Exam
from edge_runtime.live.exams.record import ExamRecord
from edge_runtime.live.service.memory import Memory

_REMEMBERED = 100


@dataclass
class _Seizure:
    start: float  # on the feed's clock
    end: float
    alarm: int


class Seizures:
    def __init__(self, archive: Archive, memory: Memory) -> None:
        self._archive, self._memory = archive, memory
        self._known: list[_Seizure] = []

    def note(self, start: float, end: float, exam: Exam | None, origin: float) -> bool:
        """Returns whether it is new: an exam and the watch may both find it. `origin` is the exam's first sample."""
        same = next((own for own in self._known if start < own.end and end > own.start), None)
        if same is None:
            alarm = self._memory.raise_alarm(exam.record.id if exam else 0, max(0.0, start - origin), end - origin)
            self._known = [*self._known[-_REMEMBERED:], _Seizure(start, end, alarm)]
        elif end > same.end:
            self._memory.lengthen(same.alarm, end - same.end)
            same.end = end
        return same is None

    def mark(self, exam: Exam, start: float, end: float) -> None:
        """Keep in the record what the watch found, which the exam's own analysis may have started too late for."""
        mark = {"time": round(max(0.0, start), 3), "kind": "seizure", "end": round(end, 3)}

        def change(record: ExamRecord) -> ExamRecord:
            others = [own for own in record.marks if (own["time"], own["kind"]) != (mark["time"], "seizure")]
            return replace(record, marks=[*others, mark])

        if mark not in exam.record.marks:
            exam.change(change)

    def link(
        self, holder: ExamRecord, coded: int, since: float = 0.0, change: Callable[..., None] | None = None
    ) -> None:
        """Tell the coded exam of the events in `holder` from `since` on. An open exam passes its own `change`."""
        events = [{"exam": holder.id, "start": start, "end": end} for start, end in holder.events if end > since]

        def with_events(record: ExamRecord) -> ExamRecord:
            return replace(record, related=[*(own for own in record.related if own["exam"] != holder.id), *events])

        if events:
            (change or partial(self._archive.update, coded))(with_events)
            if not holder.linked_to:
                self._archive.update(holder.id, lambda own: replace(own, linked_to=coded))

    def forget(self) -> None:
        self._known = []
