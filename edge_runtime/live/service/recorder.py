"""Carry out the state machine's actions: open and end recordings, and put each in its visit."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from edge_runtime.analysis.contract import Json
from edge_runtime.analysis.model import Model
from edge_runtime.live.protocols import Plan
from edge_runtime.live.service.alarms import Alarms
from edge_runtime.live.service.detector import Sign
from edge_runtime.live.service.open_recording import DOUBLE_TAP_SECONDS, MAX_GAP_SECONDS, SERVICE_STOPPED, OpenRecording
from edge_runtime.live.service.outputs import Emit
from edge_runtime.live.service.state_machine import Action
from edge_runtime.live.service.storage import RecordSink
from edge_runtime.messages.status import Status
from edge_runtime.records import clock
from edge_runtime.records.documents import new_identity
from edge_runtime.records.edits import Edit
from edge_runtime.records.journal import plain_layout
from edge_runtime.records.recording import AROUND_EVENT, EVENT, FINDINGS, FITTING, PAUSE, PROTOCOL, StoredRecording
from edge_runtime.records.seizure_result import seizure_result
from edge_runtime.signal.chunks import Layout
from edge_runtime.signal.electrodes import EPOC, Channel

EPOC_LAYOUT = Layout(tuple(map(Channel, EPOC)), 128)
_MAX_JOINED_SECONDS = 900  # its signal is read again, on the working loop


@dataclass(frozen=True)
class Order:
    """What goes with a trigger."""

    reason: str = "replaced"  # the state of an exam that it ends
    details: Json = field(default_factory=dict)
    limit: float = 0.0
    plan: Plan | None = None
    begins_by: float = 0.0  # an exam's first sample comes by this time, on the session's clock


class Recorder:
    def __init__(self, sink: RecordSink, models: Sequence[Model], alarms: Alarms, emit: Emit, auto_start: bool) -> None:
        self._sink = sink
        self._models = models
        self._alarms = alarms
        self._emit = emit
        self._order = Order()
        self.auto_start = auto_start
        self.headset = ""
        self.layout = EPOC_LAYOUT  # until there is a stream
        self.own: OpenRecording | None = None  # the open visit's
        self.other: OpenRecording | None = None
        self.previous = ""  # the last visit, for as long as the headset may not have left its person
        self.last: StoredRecording | None = None  # whose result the page shows, where no visit is open
        self.overbreathing_dropped = False  # from the running exam, by the service
        self._remembered: Json = {}

    def act(self, actions: Sequence[Action], order: Order) -> None:
        self._order = order
        for action in actions:
            getattr(self, action.name.lower())()
        self.remember()

    def remember(self) -> None:
        kept = {"open visit": self.own.record.visit if self.own else "", "last wearer": self.previous}
        if kept != self._remembered:
            self._remembered = kept
            self._sink.edit(partial(Edit.note_device, values=kept))

    def take_up(self) -> None:
        """The visit that was open when the service stopped."""
        kept = self._sink.device()
        self._remembered = {name: kept.get(name, "") for name in ("open visit", "last wearer")}
        self.previous = self._remembered["last wearer"]
        if not (visit := self._sink.visit(self._remembered["open visit"])):
            return
        confirmed = [record for record in visit.recordings if record.is_open and not record.unconfirmed]
        if confirmed and (journal := self._sink.reopen(confirmed[-1])):
            self.own = OpenRecording(self._sink, self._models, confirmed[-1], self._emit)
            self.own.take_up(*journal)
            self.overbreathing_dropped = self.own.end_overbreathing()  # nobody knows why it was cut short
        else:
            self.own = self._new(FITTING, visit.id)

    def shut_down(self) -> None:
        self._order = Order(SERVICE_STOPPED)
        self.end()
        if self.own:
            self.own.close(SERVICE_STOPPED, is_final=False)

    def own_at(self, seconds: float, is_full: bool = False) -> OpenRecording:
        """The visit's recording for signal from that time on: a new one, where the old cannot take it."""
        own = self.own
        assert own is not None
        is_other_source = (own.record.headset, own.layout) != (self.headset, self.layout)
        if own.origin is None and is_other_source:
            own.change(partial(replace, headset=self.headset, layout=plain_layout(self.layout)))
            self.own = own = OpenRecording(self._sink, self._models, own.record, self._emit)
        elif own.origin is not None and (
            is_other_source or is_full or seconds - own.origin - own.seconds > MAX_GAP_SECONDS
        ):
            goes_on = is_full and own.in_exam
            own.close("headset changed" if is_other_source else "completed" if is_full else "signal gone")
            self.own = own = self._new(FITTING, own.record.visit)
            if goes_on:
                self._begin_exam_in(own, Order())
        return own

    def roll_over(self, recording: OpenRecording) -> None:
        """It is a day long."""
        self._order = Order("completed")
        if recording is self.own:
            self.own_at(0.0, is_full=True)
        else:
            self.end()

    def open_visit(self) -> None:
        self.own = self._new(FITTING, new_identity(), details=self._order.details)
        self.last = None
        self._end_inherited_timer()

    def finish_visit(self) -> None:
        assert self.own is not None
        own = self.own
        self.own = None
        own.close(self._order.reason)
        if own.seconds:
            self.previous = own.record.visit
        self.last = None if self.other else own.record  # never beside another person's alarm or timer

    def begin_exam(self) -> None:
        own = self.own
        order = self._order
        if own is None:
            self.other = self._new(PROTOCOL, new_identity())
            self._begin_exam_in(self.other, order)
        elif not (own.in_exam and own.record.limit == order.limit and own.exam_seconds < DOUBLE_TAP_SECONDS):
            self.end_exam()
            self._begin_exam_in(self.own_at(order.begins_by), order)

    def end_exam(self) -> None:
        if self.own and self.own.in_exam:
            self.own.end_exam(self._order.reason)

    def pause(self) -> None:
        assert self.own is not None
        self.own.pause()
        if self.own.in_exam:
            self.own.status("exam-paused", Status.exam_paused(exam=self.own.record.id))

    def record(self) -> None:
        if self.auto_start:
            self._begin_other(PROTOCOL, new_identity())

    def record_unconfirmed(self) -> None:
        assert self.own is not None
        self._begin_other(PAUSE, self.own.record.visit, unconfirmed=True)

    def record_finding(self) -> None:
        if self.auto_start:
            visit = self._sink.visit(self.previous)
            self._begin_other(EVENT, visit.id if visit else new_identity(), unconfirmed=bool(visit))

    def end(self) -> None:
        if other := self.other:
            self.other = None
            other.close(AROUND_EVENT if other.record.role == EVENT else self._order.reason)
            # The page keeps the result of an exam that someone asked for, whatever is recorded by itself after it.
            if other.record.role == PROTOCOL and (other.record.exam_spans or not (self.last and self.last.exam_spans)):
                self.last = other.record

    def offer(self) -> None:
        assert self.own is not None
        self._move(self.own.record.visit, FITTING, unconfirmed=True)

    def offer_findings(self) -> None:
        if self.other and self.other.has_findings:
            visit = self._sink.visit(self.other.record.visit)
            if not (visit and visit.subject):
                self.offer()

    def join(self) -> None:
        """Where that cannot be done, it stays a recording of its own, and is confirmed."""
        if not (other := self.other) or other.origin is None:
            self.end()
            return
        own = self.own_at(other.origin)
        is_plain = not other.record.lost and all(mark["kind"] in FINDINGS for mark in other.record.marks)
        if not is_plain or other.seconds > _MAX_JOINED_SECONDS or not self._copy(other, own):
            self._move(own.record.visit, other.record.role)
            self._order = Order("kept apart")
            self.end()
            return
        assert own.origin is not None
        shift = other.origin - own.origin
        for mark in other.record.marks:
            own.mark_sign(Sign(mark["kind"], mark["time"], mark["end"]).shifted(shift))
        own.notes = list(dict.fromkeys([*own.notes, *other.notes]))
        self._alarms.move(other.record, own.record, shift)
        other.status("exam-ended", Status.exam_joined(exam=other.record.id, visit=own.record.id))
        self._sink.erase(other.record)
        self.other = None

    def give_back(self) -> None:
        if self._sink.visit(self.previous):
            self._move(self.previous, PAUSE)
        else:
            self.disown()

    def disown(self) -> None:
        self._end_inherited_timer()
        self._leave_visit()

    def release(self) -> None:
        if self.other and self.other.has_findings:
            self.end()
        else:
            self._leave_visit()

    def _leave_visit(self) -> None:
        self._move(new_identity(), PROTOCOL)
        if not self.auto_start:
            self.end()

    def _copy(self, other: OpenRecording, own: OpenRecording) -> bool:
        """Returns whether the card took all of it."""
        assert other.origin is not None
        if own.origin is None:
            own.change(partial(replace, started=other.record.started))
        lost_before = own.record.lost
        end = 0
        for chunk in self._sink.signal(other.record):
            end = chunk.end
            own.push(replace(chunk, first=chunk.first + round(other.origin * own.layout.rate)), is_live=False)
        return own.record.lost == lost_before and end == round(other.seconds * other.layout.rate)

    def _begin_exam_in(self, recording: OpenRecording, order: Order) -> None:
        record = recording.record
        recording.begin_exam(order.limit, order.plan)
        self._sink.edit(lambda edit: edit.move(record.id, record.visit, PROTOCOL))
        visit = self._sink.visit(record.visit)
        found = visit and seizure_result(visit)
        had_alarm = bool(found and (found.events or found.violent or found.waiting))
        self.overbreathing_dropped = had_alarm and recording.end_overbreathing()
        self._announce_start(recording)

    def _begin_other(self, role: str, visit: str, unconfirmed: bool = False) -> None:
        if self.other is None:
            self.other = self._new(role, visit, unconfirmed)
            self._announce_start(self.other)

    def _announce_start(self, recording: OpenRecording) -> None:
        recording.status("exam-started", Status.exam_started(exam=recording.record.id))
        for note in recording.notes:
            recording.status("model-skipped", note)

    def _new(self, role: str, visit: str, unconfirmed: bool = False, details: Json | None = None) -> OpenRecording:
        record = StoredRecording(
            self._sink.new_number(),
            (details or {}).get("subject", ""),
            clock.now_text(),
            headset=self.headset,
            layout=plain_layout(self.layout),
            uid=new_identity(),
            visit=visit,
            role=role,
            unconfirmed=unconfirmed,
            is_open=True,
        )
        self._sink.edit(lambda edit: edit.add(record, details))
        return OpenRecording(self._sink, self._models, record, self._emit)

    def _move(self, visit: str, role: str, unconfirmed: bool = False) -> None:
        if other := self.other:
            other.record = replace(other.record, visit=visit, role=role, unconfirmed=unconfirmed)
            self._sink.edit(lambda edit: edit.move(other.record.id, visit, role, unconfirmed))

    def _end_inherited_timer(self) -> None:
        """Unless it may be about whoever wears the headset now."""
        if not (self.other and self.other.has_findings):
            self._alarms.end_timer()
