"""Text tables with one sample a row: CSV from Zenodo, Emotiv's programs, emokit or a spreadsheet."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import chain, takewhile
from pathlib import Path

import numpy as np

from edge_runtime.arrays import Floats, median
from edge_runtime.errors import InputError
from edge_runtime.messages.notes import Note
from edge_runtime.readers.columns import assign_columns
from edge_runtime.readers.options import Options
from edge_runtime.readers.recorders import testbench
from edge_runtime.readers.recorders.catalogue import matches
from edge_runtime.readers.recording import Recording
from edge_runtime.readers.repeats import Repeats
from edge_runtime.readers.scale import judge_scale, microvolts_per
from edge_runtime.readers.table.cells import CellParser, usual_width
from edge_runtime.readers.table.header import TableHeader, find_header, split
from edge_runtime.readers.table.rate import TIME_LABEL, choose_rate
from edge_runtime.readers.table.text import TextFile
from edge_runtime.readers.table.trials import trial_seconds
from edge_runtime.readers.timeline import SampleTimeline
from edge_runtime.signal.chunks import RESUMED, Chunk, Layout
from edge_runtime.signal.electrodes import parse_label

_PROBE_ROWS = 8192
_MAX_EMPTY_BLOCKS = 4
_USUAL_RATE_HZ = 128  # only to size a second in the time column's unit, before the rate is known


class _TableReader:
    def __init__(self, path: Path, options: Options) -> None:
        self._text = TextFile(path)
        with closing(self._text.blocks()) as blocks:
            lines = next(blocks, [])
            lines += next(blocks, []) if len(lines) < 200 else []
        self._header = header = find_header(lines, options.channels)
        self._sample = lines[header.data_line : header.data_line + 200]
        cells = [split(line, header.delimiter) for line in self._sample]
        labels = _honest_labels(header, cells)
        self._columns = assign_columns(
            labels, lambda a, b: all(row[a : a + 1] == row[b : b + 1] for row in cells), heart=options.heart
        )
        if not self._columns.electrodes:
            raise InputError(" ".join(["no column is one named electrode; check the names.", *self._columns.notes]))
        self._notes = [*self._columns.notes, *header.notes]
        self._time = next((i for i, label in enumerate(labels) if TIME_LABEL.fullmatch(label)), None)
        self._wanted = sorted({*self._columns.roles(), *([] if self._time is None else [self._time])})

        # The first rows settle the rate and the units. They are kept, to be parsed only once.
        self._rest = self._blocks()
        self._first: list[Floats] | None = []
        for block in self._rest:
            self._first.append(block)
            if sum(block.shape[1] for block in self._first) >= _PROBE_ROWS:
                break
        if not self._first:
            raise InputError("it has column names but no rows of EEG; export it again")
        probe = np.concatenate(self._first, axis=1)[:, :_PROBE_ROWS]
        self._counter = self._column(probe, self._columns.counter)
        times = self._column(probe, self._time)
        label = "" if self._time is None else header.labels[self._time]
        self._rate, self._time_unit = choose_rate(options.rate, header.rate, label, times, self._counter)
        self._times = self._seconds(probe)
        values = self._electrodes(probe)
        self._overflow = testbench.Overflow(values, self._columns.channels)
        self._overflow.undo(values)
        self._notes += self._overflow.notes
        self._trial_seconds = trial_seconds(self._times, self._rate, header.labels)
        if self._trial_seconds:
            self._notes.append(Note.cut_into_trials(seconds=self._trial_seconds))
        names = [header.labels[index] for index in self._columns.electrodes.values()]
        self._scale = judge_scale(values, self._rate, names, self._units(), options.unit)
        self._notes += self._scale.notes

    def recording(self) -> Recording:
        labels = self._header.labels
        signals = self._columns.describe(labels, [self._rate] * len(labels), [""] * len(labels))
        layout = Layout(self._columns.channels, self._rate)
        return Recording("table", layout, signals, self._read, self._notes, started=self._header.started)

    def _blocks(self) -> Iterator[Floats]:
        parser = CellParser(self._header, self._wanted, self._time, self._sample)
        skip = self._header.data_line
        empty = 0
        latest = np.nan
        repeats = Repeats()
        for lines in self._text.blocks():
            lines, skip = lines[skip:], max(0, skip - len(lines))
            if self._text.last_line_open and lines and not parser.is_whole(lines[-1]):
                self._notes.append(Note.last_line_cut())
                lines.pop()
            block = parser.parse(lines if any(lines) else [])
            empty = 0 if block.shape[1] else empty + 1
            if empty > _MAX_EMPTY_BLOCKS:
                raise InputError("it has megabytes of lines with no samples; export it again")
            if parser.clock_period and self._time is not None and block.shape[1]:
                times = block[self._wanted.index(self._time)]
                known = np.isfinite(times)
                start = [latest] if np.isfinite(latest) else []
                times[known] = np.unwrap([*start, *times[known]], period=parser.clock_period)[len(start) :]
                latest = times[known][-1] if known.any() else latest
            if block.shape[1] and (stamps := self._column(block, self._time)) is not None:
                step = np.abs(np.nan_to_num(np.diff(stamps[:1000])))
                second = (self._header.rate or _USUAL_RATE_HZ) * float(median(step)) if len(step) else 1.0
                if not (fresh := repeats.fresh(stamps, self._electrodes(block), second)).all():
                    block = block[:, fresh]
                    self._notes.append(Note.repeats_by_time())
            if block.shape[1]:
                yield block
        self._text.last_line_open = False

    def _column(self, block: Floats, index: int | None) -> Floats | None:
        return None if index is None else block[self._wanted.index(index)]

    def _seconds(self, block: Floats) -> Floats | None:
        times = self._column(block, self._time)
        return None if times is None or self._time_unit is None else times * self._time_unit

    def _electrodes(self, block: Floats) -> Floats:
        return block[[self._wanted.index(index) for index in self._columns.electrodes.values()]]

    def _units(self) -> list[float | None]:
        """From each column's name, or from a row of units under the names."""
        under = split(self._sample[0], self._header.delimiter)
        return [
            microvolts_per(re.split(r"[\s_(\[]", self._header.labels[index].rstrip(")]"))[-1])
            or microvolts_per("".join(under[index : index + 1]).strip("()[]"))
            for index in self._columns.electrodes.values()
        ]

    def _read(self, recording: Recording) -> Iterator[Chunk]:
        blocks = self._blocks() if self._first is None else chain(self._first, self._rest)
        self._first = None
        timeline = SampleTimeline(self._rate, self._times, self._counter)
        end = 0
        for block in blocks:
            microvolts = self._electrodes(block)
            self._overflow.undo(microvolts)
            column = dict(zip(self._wanted, block, strict=True))
            marks = self._columns.marks(column.__getitem__, block.shape[1])
            counter = self._column(block, self._columns.counter)
            for chunk in timeline.place(*self._scale.apply(microvolts, marks), self._seconds(block), counter):
                if self._trial_seconds and chunk.first > end:
                    chunk.marks[:, 0] |= np.uint8(RESUMED)
                end = chunk.end
                yield chunk
            recording.progress = self._text.progress
        if timeline.went_backwards:
            recording.note(Note.times_backwards())
        if self._text.cut_short:
            recording.note(Note.gzip_cut_off())
        recording.notes[:] = dict.fromkeys(recording.notes)


def _honest_labels(header: TableHeader, rows: Sequence[Sequence[str]]) -> list[str]:
    """Blank for a column of evidence that the rows lack, or that holds something else than its name says."""
    labels = list(header.labels)
    width = usual_width(rows)
    values = [{row[index] for row in rows if len(row) >= width > index} for index in range(len(labels))]
    zero = [bool(value) and value <= {"0", "0.0", "0.000000"} for value in values]
    # Zeros from some column on, through a clock's too, are padding and not an electrode's lack of contact.
    tail = len(list(takewhile(bool, reversed(zero[:width]))))
    padded = any("TIME" in label.upper() for label in labels[width - tail : width])
    for index, label in enumerate(labels):
        absent = index >= width - tail * padded and not parse_label(label)
        if absent or matches(header.recorder.unused, label):
            labels[index] = ""
    return labels


def open_table(path: Path, options: Options) -> Recording:
    return _TableReader(path, options).recording()
