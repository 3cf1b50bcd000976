"""The pieces of EEG that a report draws among its words: the strongest, or else a clean page of background."""

import math
from collections.abc import Iterator

import numpy as np

from edge_runtime.arrays import Floats
from edge_runtime.findings.eyes import eye_spans
from edge_runtime.readers.recording import CLOSED
from edge_runtime.report.blocks import Line, Section, TextRun, Traces, line
from edge_runtime.report.content import Report
from edge_runtime.report.excerpts import Display, swing_to_fit
from edge_runtime.report.mark_lines import mark_caption
from edge_runtime.report.marks import Mark
from edge_runtime.report.model_part import overlaps
from edge_runtime.report.shapes import GRID, MUTED, SIDE_INK, Figure, Polyline, Rect, Shape, Text
from edge_runtime.report.wording import clock
from edge_runtime.signal.filtering import RATE_HZ
from edge_runtime.signal.spans import Spans, apart_from

_LEAD_SECONDS = 3  # before a seizure's mark, which may come a little late
_SECONDS = 8  # across the page, in one piece or two
_SEIZURE_SECONDS = 10  # in the same width
_WIDTH = 640
_ROW_HEIGHT = 22
_ROW_MICROVOLTS = (50, 70, 100, 150, 200, 300, 500, 700, 1000, 2000, 5000)  # from one trace to the next
_BACKGROUND_TRIES = 24
_ALPHA_HZ = (6, 13)  # wide, so that a slow rhythm is shown as it is
_COURSE_PAGES = 3
_RECORDINGS_DRAWN = 3


def evidence(report: Report) -> Section:
    text = report.text
    marks = _pictured(report)
    seconds = _SECONDS // len(marks)
    panels = [_marked(report, mark, seconds) if mark else _background(report, seconds) for mark in marks]
    montage = text[f"montage_{Display(report.recording).name}"]
    help_line = line(text["evidence_help"].format(montage=montage), style="help")
    return Section(text["evidence" if marks[0] else "evidence_background"], [Traces(panels), help_line])


