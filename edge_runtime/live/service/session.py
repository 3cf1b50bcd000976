"""Tell the state machine what happens, and give each sample to the one recording or detector that it leaves open.

Time here is the signal's own, in seconds since the service started.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import cast

from edge_runtime.analysis.classifier import Line
from edge_runtime.analysis.contract import Json
from edge_runtime.analysis.model import Model
from edge_runtime.errors import InputError
from edge_runtime.live.config import ExamConfig
from edge_runtime.live.protocols import Plan
from edge_runtime.live.service.alarms import Alarms
from edge_runtime.live.service.detector import LATE_SECONDS, Detector, Sign
from edge_runtime.live.service.monitor import Monitor
from edge_runtime.live.service.open_recording import OpenRecording
from edge_runtime.live.service.outputs import Emit, status_line
from edge_runtime.live.service.recorder import Order, Recorder
from edge_runtime.live.service.state_machine import TABLE, State, Trigger
from edge_runtime.live.service.storage import RecordSink
from edge_runtime.live.service.wearing import OFF_SECONDS, Wearing
from edge_runtime.live.stream.feed import Delivery
from edge_runtime.live.stream.source import Headset
from edge_runtime.messages.refusals import Refusal
from edge_runtime.messages.status import Status
from edge_runtime.records import clock
from edge_runtime.records.details import plain_code
from edge_runtime.records.recording import PROTOCOL, SEIZURE
from edge_runtime.records.visit import Visit
from edge_runtime.signal.chunks import Chunk, Layout

_ANSWER_SECONDS = 600.0
_RECENT_SECONDS = 150  # of signal are held, for a detector that begins in mid-wearing
_NOTICING_SECONDS = 4  # the monitor takes this long to see a head
_CARRYING_SECONDS = 12.0  # a sign that is no longer may be the headset moving from one head to another
_REASONS = {
    Trigger.OFF: "signal gone",
    Trigger.NO_HEAD: "signal gone",
    Trigger.LOST: "signal gone",
    Trigger.UNANSWERED: "not confirmed",
    Trigger.FINISH: "stopped",
    Trigger.STOP: "stopped",
    Trigger.OTHER: "person changed",
}


class Session:
    def __init__(self, config: ExamConfig, sink: RecordSink, models: Sequence[Model], emit: Emit) -> None:
        self._sink = sink
        self._seizure_models = [model for model in models if model.spec.task.rings]
        self._emit = emit
        self._end_after = config.end_after_seconds
        self.alarms = Alarms(sink)
        self.recorder = Recorder(sink, models, self.alarms, emit, config.auto_start)
        self.wearing = Wearing(config.end_after_seconds)
        self.monitor: Monitor | None = None
        self.can_detect = True  # false once no seizure model fits the headset's electrodes
        self._source: tuple[Headset, Layout] | None = None
        self._shift: int | None = None  # from the feed's samples to the session's
        self._received_until = 0.0
        self._silence = 0.0
        self._recent: deque[Chunk] = deque()  # of this wearing, or since the last
        self._stored_until = 0  # a sample
        self._watch: Detector | None = None  # of signal that no recording takes
        self._watched_since = 0.0
        self._entered_at = 0.0  # of the present state
        self.recorder.take_up()
        if (own := self.recorder.own) and (visit := self.visit):
            # Its person's signal may all be in earlier recordings, which could not be added to.
            has_begun = own.seconds or sum(not recording.unconfirmed for recording in visit.recordings) > 1
            self.state = State.ASKING if has_begun else State.OPENING
        else:
            self.state = State.SHARED if self.recorder.previous else State.WAITING

    @property
    def now(self) -> float:
        return self._received_until + self._silence

    @property
    def visit(self) -> Visit | None:
        return self._sink.visit(self.recorder.own.record.visit) if self.recorder.own else None

    @property
    def recording(self) -> OpenRecording | None:
        """The one that takes the samples."""
        return self.recorder.own if self.state is State.WEARING else self.recorder.other

    @property
    def foreground(self) -> OpenRecording | None:
        """The one that commands are about."""
        return self.recorder.own or self.recorder.other

    @property
    def recordings(self) -> list[OpenRecording]:
        return [recording for recording in (self.recorder.own, self.recorder.other) if recording]

    @property
    def is_head_seen(self) -> bool:
        return self.wearing.is_on and self.monitor is not None and self.monitor.worn

    @property
    def is_busy(self) -> bool:
        """Whether a restart would interrupt an exam that someone started, or an emergency."""
        in_exam = any(recording.in_exam and recording.record.exam_spans for recording in self.recordings)
        return in_exam or self.alarms.timer() is not None

    @property
    def answer_left(self) -> float:
        """The seconds until the service stops waiting for an answer, or for the headset."""
        return max(0.0, _ANSWER_SECONDS - (self.now - self._entered_at))

    def recent_places(self) -> Json:
        if (recording := self.recording) and recording.origin is not None:
            return recording.detector.recent(self.now - recording.origin, is_stored=True)
        if self._watch and self.wearing.is_on:
            return self._watch.recent(self.now, is_stored=False)
        return {"places": [], "interference_hz": None}

    def happen(self, trigger: Trigger, order: Order | None = None) -> None:
        if trigger is Trigger.OFF and self.recorder.previous:
            self.recorder.previous = ""
            self.recorder.remember()
        if trigger not in TABLE[self.state]:
            return
        state, *actions = TABLE[self.state][trigger]
        if state is not self.state or trigger in (Trigger.OPEN, Trigger.START):
            self._entered_at = self.now
            if self.monitor:
                self.monitor.head_change.forget()
        self.state = state
        self.recorder.act(actions, order or Order(_REASONS.get(trigger, "replaced")))

    def shut_down(self) -> None:
        """An open visit stays open."""
        self.recorder.shut_down()
        self.alarms.save()

    # What a person asks for

    def open_visit(self, details: Json) -> int:
        """With the open visit's code, only its details change. Returns the number of its recording."""
        self.forget_deleted()
        if (visit := self.visit) and plain_code(details["subject"]) == plain_code(visit.subject):
            given = {name: value for name, value in details.items() if value and name != "subject"}
            self._sink.edit(lambda edit: edit.describe(visit.id, given))
        else:
            self.happen(Trigger.OPEN, Order(details=details))
        assert self.recorder.own is not None
        return self.recorder.own.record.id

    def start(self, details: Json, limit: float, plan: Plan | None = None) -> int:
        """A new code opens its visit first. Whoever wears the headset, or next does, is that person."""
        if not self.is_head_seen:
            self._tell(self.wearing.cut(self._received_until))
            self.wearing.trust(self.now)
        if (visit := self.visit) and not details.get("subject"):
            details = details | {"subject": visit.subject}
        if details.get("subject"):
            self.open_visit(details)
        self.happen(Trigger.START, Order(limit=limit, plan=plan, begins_by=self.now + _ANSWER_SECONDS))
        assert self.foreground is not None
        return self.foreground.record.id

    def answer(self, wearer: Trigger) -> int:
        """`wearer` is SAME, PREVIOUS or OTHER."""
        own = self.recorder.own
        if own and wearer is Trigger.SAME and not self.is_head_seen:
            raise InputError(Refusal.not_on_a_head())
        if own is None or wearer not in TABLE[self.state]:
            raise InputError(Refusal.not_paused())
        self.happen(wearer)
        return (self.recorder.own or own).record.id

    def forget_deleted(self) -> None:
        """A visit can be deleted once its exam has ended, while the headset is still on."""
        if (own := self.recorder.own) and self._sink.is_deleted(own.record):
            self.happen(Trigger.FINISH)
            self._sink.erase(own.record)
            self.recorder.last = None

    # The signal

    def push(self, delivery: Delivery) -> None:
        self.meet(delivery.headset, delivery.layout)
        rate = delivery.layout.rate
        for chunk in delivery.chunks:
            if self._shift is None:
                self._shift = round(self.now * rate) - chunk.first
                self._resume(expects_head=self.state is State.ASKING)
            elif (gap := (chunk.first + self._shift) / rate - self._received_until) > 0:
                was_on = self.monitor is not None and self.monitor.worn
                self.silent_for(gap, may_end=not delivery.overflowed)
                if gap >= 1:
                    self._resume(expects_head=was_on and gap < self._end_after)
            self._silence = 0.0
            chunk = replace(chunk, first=chunk.first + self._shift)
            # A second at a time, so that a backlog is judged as live signal is.
            for first in range(chunk.first, chunk.end, round(rate)):
                self._take(chunk.between(first, first + round(rate)), rate)

    def silent_for(self, seconds: float, may_end: bool = True) -> None:
        """Before the first stream, nothing is known of the headset."""
        self._silence = seconds
        if self._source:
            self._tell(self.wearing.silent(self._received_until, seconds, may_end))
            self._time_out()

    def meet(self, headset: Headset, layout: Layout) -> None:
        if (headset, layout) != self._source:
            self.lose_source()
            self._source = headset, layout
            self.recorder.headset = str(headset)
            self.recorder.layout = layout
            self.monitor = Monitor(layout)
            self.can_detect = bool(Detector(self._seizure_models, layout).classifiers)
            self._entered_at = self.now

    def lose_source(self) -> None:
        """The next samples will be another headset's, or other electrodes'."""
        if self._source:
            for trigger in (*self.wearing.cut(self._received_until), Trigger.LOST):
                self.happen(trigger, Order("headset changed"))
            self._source = self._shift = self._watch = None
            self._recent.clear()
            self._stored_until = 0

    def _resume(self, expects_head: bool) -> None:
        self.wearing.trust(self.now)
        if expects_head and self.monitor:
            self.monitor.expect_head(self.now)

    def _tell(self, triggers: Iterable[Trigger]) -> None:
        for trigger in triggers:
            self.happen(trigger)

    def _time_out(self) -> None:
        # Around a seizure, nobody has time to answer.
        if not self.answer_left and not self.alarms.longest_since(self.now - _ANSWER_SECONDS):
            self.happen(Trigger.UNANSWERED)

    def _take(self, chunk: Chunk, rate: float) -> None:
        assert self.monitor is not None
        self.monitor.push(chunk)
        self._received_until = chunk.end / rate
        was_on = self.wearing.is_on
        if self.monitor.changed_heads and self._may_have_changed_heads():
            self._tell(self.wearing.cut(self.now))
        self._tell(self.wearing.seen(self.now, self.monitor.last_worn, self.monitor.worn))
        self._time_out()
        self.happen(Trigger.SAMPLES)
        is_put_on = self.wearing.is_on and not was_on
        is_taken_off = was_on and not self.wearing.is_on
        if is_taken_off or (self._recent and chunk.first - self._recent[-1].end >= OFF_SECONDS * rate):
            self._recent.clear()
            self._watch = None
        self._recent.append(chunk)
        while self._recent[0].end < chunk.end - _RECENT_SECONDS * rate:
            self._recent.popleft()
        self._store(chunk.first - round(_NOTICING_SECONDS * rate) if is_put_on else chunk.first)
        if self._stored_until < chunk.end:
            self._watch_over(chunk, rate)

    def _may_have_changed_heads(self) -> bool:
        """A fitting changes the signal as another head would, and so does a seizure."""
        own = self.recorder.own
        is_fitted = self.state is State.WEARING and own is not None and own.record.role == PROTOCOL
        return is_fitted and self.alarms.longest_since(self.now - LATE_SECONDS) <= _CARRYING_SECONDS

    def _store(self, first: int, is_live: bool = True) -> None:
        """All that has arrived from that sample on, and is in no recording yet."""
        for chunk in [chunk for chunk in self._recent if chunk.end > first]:
            while self.recording and (start := max(first, chunk.first, self._stored_until)) < chunk.end:
                self._store_part(chunk.between(start, chunk.end), is_live)

    def _store_part(self, chunk: Chunk, is_live: bool) -> None:
        """Up to the end of the exam, or of the day."""
        rate = self.recorder.layout.rate
        recording = self.recorder.own_at(chunk.first / rate) if self.state is State.WEARING else self.recording
        assert recording is not None
        if recording.origin is None:
            started = clock.now() - timedelta(seconds=self.now - chunk.first / rate)
            recording.change(partial(replace, started=started.isoformat(timespec="seconds")))
        end = chunk.first + recording.room(chunk.first)
        self._watch = None
        if end > chunk.first:
            self._stored_until = min(end, chunk.end)
            for sign in recording.push(chunk.between(chunk.first, end), is_live):
                self._note(sign, recording)
        if end <= chunk.end and recording.is_timed:
            self.happen(Trigger.STOP, Order("completed"))
        elif end <= chunk.end:
            self.recorder.roll_over(recording)
            self.happen(Trigger.SAMPLES)

    def _watch_over(self, chunk: Chunk, rate: float) -> None:
        """Signal that no recording takes is still read for seizures, after what is held of its wearing."""
        if self._watch is None:
            self._watch = Detector(self._seizure_models, self.recorder.layout)
            self._watched_since = max(chunk.first, self._stored_until) / rate
            for earlier in list(self._recent)[:-1]:
                self._watch.push(earlier)
        if not (lines := self._watch.push(chunk)):
            return
        signs = self._watch.signs(after=max(self._watched_since, self.now - LATE_SECONDS))
        # Signal from no head looks like anything, so there only an event counts.
        if not (signs := [sign for sign in signs if self.wearing.is_on or sign.kind == SEIZURE]):
            return
        self.happen(Trigger.FINDING)
        self._store(0, is_live=False)
        for sign in signs:
            if (recording := self.recording) and recording.origin is not None:
                recording.mark_sign(sign.shifted(-recording.origin))
            self._note(sign, recording)
        self._announce(lines)

    def _note(self, sign: Sign, recording: OpenRecording | None) -> None:
        if sign.end <= 0:  # it was over before a restart, and has only been read again
            return
        if not self.wearing.is_on:
            if sign.kind != SEIZURE:
                return
            self.wearing.trust(sign.end)  # only a head has one, whatever the monitor makes of it
        origin = recording.origin if recording and recording.origin is not None else sign.start
        if self.alarms.note(sign, self.now, recording.record if recording else None, origin):
            if self.foreground and self.foreground.end_overbreathing():
                self.recorder.overbreathing_dropped = True
            if not self.recorder.own:
                self.recorder.last = None  # or it would seem to be that person's
            self.alarms.save()

    def _announce(self, lines: Sequence[Line]) -> None:
        """The watch's events and suspects, in the time of the recording that now holds them."""
        recording = self.recording
        for line in (cast(Json, line) for line in lines if line["type"] == "status"):
            state = line["state"]
            span = line[state]
            origin = recording.origin if recording and recording.origin is not None else span["start"]
            message = (Status.seizure_ago if state == "event" else Status.suspect_ago)(seconds=self.now - span["start"])
            span = span | {"start": max(0.0, span["start"] - origin), "end": span["end"] - origin}
            self._emit(line | status_line(state, message, exam=recording and recording.record.id, **{state: span}))
