"""An opened recording, whatever its format."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import pairwise, takewhile

import numpy as np

from edge_runtime.arrays import Floats
from edge_runtime.limits import check_duration
from edge_runtime.messages.message import Message
from edge_runtime.messages.notes import Note
from edge_runtime.signal.chunks import RESUMED, Chunk, Layout
from edge_runtime.signal.pass_band import PassBand
from edge_runtime.signal.spans import Span, Spans

_GAPS_NAMED = 5
_KEPT_BYTES = 24 << 20
# Kinds of marks. In a file they are known by their text.
CLOSED = "eyes-closed"
OPEN = "eyes-open"
OVERBREATHING = "overbreathing"
RECOVERY = "recovery"
SCREENING_ENDS = "screening-ends"
EXAM = "exam-span"  # one for each stretch of a visit in which its exam ran
ALL_TIME = ((0.0, np.inf),)


@dataclass(frozen=True)
class SignalInfo:
    """One of the file's signals, and what was made of it."""

    label: str
    rate: float
    unit: str
    used_as: str


@dataclass(frozen=True)
class Annotation:
    start: float  # seconds from the first sample
    seconds: float
    text: str
    kind: str = "note"  # or one of those above, seizure or continued
    channels: tuple[str, ...] = ()  # the file's labels, where it is about some of its signals only

    def stands_for(self, kind: str) -> bool:
        """Also where it comes from an exam's EDF, which keeps only a text."""
        return self.kind == kind or (self.kind == "note" and self.text == kind_text(kind))


def kind_text(kind: str) -> str:
    return kind.replace("-", " ").capitalize()


def screened_until(marks: Iterable[Annotation]) -> float:
    """Where an exam goes on past the phases that screening was trained on."""
    return min((mark.start for mark in marks if mark.stands_for(SCREENING_ENDS)), default=np.inf)


def exam_spans(marks: Iterable[Annotation]) -> Spans:
    """All of the recording, unless it is a visit."""
    return [(mark.start, mark.start + mark.seconds) for mark in marks if mark.stands_for(EXAM)] or list(ALL_TIME)


def within(chunks: Iterable[Chunk], spans: Sequence[Span], rate: float) -> Iterator[Chunk]:
    """The parts that lie inside `spans`. The time between two spans is a pause, which no radio lost."""
    for chunk in chunks:
        for first, end in _in_samples(spans, rate, chunk.end):
            if max(first, chunk.first) < end:
                part = chunk.between(first, end)
                if first == part.first > 0:
                    part = replace(part, marks=part.marks.copy())
                    part.marks[:, 0] |= RESUMED
                yield part


def _in_samples(spans: Sequence[Span], rate: float, limit: int) -> list[tuple[int, int]]:
    return [(round(start * rate), round(min(end * rate, limit))) for start, end in spans]


@dataclass
class Recording:
    format: str
    layout: Layout
    signals: Sequence[SignalInfo]
    read: Callable[["Recording"], Iterator[Chunk]]
    notes: list[Message] = field(default_factory=list)
    seconds: float = 0.0  # final once `chunks` is exhausted, like `gaps` and `notes`
    gaps: list[tuple[float, float]] = field(default_factory=list)
    progress: float = 0.0
    damaged: bool = False
    started: datetime | None = None  # the first sample's date and time, on the clock of the place, if the file says
    declared_band: PassBand = field(default_factory=PassBand)  # the filters that the file says it went through
    lost: Sequence[tuple[float, float]] = ()  # of an exam: signal that arrived, and that the card did not keep
    read_annotations: Callable[[], list[Annotation]] = list  # apart from the signal, since few callers want them
    seek: Callable[[float], Iterator[Chunk]] | None = None  # chunks from about a time on, where the format allows
    with_heart: Callable[[], "Recording"] | None = None  # the same with its ECG as one more channel, to look at

    def between(self, start: float, end: float) -> Iterator[Chunk]:
        """Chunks that cover a stretch, in seconds. Unlike `chunks`, it changes nothing that is known of the whole."""
        chunks = self.seek(max(0.0, start)) if self.seek else self.read(replace(self, notes=[]))
        for chunk in takewhile(lambda chunk: chunk.first < end * self.layout.rate, chunks):
            if chunk.end > start * self.layout.rate:
                yield chunk

    def keep(self) -> None:
        """Hold the signal as it is first read whole, if it is short: a report reads it several times over."""
        read = self.read

        def keeping(source: Recording) -> Iterator[Chunk]:
            held = []
            size = 0
            for chunk in read(source):
                size += chunk.microvolts.nbytes
                held.append(chunk)
                if size > _KEPT_BYTES:
                    held.clear()
                yield chunk
            if source is self:  # whose notes are then complete
                self.read = (lambda _: iter(held)) if size <= _KEPT_BYTES else read

        self.read = keeping

    def note(self, text: Message) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def chunks(self) -> Iterator[Chunk]:
        """Read from the start, in bounded memory."""
        rate = self.layout.rate
        end = 0
        self.gaps = []
        for chunk in self.read(self):
            if chunk.end == chunk.first:
                continue
            if chunk.first > end:
                self.gaps.append((end / rate, chunk.first / rate))
            end = chunk.end
            check_duration(end / rate)
            self.seconds = end / rate
            yield chunk

    @property
    def warnings(self) -> list[Message]:
        seconds = sum(end - start for start, end in self.gaps)
        return [*self.notes, *_gap_notes(self.gaps[:_GAPS_NAMED], len(self.gaps), seconds)]


def gaps_in(chunks: Iterable[Chunk], rate: float) -> list[tuple[float, float]]:
    spans = ((chunk.first, chunk.end) for chunk in chunks)
    return [(end / rate, first / rate) for (_, end), (first, _) in pairwise(spans) if first > end]


class Gaps:
    """Counts the gaps between chunks, in constant memory."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self.end = 0
        self.forget()

    def forget(self) -> None:
        self._first_few: list[tuple[float, float]] = []
        self._count = 0
        self._samples = 0

    def add(self, chunk: Chunk, spans: Sequence[Span]) -> None:
        """Only what is missing inside `spans` counts."""
        for first, end in _in_samples(spans, self._rate, chunk.first) if chunk.first > self.end else ():
            if (first := max(first, self.end)) < end:
                self._count += 1
                self._samples += end - first
                if self._count <= _GAPS_NAMED:
                    self._first_few.append((first / self._rate, end / self._rate))
        self.end = chunk.end

    def notes(self) -> list[Message]:
        return _gap_notes(self._first_few, self._count, self._samples / self._rate)


def _gap_notes(named: Sequence[tuple[float, float]], count: int, seconds: float) -> list[Message]:
    if not count:
        return []
    times = ", ".join(f"{start:.2f}-{end:.2f} s" for start, end in named) + (", ..." if count > len(named) else "")
    if count == 1:
        return [Note.one_gap(seconds=seconds, times=times)]
    return [Note.gaps(count=count, seconds=seconds, times=times)]


def array_recording(microvolts: Floats, layout: Layout) -> Recording:
    """Channels x samples that are already in memory."""

    def read(_: Recording) -> Iterator[Chunk]:
        for first in range(0, microvolts.shape[1], 8192):
            part = microvolts[:, first : first + 8192].astype(np.float64)
            yield Chunk(first, part, np.zeros(part.shape, np.uint8))

    return Recording("array", layout, (), read)
