"""When exams start and end, so that no two people ever share one."""

from collections.abc import Callable
from enum import Enum, auto

from edge_runtime.errors import InputError
from edge_runtime.live.config import ExamConfig
from edge_runtime.live.exam import Exam
from edge_runtime.live.feed import Headset
from edge_runtime.live.monitor import Monitor
from edge_runtime.live.store import ExamRecord
from edge_runtime.signal.chunks import Chunk, Layout

MAX_EXAM_SECONDS = 24 * 3600
MAX_SUBJECT_CHARACTERS = 64
_REMOVAL_SECONDS = 10.0


class _Await(Enum):
    """What must happen before an exam starts by itself."""

    SAMPLES = auto()  # from a stream that was not there before
    SIGNAL = auto()  # the stream runs, with the headset off
    REMOVAL = auto()  # the last exam was ended with the headset still on


class Sittings:
    def __init__(self, config: ExamConfig, new_exam: Callable[[Layout, str], Exam]) -> None:
        self._config, self._new_exam = config, new_exam
        self._awaited = _Await.SAMPLES
        self._headset: Headset | None = None
        self._now = 0.0  # the last sample's time on the feed's clock
        self.limit = float(MAX_EXAM_SECONDS)
        self.monitor: Monitor | None = None
        self.exam: Exam | None = None
        self.last: ExamRecord | None = None

    def push(self, headset: Headset, chunk: Chunk) -> None:
        rate = headset.layout.rate
        monitor = self._meet(headset)
        if self.exam is None or self.exam.origin is not None:
            self.silent_for(chunk.first / rate - self._now)
        monitor.push(chunk)
        self._now = chunk.end / rate
        if self._awaited is _Await.REMOVAL and self._now - monitor.last_worn >= _REMOVAL_SECONDS:
            self._awaited = _Await.SIGNAL
        ready = self._awaited is _Await.SAMPLES or (self._awaited is _Await.SIGNAL and monitor.worn)
        if self.exam is None and self._config.auto_start and ready:
            self._begin(headset, "", MAX_EXAM_SECONDS)
        if exam := self.exam:
            origin = chunk.first if exam.origin is None else exam.origin
            end = origin + round(self.limit * rate)
            if chunk.first < end:
                exam.push(chunk.between(chunk.first, end))
            if chunk.end >= end:
                self.stop("completed")
                if self.limit == MAX_EXAM_SECONDS:  # all-day monitoring goes on in a new exam
                    self._begin(headset, exam.record.subject, MAX_EXAM_SECONDS)
                    if chunk.end > end:
                        self.push(headset, chunk.between(end, chunk.end))
            elif self._now - max(monitor.last_worn, origin / rate) >= self._config.end_after_seconds:
                self.stop("signal gone", _Await.SIGNAL)

    def silent_for(self, seconds: float) -> None:
        """No sample has come for this long."""
        if seconds >= self._config.end_after_seconds:
            self.stop("signal gone", _Await.SAMPLES)

    def start(self, headset: Headset, subject: str, seconds: float | None) -> int:
        """Start on command, ending any exam that is open."""
        if len(subject) > MAX_SUBJECT_CHARACTERS or not subject.isprintable():
            raise InputError(f"a subject code has at most {MAX_SUBJECT_CHARACTERS} printable characters")
        if seconds is not None and not 1 <= seconds <= MAX_EXAM_SECONDS:
            raise InputError(f"an exam lasts from 1 to {MAX_EXAM_SECONDS} s")
        self._meet(headset)
        self.stop("replaced")
        return self._begin(headset, subject, seconds or MAX_EXAM_SECONDS).record.id

    def stop(self, state: str = "stopped", awaited: _Await = _Await.REMOVAL) -> None:
        exam, self.exam, self._awaited = self.exam, None, awaited
        if exam:
            self.last = exam.finish(state)

    def _meet(self, headset: Headset) -> Monitor:
        if self.monitor is None or headset != self._headset:
            self.stop("headset changed", _Await.SAMPLES)
            self._headset, self.monitor = headset, Monitor(headset.layout)
        return self.monitor

    def _begin(self, headset: Headset, subject: str, limit: float) -> Exam:
        self.limit, self.exam = limit, self._new_exam(headset.layout, subject)
        return self.exam
