"""One recording while it is made: every chunk is stored and read by the detector, and in an exam also screened."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import cast

from edge_runtime.analysis.classifier import ChunkClassifier, Line, epoch_of, start_classifiers
from edge_runtime.analysis.contract import Json, ModelResult
from edge_runtime.analysis.model import Model
from edge_runtime.errors import InputError
from edge_runtime.live.protocols import Plan, without_overbreathing
from edge_runtime.live.service import exam
from edge_runtime.live.service.detector import LATE_SECONDS, Detector, Sign
from edge_runtime.live.service.health import poor_electrodes
from edge_runtime.live.service.outputs import Emit, announce, announce_end, status_line
from edge_runtime.live.service.storage import RecordSink
from edge_runtime.messages.message import Message
from edge_runtime.messages.notes import Note
from edge_runtime.messages.refusals import Refusal
from edge_runtime.readers.recording import exam_spans, screened_until
from edge_runtime.records.clock import now_text
from edge_runtime.records.journal import layout_from
from edge_runtime.records.recording import PROTOCOL, RUNNING, StoredRecording, lost_between
from edge_runtime.records.sealing import annotations_of
from edge_runtime.signal.chunks import RESUMED, Chunk
from edge_runtime.signal.spans import joined

MAX_MARKS = 500
DOUBLE_TAP_SECONDS = 2.0
MAX_SECONDS = 24 * 3600
MAX_GAP_SECONDS = 3600  # an EDF fills its gaps, so a recording does not go on after a longer one
SERVICE_STOPPED = "service stopped"
_NOTED_EVERY_SECONDS = 10.0  # how often a loss or a finding that goes on is written to the record


class OpenRecording:
    def __init__(self, sink: RecordSink, models: Sequence[Model], record: StoredRecording, emit: Emit) -> None:
        self._sink = sink
        self._models = models
        self._emit = emit
        self.record = record
        self.layout = layout_from(record.layout)
        self.detector = Detector(models, self.layout)
        self.screeners: list[ChunkClassifier] = []
        self.notes = [Note.model_skipped(refusal=refusal) for refusal in self.detector.refusals]
        self.origin: float | None = None  # of its first sample, in seconds on the session's clock
        self._end = 0
        self._lost = record.lost_spans  # signal that the card refused
        self._backlog: Iterator[Chunk] = iter(())  # stored signal that the models have yet to read
        self._is_cut = False
        self._announced = -1.0  # its length when its results were last given out
        self._start_screening()

    @property
    def seconds(self) -> float:
        return self._end / self.layout.rate

    @property
    def in_exam(self) -> bool:
        """Also in a pause. A recording with no code is an exam from end to end."""
        return self.record.state == RUNNING and self.record.is_resting

    @property
    def is_timed(self) -> bool:
        return self.in_exam and self.record.limit > 0

    @property
    def exam_seconds(self) -> float:
        return replace(self.record, seconds=self.seconds).exam_seconds

    @property
    def has_findings(self) -> bool:
        return bool(self.record.events or self.record.suspects)

    @property
    def classifiers(self) -> list[ChunkClassifier]:
        return self.screeners + self.detector.classifiers

    def change(self, change: Callable[[StoredRecording], StoredRecording]) -> None:
        self._sink.update(self.record.id, change)
        self.record = change(self.record)

    def take_up(self, end: int, idle_seconds: float) -> None:
        """After a restart, carry on from its journal. The models read that again, as `catch_up` gives them time."""
        self._end = max(end, round(max((last for _, last in self._lost), default=0.0) * self.layout.rate))
        if self._end:
            last_mark = max((mark["time"] for mark in self.record.marks), default=0.0)
            self.origin = -max(self.seconds + max(1.0, idle_seconds), last_mark)
        if self.record.state == SERVICE_STOPPED:
            self.change(partial(replace, state=RUNNING))
            self._start_screening()
        self.pause()
        self._backlog = self._sink.signal(self.record)

    def catch_up(self, chunks: int | None = None) -> None:
        for chunk in islice(self._backlog, chunks):
            for classifier in self.classifiers:
                classifier.catch_up(chunk)
            if chunk.end >= self._end:
                self._mark_signs(0.0)

    def push(self, chunk: Chunk, is_live: bool = True) -> list[Sign]:
        """Returns the latest signs of a seizure, on the session's clock, as `chunk` is.

        Signal that is not live came before its wearer was known. It gives no lines, and is no part of a timed exam.
        """
        self.catch_up()
        rate = self.layout.rate
        if self.origin is None:
            self.origin = chunk.first / rate
        chunk = replace(chunk, first=max(self._end, chunk.first - round(self.origin * rate)))
        if self._is_cut and chunk.first > self._end:  # so that nobody blames the radio for this gap
            chunk = replace(chunk, marks=chunk.marks.copy())
            chunk.marks[:, 0] |= RESUMED
        self._is_cut = False
        self._end = chunk.end
        if is_live and self.in_exam:
            self._follow_protocol(chunk.first / rate)
        is_saved = self._sink.append(self.record, chunk)
        if not is_saved:
            self._lost = joined([*self._lost, (chunk.first / rate, self.seconds)])
        if self._lost:
            self._note_loss(at_once=is_saved)
        lines = [line for classifier in self.screeners for line in classifier.push(chunk)] + self.detector.push(chunk)
        self._publish(lines, is_live)
        return [sign.shifted(self.origin) for sign in self._mark_signs(self.seconds - LATE_SECONDS)] if lines else []

    def room(self, first: int) -> int:
        """How many samples it takes from that one on, until its exam's time is up or it is a day long."""
        rate = self.layout.rate
        limit = self.record.limit
        if self.is_timed and (self.origin is None or exam.is_paused(self.record)):
            return round((limit - self.exam_seconds) * rate)
        end = self.record.exam_spans[0]["start"] + self.record.paused + limit if self.is_timed else MAX_SECONDS
        return round(end * rate) - (0 if self.origin is None else first - round(self.origin * rate))

    def pause(self) -> None:
        self._is_cut = True
        self._change_exam(partial(exam.paused, at=self.seconds))

    def begin_exam(self, limit: float, plan: Plan | None) -> None:
        self.catch_up()
        self._change_exam(partial(exam.begun, at=self.seconds, limit=limit, plan=plan))
        self.record = replace(self.record, role=PROTOCOL)
        self._start_screening()

    def end_overbreathing(self) -> bool:
        """Returns whether any was still to come."""
        phases = without_overbreathing(self.record.phases, self.exam_seconds)
        if is_changed := self.in_exam and phases != self.record.phases:
            self.change(partial(replace, phases=phases))
        return is_changed

    def end_exam(self, state: str) -> None:
        """The detector reads on."""
        self.catch_up()
        self._publish([line for classifier in self.screeners for line in classifier.flush()])
        poor = poor_electrodes([classifier.analysis for classifier in self.screeners])
        self.change(partial(replace, seconds=self.seconds, lost=lost_between(self._lost), poor_electrodes=poor))
        self.pause()
        earlier = self.record.finished_exam
        if earlier and state == SERVICE_STOPPED:  # it may yet go on, and then the earlier result is still needed
            self.change(partial(replace, state=state))
        else:
            self._change_exam(partial(exam.ended, state=state, results=self._results()))
        self.screeners = []
        if earlier and self.record.exam_spans == earlier["exam_spans"] and self.seconds <= MAX_GAP_SECONDS:
            self.detector = Detector(self._models, self.layout)  # which must judge the signal by that exam again
            self._show_exam()
            self._backlog = self._sink.signal(self.record)
            self.catch_up()
        if earlier:
            self._save_results()
        announce_end(self.record, self._emit)
        self._announced = self.seconds

    def close(self, state: str, is_final: bool = True) -> None:
        """`state` is how its exam ended, if that is still running. Unless it `is_final`, the next start takes it up."""
        self.catch_up()
        self._publish([line for classifier in self.detector.classifiers for line in classifier.flush()])
        self._mark_signs(self.seconds - LATE_SECONDS, at_once=True)
        if self.record.state == RUNNING:
            self.end_exam(state)
        else:
            results = self._save_results()
            if self.seconds > self._announced:
                announce(self.record, results, self._emit)
        self._sink.close_journal(self.record)
        if is_final:
            self.change(partial(replace, is_open=False))
            self._sink.seal(self.record.id)

    def mark_sign(self, sign: Sign, at_once: bool = False) -> None:
        """So that it is in the record at once, and stays whatever becomes of its signal."""
        start, end = round(max(0.0, sign.start), 3), round(sign.end, 3)
        marks = [mark for mark in self.record.marks if mark["kind"] == sign.kind]
        known = next((mark for mark in marks if mark["time"] < end and start < mark["end"]), None)
        if known is None:
            self._add_marks([{"time": start, "kind": sign.kind, "end": end}])
            if self.record.state != RUNNING:  # its exam's result has been given, and no longer holds
                self._save_results()
        elif end > known["end"] + (0 if at_once else _NOTED_EVERY_SECONDS):
            self.change(partial(with_mark_changed, kind=sign.kind, time=known["time"], values={"end": end}))

    def mark_note(self, text: str, now: float) -> float:
        """Returns its time, by which it is known, so no two have the same."""
        notes = [mark for mark in self.record.marks if mark["kind"] == "note"]
        seconds = 0.0 if self.origin is None else min(now - self.origin, self.seconds + MAX_GAP_SECONDS)
        if notes and not (text or notes[-1]["text"]) and seconds - notes[-1]["time"] < DOUBLE_TAP_SECONDS:
            return float(notes[-1]["time"])
        if len(notes) >= MAX_MARKS:
            raise InputError(Refusal.too_many_marks(limit=MAX_MARKS))
        time: float = round(max([seconds, *(note["time"] + 0.001 for note in notes)]), 3)
        self._add_marks([{"time": time, "kind": "note", "text": text, "clock": now_text()}])
        return time

    def status(self, state: str, message: Message) -> None:
        self._emit(status_line(state, message, exam=self.record.id))

    def _start_screening(self) -> None:
        judges = [model for model in self._models if model.spec.task.judges_person and self.in_exam]
        self.screeners, refusals = start_classifiers(judges, self.layout)
        self.notes = list(dict.fromkeys([*self.notes, *(Note.model_skipped(refusal=cause) for cause in refusals)]))
        self._show_exam()

    def _follow_protocol(self, first: float) -> None:
        if exam.is_paused(self.record):
            self._change_exam(partial(exam.resumed, at=first))
        if marks := exam.due_marks(self.record, self.seconds):
            self._add_marks(marks)
            self._show_exam()

    def _change_exam(self, change: Callable[[StoredRecording], StoredRecording]) -> None:
        self.change(change)
        self._show_exam()

    def _show_exam(self) -> None:
        """To the models, from the same marks as they would read in its file."""
        marks = annotations_of(self.record)
        for classifier in self.classifiers:
            classifier.read_exam(exam_spans(marks))
            classifier.analysis.screen_until(screened_until(marks))

    def _mark_signs(self, after: float, at_once: bool = False) -> list[Sign]:
        for sign in (signs := self.detector.signs(after)):
            self.mark_sign(sign, at_once)
        return signs

    def _add_marks(self, marks: list[Json]) -> None:
        self.change(lambda record: replace(record, marks=[*record.marks, *marks]))

    def _note_loss(self, at_once: bool) -> None:
        """After a restart, the record alone can tell how much the journal lacks.

        While the card takes no change either, more of them would only slow every reading of the records.
        """
        lost = lost_between(self._lost)
        noted = self.record.lost
        is_due = not noted or lost[-1]["end"] - noted[-1]["end"] >= _NOTED_EVERY_SECONDS
        if lost != noted and (at_once or (is_due and not self._sink.has_unsaved())):
            self.change(partial(replace, lost=lost))

    def _results(self) -> list[ModelResult]:
        visit = self._sink.visit(self.record.visit)
        notes = [*self.notes, Note.incomplete_recording()] if self._lost else self.notes
        for classifier in self.classifiers:
            classifier.analysis.lost = self._lost
        in_order = sorted(self.classifiers, key=lambda classifier: self._models.index(classifier.analysis.model))
        return [classifier.result(notes, visit.years if visit else None).findings() for classifier in in_order]

    def _save_results(self) -> list[ModelResult]:
        """The detector's so far, beside those of the exam."""
        newer = self._results()
        results = exam.with_results(self.record.results, newer)
        self.change(partial(replace, seconds=self.seconds, results=results, lost=lost_between(self._lost)))
        return newer

    def _publish(self, lines: Sequence[Line], is_live: bool = True) -> None:
        for line in lines:
            if is_live:
                self._emit(cast(Json, line) | {"exam": self.record.id})
            if line["type"] == "epoch":
                self._sink.add_epoch(self.record, line["model"], epoch_of(line))


def with_mark_changed(record: StoredRecording, kind: str, time: float, values: Json) -> StoredRecording:
    marks = [mark | values if (mark["kind"], mark["time"]) == (kind, time) else mark for mark in record.marks]
    return replace(record, marks=marks)