def thumbnail(report: Report) -> Figure:
    """The first page's first picture."""
    mark = _pictured(report)[0]
    if mark is None:
        return _background(report, _SECONDS // 2)[1]
    return _marked(report, mark, _SECONDS if _needs_the_width(mark) else _SECONDS // 2)[1]


def seizure_pages(report: Report) -> Iterator[Section]:
    """For a reader who has no viewer: the onset, middle and end of each recording's strongest seizure."""
    by_recording: dict[int, Mark] = {}
    for mark in report.strongest:
        if mark.is_emergency and report.recording_of(mark):
            by_recording.setdefault(mark.exam, mark)
    for mark in list(by_recording.values())[:_RECORDINGS_DRAWN]:
        display = Display(report.recording_of(mark) or report.recording, [mark])
        first = max(0, int(mark.time) - _LEAD_SECONDS)
        last = int(mark.time + mark.seconds) + 2 - _SEIZURE_SECONDS
        count = min(_COURSE_PAGES, 1 + max(0, math.ceil((last - first) / _SEIZURE_SECONDS)))
        starts = np.linspace(first, last, count).round().tolist()
        signals = display.read(starts, _SEIZURE_SECONDS)
        panels = [_panel(report, display, start, signal, mark) for start, signal in zip(starts, signals, strict=True)]
        yield Section("", [Traces([(mark_caption(report, mark), panel)]) for panel in panels])


def _pictured(report: Report) -> list[Mark | None]:
    """One or two, with None for the background. That stands beside a mark which says little of the brain."""
    marks = [mark for mark in report.strongest if report.recording_of(mark)]
    if not marks:
        return [None]
    best = marks[0]
    if _needs_the_width(best):
        return [best]
    if best.kind == "note" or best.in_bad_signal:
        return [best, None]
    apart = (mark for mark in marks if mark.exam != best.exam or abs(mark.time - best.time) > _SECONDS / 2)
    return [best, next((mark for mark in apart if not mark.in_bad_signal), None)]


def _needs_the_width(mark: Mark) -> bool:
    return mark.is_emergency or (mark.seconds > _SECONDS / 2 - 1 and not mark.in_bad_signal)


def _marked(report: Report, mark: Mark, seconds: int) -> tuple[Line, Figure]:
    recording = report.recording_of(mark) or report.recording
    lead = max(0.5, (seconds - mark.seconds) / 2.5)
    if mark.kind == "seizure":
        seconds = _SEIZURE_SECONDS
        lead = _LEAD_SECONDS
    start = max(0.0, round(min(mark.time - lead, recording.seconds - seconds) * 8) / 8)
    display = Display(recording, [mark])
    return mark_caption(report, mark), _panel(report, display, start, next(display.read([start], seconds)), mark)


def _background(report: Report, seconds: int) -> tuple[Line, Figure]:
    text = report.text
    display = Display(report.recording)
    start, closed = _cleanest(report, display, seconds)
    eyes = f"({text['eyes_closed'].lower()})" if closed else None
    caption = line(text["evidence_background"], TextRun(clock(start), "time", start), eyes)
    return caption, _panel(report, display, start, next(display.read([start], seconds)))


def _cleanest(report: Report, display: Display, seconds: int) -> tuple[int, bool]:
    """The start of the page with the clearest posterior rhythm, and whether the eyes are known to be closed in it."""
    last = max(0, int(report.recording.seconds) - seconds)
    pages: Spans = [(start, start + seconds) for start in range(0, last + 1, max(2, last // 2000))]
    pages = [page for page in pages if overlaps([page], report.exam) == [page]] or pages
    for avoided in (report.recording.gaps, report.rejected, [mark.focus for mark in report.strongest[:20]]):
        pages = apart_from(pages, avoided) or pages
    spans = [(start + 2, end) for state, start, end in eye_spans(report.annotations) if state == CLOSED]
    closed = [(start, end) for start, end in pages if any(first <= start and end <= stop for first, stop in spans)]
    candidates = closed or pages
    starts = [start for start, _ in candidates[:: math.ceil(len(candidates) / _BACKGROUND_TRIES)]]
    posterior = [("O1" in trace["name"] or "O2" in trace["name"]) for trace in display.traces]
    shares = []
    for signal in display.read(starts, seconds):
        # The rhythm of its usual second, against its largest swing, so that neither a pop nor a blink is chosen.
        by_second = np.nan_to_num(signal).reshape(len(signal), seconds, -1)
        rhythm = np.abs(np.fft.rfft(by_second[posterior]))[..., _ALPHA_HZ[0] : _ALPHA_HZ[1]].sum(axis=(0, 2))
        shares.append(np.median(rhythm) / (np.ptp(by_second, axis=(1, 2)).max() + 1))
    return int(starts[int(np.argmax(shares))]), bool(closed)


def _panel(report: Report, display: Display, start: float, microvolts: Floats, mark: Mark | None = None) -> Figure:
    """With negative up, as neurologists read it."""
    swing = swing_to_fit(microvolts, start, mark)
    row_microvolts = next((size for size in _ROW_MICROVOLTS if swing <= size), _ROW_MICROVOLTS[-1])
    seconds = microvolts.shape[1] / RATE_HZ
    per_second = _WIDTH / max(_SECONDS, seconds)
    width = seconds * per_second
    height = _ROW_HEIGHT * (display.slots[-1] + 1)
    shapes: list[Shape] = []
    if mark:
        left, right = np.clip((np.array(mark.span) - start) * per_second, 0, width).tolist()
        if right - left < width:
            shapes.append(Rect(left, 0, max(2, right - left), height, "#fff3c4"))
    for second in range(math.ceil(start), math.floor(start + seconds) + 1):
        x = (second - start) * per_second
        shapes += [Polyline([(x, 0), (x, height)], GRID, 0.7), Text(x, height + 12, clock(second), 10, MUTED, 0.5)]
    across = np.arange(microvolts.shape[1]) * per_second / RATE_HZ
    for label, trace, slot, row in zip(display.labels, display.traces, display.slots, microvolts, strict=True):
        ink = SIDE_INK[trace["side"]]
        heights = np.clip(_ROW_HEIGHT * (slot + row / row_microvolts), 0, height)
        shapes += [Text(-4, _ROW_HEIGHT * slot + 3, label, 10, ink, 1), Polyline(np.c_[across, heights], ink, 0.65)]
    shapes.append(Polyline([(width + 6, height), (width + 6, height - _ROW_HEIGHT)], width=2))
    shapes.append(Text(width + 12, height + 25, f"{row_microvolts} µV", anchor=1))
    label = mark.label(report.text) if mark else report.text["evidence_background"]
    return Figure(width + 66, height + 29, label, shapes, origin=(-52, 0))
