"""One person's sitting: every chunk is stored, analysed and reported."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime

from edge_runtime.analysis.model import Model
from edge_runtime.analysis.pipeline import Analysis, Json, Scored
from edge_runtime.analysis.results import start_analyses
from edge_runtime.live.archive import Archive
from edge_runtime.live.journal import JournalHeader, JournalWriter
from edge_runtime.live.store import ExamRecord
from edge_runtime.readers.recording import describe_gaps
from edge_runtime.signal.chunks import Chunk, Layout

Emit = Callable[[Json], None]


class Exam:
    def __init__(self, archive: Archive, models: Sequence[Model], layout: Layout, subject: str, emit: Emit) -> None:
        self._archive, self._emit, self._rate = archive, emit, layout.rate
        self.record = ExamRecord(archive.next_id(), subject, datetime.now().astimezone().isoformat(timespec="seconds"))
        self.analyses, refusals = start_analyses(models, layout)
        self._skipped = [f"Skipped {refusal}." for refusal in refusals]
        header = JournalHeader(layout, subject, self.record.started)
        self._journal = JournalWriter(archive.store.file(self.record.id, ".journal"), header)
        self._failures_before = archive.failures
        self._gaps: list[tuple[float, float]] = []
        self._end = 0
        self.origin: int | None = None  # its first sample, on the feed's clock
        self._status("exam-started", f"Exam {self.record.id} started.")
        for message in self._skipped:
            self._status("model-skipped", message)
        with archive.guard():
            archive.store.save(self.record)

    @property
    def seconds(self) -> float:
        return self._end / self._rate

    @property
    def seconds_wanted(self) -> float:
        """How much more signal the next result needs."""
        return min((analysis.frontend.seconds_wanted for analysis in self.analyses), default=math.inf)

    def push(self, chunk: Chunk) -> None:
        self.origin = chunk.first if self.origin is None else self.origin
        chunk = replace(chunk, first=chunk.first - self.origin)
        if chunk.first > self._end:
            self._gaps.append((self.seconds, chunk.first / self._rate))
        self._end = chunk.end
        with self._archive.guard():
            self._journal.append(chunk)
        for analysis in self.analyses:
            events = len(analysis.tally.detector.events)
            self._publish(analysis, analysis.push(chunk), events)

    def sync(self) -> None:
        with self._archive.guard():
            self._journal.sync()

    def finish(self, state: str) -> ExamRecord:
        for analysis in self.analyses:
            events = len(analysis.tally.detector.events)
            self._publish(analysis, analysis.flush(), events)
        with self._archive.guard():
            self._journal.close()
        warnings = [*describe_gaps(self._gaps), *self._skipped]
        if self._archive.failures > self._failures_before:
            warnings.append("Storage failed during this exam, so its recording is incomplete.")
        results = [
            {"model": analysis.identity(), "summary": analysis.summary(), "warnings": warnings + analysis.warnings()}
            for analysis in self.analyses
        ]
        self.record = replace(self.record, state=state, seconds=self.seconds, results=results)
        with self._archive.guard():
            self._archive.store.save(self.record)
        self._archive.seal(self.record.id)
        announce(self.record, self._emit)
        return self.record

    def _publish(self, analysis: Analysis, batches: Sequence[Scored], events_before: int) -> None:
        if not batches:
            return
        spec = analysis.model.spec
        epochs = [epoch for batch in batches for epoch in analysis.epochs(batch)]
        for epoch in epochs:
            self._emit({"type": "epoch", "exam": self.record.id, "model": spec.name, **epoch})
        for event in analysis.events()[events_before:]:
            self._status(
                "event", f"Possible {spec.classes[1]} from {event['start']:.0f} s.", model=spec.name, event=event
            )
        with self._archive.guard():
            self._archive.store.add_epochs(self.record.id, spec.name, epochs)

    def _status(self, state: str, message: str, **more: object) -> None:
        self._emit({"type": "status", "state": state, "message": message, "exam": self.record.id, **more})


def announce(record: ExamRecord, emit: Emit) -> None:
    """The subject code is left out, since these lines may end up in a log."""
    message = f"Exam {record.id} ended after {record.seconds:.0f} s ({record.state})."
    emit({"type": "status", "state": "exam-ended", "message": message, "exam": record.id})
    for result in record.results:
        head = {"type": "exam", "exam": record.id, "ended": record.state, "seconds": record.seconds}
        emit(head | result | result["model"] | {"model": result["model"]["name"]})
