"""Hours of EEG on one page, and the seizure burden of each hour."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from edge_runtime.analysis.verdict import INCONCLUSIVE
from edge_runtime.arrays import Array, Floats
from edge_runtime.findings.trends import TOP_HZ, TrendColumns
from edge_runtime.report.blocks import Line, Part, Picture, Section, TextRun, labelled, line, listed
from edge_runtime.report.content import Report
from edge_runtime.report.shapes import (
    BLUE,
    DASHES,
    GRID,
    INK,
    MARK_INK,
    MUTED,
    ORANGE,
    Figure,
    Polyline,
    Raster,
    Rect,
    Shape,
    Text,
    TimeAxis,
    true_runs,
)
from edge_runtime.report.wording import clock
from edge_runtime.signal.spans import joined, shared_seconds

_HOUR = 3600
_WIDE = 700
_NARROW = 340
_LEFT = 32  # the margins
_RIGHT = 6
_TICK_SECONDS = (60, 120, 300, 600, 900, 1800, *(hours * _HOUR for hours in (1, 2, 3, 4, 6, 12, 24, 48, 96, 168)))
_TICK_WIDTH = 52
_DECIBELS = (-10, 25)
_ASYMMETRY_DECIBELS = 9.5  # three times the amplitude
_POWER_COLOURS = ("#1a0a45", "#33528c", "#21918c", "#6ccd5a", "#fdf07a")
_SIDE_COLOURS = (BLUE, "#a9cbe3", "#ffffff", "#ffffff", "#ffffff", "#edc3a3", ORANGE)
_NO_SIGNAL = "#d9d9d9"
_HOURS_LISTED = 24
_READ_ENOUGH = 2 / 3  # of an hour, for its burden to be called none


@dataclass(frozen=True)
class Hour:
    """By the clock where that is known, so the first and the last may be short."""

    start: float
    end: float
    seizure_seconds: float
    is_read: bool


def trend_sections(report: Report) -> list[Section]:
    text = report.text
    columns = report.trends.columns
    if columns is None:
        return []
    wide, narrow = (_TrendFigure(report, columns, width).figure() for width in (_WIDE, _NARROW))
    help_line = line(text["trends_help"], style="help")
    return [Section(text["trends"], [Picture(wide, narrow=narrow), *_burden_lines(report), help_line])]


def hours_of(report: Report) -> list[Hour]:
    seconds = report.recording.seconds
    edges = [0.0, *(tick for tick in _ticks(_started(report), seconds, _HOUR) if 0 < tick < seconds), seconds]
    unread = joined((span["start"], span["end"]) for part in report.detectors for span in part.summary["unread"])
    hours = []
    for start, end in pairwise(edges):
        is_read = bool(report.detectors) and shared_seconds((start, end), unread) <= (1 - _READ_ENOUGH) * (end - start)
        hours.append(Hour(start, end, shared_seconds((start, end), report.seizures), is_read))
    return hours


def _started(report: Report) -> datetime | None:
    return datetime.fromisoformat(report.person.started) if "T" in report.person.started else None


def _ticks(started: datetime | None, seconds: float, every: int) -> list[float]:
    """At round times of the clock, in seconds from the first sample."""
    offset = (started - started.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds() if started else 0
    return [tick - offset for tick in range(math.ceil(offset / every) * every, int(offset + seconds) + 1, every)]


def _time_text(started: datetime | None, seconds: float, with_day: bool = False) -> str:
    if started is None:
        return clock(seconds)
    return f"{started + timedelta(seconds=round(seconds, 3)):{'%m-%d %H:%M' if with_day else '%H:%M'}}"


def _burden_lines(report: Report) -> Iterator[Line]:
    text = report.text
    started = _started(report)
    hours = hours_of(report)

    def link(start: float, end: float, leads_to: float) -> Part:
        first = _time_text(started, start, with_day=report.recording.seconds > 24 * _HOUR)
        return TextRun(f"{first}–{_time_text(started, end)}", "time", leads_to)

    def shortened(entries: list[list[Part]]) -> list[Part]:
        if (more := len(entries) - _HOURS_LISTED) > 0:
            entries = [*entries[:_HOURS_LISTED], [text["and_more"].format(count=more)]]
        return [*listed(entries), "."]

    burdens = []
    for hour in (hour for hour in hours if hour.seizure_seconds):
        onset = next(max(start, hour.start) for start, end in report.seizures if end > hour.start)
        share = hour.seizure_seconds / (hour.end - hour.start)
        burden = text["burden_hour"].format(length=clock(math.ceil(hour.seizure_seconds)), share=share)
        burdens.append([link(hour.start, hour.end, onset), f" {burden}"])
    in_doubt = report.seizure_verdict == INCONCLUSIVE or report.of_kind("suspect")
    clear = not in_doubt and any(hour.is_read and not hour.seizure_seconds for hour in hours)
    if burdens or clear:
        none = text["burden_no_other" if burdens else "burden_none"]
        yield line(labelled(text, "burden"), shortened(burdens) if burdens else None, none if clear else None)
    if unread := joined((hour.start, hour.end) for hour in hours if not hour.is_read):
        yield line(labelled(text, "burden_unknown"), shortened([[link(start, end, start)] for start, end in unread]))


class _TrendFigure:
    """Panels on one time axis, each added under the last."""

    def __init__(self, report: Report, columns: TrendColumns, width: int) -> None:
        self._report = report
        self._text: Mapping[str, str] = report.text
        self._columns = columns
        self._width = width
        self._plot_width = width - _LEFT - _RIGHT
        self._seconds = report.recording.seconds
        self._started = _started(report)
        most = self._plot_width / _TICK_WIDTH / (1.5 if self._seconds > 24 * _HOUR else 1)
        self._every = next((every for every in _TICK_SECONDS if self._seconds / every <= most), _TICK_SECONDS[-1])
        self._ticks = _ticks(self._started, self._seconds, self._every)
        self._shapes: list[Shape] = []
        self._top = 0.0  # of the last panel
        self._bottom = 0.0

    def figure(self) -> Figure:
        text = self._text
        decibels = self._columns.decibels
        self._axis(self._started, self._ticks)
        self._marks()
        self._burden()
        self._scores()
        for side, name in enumerate(("left", "right")):
            levels = (decibels[:, side] - _DECIBELS[0]) / (_DECIBELS[1] - _DECIBELS[0])
            self._spectrogram(
                text[f"trend_spectrogram_{name}"], levels, _POWER_COLOURS, (_DECIBELS[0], f"{_DECIBELS[1]} dB")
            )
        balance = _smoothed(decibels[:, 1] - decibels[:, 0], self._seconds) / _ASYMMETRY_DECIBELS
        self._spectrogram(text["trend_asymmetry"], (balance + 1) / 2, _SIDE_COLOURS, (text["left"], text["right"]))
        for side, (name, ink) in enumerate((("left", BLUE), ("right", ORANGE))):
            self._panel(text[f"trend_aeeg_{name}"], 64, {str(size): _semilog(size) for size in (0, 5, 10, 25, 100)})
            lower, upper = _semilog(self._columns.aeeg[:, side]).T
            self._band(lower, upper, ink)
        self._panel(text["trend_suppression"], 40, {"0": 0, "50": 0.5, "100": 1})
        self._band(0 * self._columns.suppression_ratio, self._columns.suppression_ratio, MARK_INK["suppression"])
        self._axis(None, _ticks(None, self._seconds, self._every))
        axis = TimeAxis(_LEFT, _LEFT + self._plot_width, 0, self._seconds)
        return Figure(self._width, self._bottom + 2, text["trends"], self._shapes, axis)

    def _x(self, seconds: float) -> float:
        return _LEFT + self._plot_width * seconds / self._seconds

    def _y(self, share: float | Floats) -> Array:
        return np.asarray(self._bottom - np.clip(share, 0, 1) * (self._bottom - self._top))

    def _axis(self, started: datetime | None, ticks: Sequence[float]) -> None:
        self._bottom += 13
        for tick in ticks:
            x = self._x(tick)
            label = _time_text(started, tick, with_day=self._seconds > 24 * _HOUR)
            self._shapes.append(Text(x, self._bottom, label, 10, INK, 1 if x > self._width - 22 else 0.5))
        self._bottom += 3
        name = self._text["trend_clock" if started else "trend_elapsed"]
        self._shapes.append(Text(self._width - _RIGHT, self._bottom + 9, name, 9, MUTED, 1))
        self._bottom += 10

    def _panel(self, title: str, height: float, levels: Mapping[str, float | Floats]) -> None:
        self._top = self._bottom + 18
        self._bottom = self._top + height
        self._shapes.append(Text(_LEFT, self._top - 4, title, 10, bold=True))
        for x in map(self._x, self._ticks):
            self._shapes.append(Polyline([(x, self._top), (x, self._bottom)], GRID, 0.6))
        for label, share in levels.items():
            y = float(self._y(share))
            self._shapes.append(Polyline([(_LEFT, y), (_LEFT + self._plot_width, y)], GRID, 0.6))
            self._shapes.append(Text(_LEFT - 3, y + 3, label, 9, MUTED, 1))
        self._shapes.append(Rect(_LEFT, self._top, self._plot_width, height, ink=GRID))

    def _stretch(self, start: float, end: float, fill: str) -> None:
        width = max(1.5, self._x(end) - self._x(start))
        self._shapes.append(Rect(self._x(start), self._top, width, self._bottom - self._top, fill))

    def _marks(self) -> None:
        """The strongest lie on top, and have their numbers where there is room."""
        self._panel(self._text["trend_marks"], 24, {})
        marks = self._report.marks_in_signal
        bars = {}
        for mark in reversed(marks):
            x = round(self._x(mark.time))
            height = 13 if mark.kind in ("seizure", "suspect") else 8
            width = max(1.5, self._x(min(self._seconds, mark.time + mark.seconds)) - x)
            bars[x, mark.kind] = Rect(x, self._bottom - height, width, height, MARK_INK[mark.kind])
        self._shapes += bars.values()
        taken: list[float] = []
        for mark in marks:
            middle = min(self._x(mark.time), self._width - 16)
            if all(abs(middle - other) > 28 for other in taken):
                taken.append(middle)
                self._shapes.append(Text(middle, self._top + 9, f"#{mark.number}", 9, MARK_INK[mark.kind], 0.5))

    def _burden(self) -> None:
        if len(hours := hours_of(self._report)) < 3:  # the words below say it better than a bar
            return
        most = max(1, math.ceil(max(hour.seizure_seconds for hour in hours) / 60))
        self._panel(self._text["trend_burden"], 34, {"0": 0, str(most): 1})
        for hour in hours:
            left, right = self._x(hour.start), self._x(hour.end)
            if not hour.is_read:
                self._stretch(hour.start, hour.end, _NO_SIGNAL)
            if hour.seizure_seconds:
                top = min(float(self._y(hour.seizure_seconds / 60 / most)), self._bottom - 2)
                bar = Rect(left + (right - left) / 4, top, (right - left) / 2, self._bottom - top, MARK_INK["seizure"])
                self._shapes.append(bar)

    def _scores(self) -> None:
        """The highest of each column, so that a short seizure shows in a day."""
        for part in self._report.detectors[:1]:
            count = len(self._columns.aeeg)
            highest = np.full(count, np.nan)
            for batch in part.result.batches:
                for share in (0.25, 0.75):
                    times = batch.starts[batch.usable] + share * part.spec.signal.epoch_seconds
                    columns = np.minimum(count - 1, (times / self._seconds * count).astype(int))
                    np.fmax.at(highest, columns, batch.probabilities[batch.usable, 1])
            self._panel(self._text["trend_score"], 44, {"0": 0, "1": 1})
            self._band(0 * highest, highest, INK)
            y = float(self._y(part.spec.decision.threshold))
            self._shapes.append(Polyline([(_LEFT, y), (self._x(self._seconds), y)], MARK_INK["seizure"], dashes=DASHES))

    def _spectrogram(self, title: str, levels: Floats, colours: Sequence[str], ends: tuple[object, object]) -> None:
        self._panel(title, 76, {str(hertz): hertz / TOP_HZ for hertz in (0, 4, 8, 13, TOP_HZ)})
        pixels = _coloured(levels.T[::-1], colours)
        self._shapes.append(Raster(_LEFT, self._top, self._plot_width, self._bottom - self._top, pixels))
        left = self._width - _RIGHT - 78
        self._shapes += [
            Text(left - 3, self._top - 4, str(ends[0]), 9, MUTED, 1),
            Raster(left, self._top - 11, 40, 7, _coloured(np.linspace(0, 1, 40)[None], colours)),
            Text(left + 43, self._top - 4, str(ends[1]), 9, MUTED),
        ]

    def _band(self, lower: Floats, upper: Floats, ink: str) -> None:
        """Filled between two shares of the panel's height, and grey where there is no signal."""
        step = self._seconds / len(upper)
        for first, end in true_runs(np.isnan(upper)):
            self._stretch(first * step, end * step, _NO_SIGNAL)
        for first, end in true_runs(np.isfinite(upper)):
            across = np.linspace(self._x(first * step), self._x(end * step), end - first + 1).repeat(2)[1:-1]
            top, bottom = (np.c_[across, self._y(edge[first:end]).repeat(2)] for edge in (upper, lower))
            self._shapes.append(Polyline(np.vstack([top, bottom[::-1], top[:1]]), ink, 0.6, fill=ink))


def _semilog(microvolts: float | Floats) -> Floats:
    """As an aEEG is drawn: the lower half is linear up to 10 µV, and the upper logarithmic up to 100."""
    return np.asarray(np.minimum(microvolts, 10) / 20 + np.log10(np.maximum(microvolts, 10) / 10) / 2)


def _smoothed(values: Floats, seconds: float) -> Floats:
    """Over half a minute, since the difference of two short spectra is mostly chance."""
    reach = int(15 * len(values) / seconds)
    padded = np.pad(values, ((reach, reach), (0, 0)), "edge")
    around = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, 0)
    means = np.nansum(around, axis=-1) / np.isfinite(around).sum(axis=-1).clip(1)
    return np.where(np.isnan(values), np.nan, means)


def _coloured(levels: Floats, colours: Sequence[str]) -> Array:
    """From 0 to 1, in few enough steps to pack well."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in (*colours, _NO_SIGNAL)])
    places = np.round(np.nan_to_num(levels) * 32) / 32 * (len(colours) - 1)
    pixels = np.stack([np.interp(places, range(len(colours)), part) for part in stops[:-1].T], axis=-1)
    return np.where(np.isnan(levels)[..., None], stops[-1], pixels).astype(np.uint8)
