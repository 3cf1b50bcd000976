"""Text tables with one sample a row: CSV from Zenodo, Emotiv's programs, emokit or a spreadsheet."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import chain
from pathlib import Path

import numpy as np

from edge_runtime.arrays import Floats
from edge_runtime.errors import InputError
from edge_runtime.readers import testbench
from edge_runtime.readers.columns import assign_columns
from edge_runtime.readers.recording import Recording
from edge_runtime.readers.table_cells import CellParser
from edge_runtime.readers.table_header import find_header, split
from edge_runtime.readers.table_rate import TIME_LABEL, choose_rate
from edge_runtime.readers.table_text import TextFile
from edge_runtime.readers.timeline import Timeline
from edge_runtime.readers.units import infer_unit, microvolts_per
from edge_runtime.signal.chunks import Chunk, Layout

_PROBE_ROWS = 8192
_MAX_EMPTY_BLOCKS = 4


class _TableReader:
    def __init__(self, path: Path, rate: float | None, channels: Sequence[str] | None) -> None:
        self._text = TextFile(path)
        with closing(self._text.blocks()) as blocks:
            lines = next(blocks, [])
            lines += next(blocks, []) if len(lines) < 200 else []
        self._header = header = find_header(lines, channels)
        self._sample = lines[header.data_line : header.data_line + 200]
        cells = [split(line, header.delimiter) for line in self._sample]
        self._columns = assign_columns(
            header.labels, lambda a, b: all(row[a : a + 1] == row[b : b + 1] for row in cells)
        )
        if not self._columns.electrodes:
            raise InputError(" ".join(["no column is one named electrode; check the names.", *self._columns.notes]))
        self._notes = list(self._columns.notes)
        if channels is not None and tuple(channels) != header.labels:
            self._notes.append("The table names its own columns, so --channels was not used.")
        self._time = next((i for i, label in enumerate(header.labels) if TIME_LABEL.fullmatch(label)), None)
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
        self._rate, self._time_unit = choose_rate(rate, header.rate, label, times, self._counter)
        self._times = self._seconds(probe)
        values = self._electrodes(probe)
        self._wrapped = self._find_wrapped(values)
        self._scales = self._unit_scales(values)

    def recording(self) -> Recording:
        labels = self._header.labels
        signals = self._columns.describe(labels, [self._rate] * len(labels), [""] * len(labels))
        if any(label.lower().endswith(" quality") for label in labels):
            self._notes.append("The Quality columns have no fixed scale and were not used.")
        return Recording("table", Layout(self._columns.channels, self._rate), signals, self._read, self._notes)

    def _blocks(self) -> Iterator[Floats]:
        parser = CellParser(self._header, self._wanted, self._time, self._sample)
        skip, empty, latest = self._header.data_line, 0, np.nan
        for lines in self._text.blocks():
            lines, skip = lines[skip:], max(0, skip - len(lines))
            if self._text.last_line_open and lines and not parser.is_whole(lines[-1]):
                self._notes.append("The last line is cut off and was not used.")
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

    def _find_wrapped(self, values: Floats) -> list[int]:
        """Columns copied from a TestBench EDF by a reader that missed its overflow."""
        names = [channel.electrode for channel in self._columns.channels]
        size = np.abs(np.nan_to_num(values))
        folded = size.max(axis=1) <= testbench.WRAPPED_RANGE_MICROVOLTS + 0.01
        suspects = [i for i, name in enumerate(names) if name in testbench.WRAPPED_ELECTRODES]
        others = [i for i in range(len(names)) if i not in suspects]
        if not suspects or not others or not folded[suspects].all() or np.median(size[others]) < 1000:
            return []
        if np.isnan(_unwrap(np.nan_to_num(values[suspects]))).mean() > 0.01:
            raise InputError(
                "half of its channels hold TestBench's overflow, too rounded to be undone; use the original EDF"
            )
        self._notes.append(testbench.repair_note([names[i] for i in suspects]))
        return suspects

    def _unit_scales(self, values: Floats) -> Floats:
        labels = [self._header.labels[index] for index in self._columns.electrodes.values()]
        stated = [microvolts_per(re.split(r"[\s_(\[]", label.rstrip(")]"))[-1]) for label in labels]
        inferred, note = (1.0, "") if all(stated) else infer_unit(values)
        self._notes += [note] if note else []
        return np.array([[scale or inferred] for scale in stated])

    def _read(self, recording: Recording) -> Iterator[Chunk]:
        blocks = self._blocks() if self._first is None else chain(self._first, self._rest)
        self._first = None
        timeline = Timeline(self._rate, self._times, self._counter)
        for block in blocks:
            microvolts = self._electrodes(block) * self._scales
            if self._wrapped:
                microvolts[self._wrapped] = _unwrap(microvolts[self._wrapped])
            column = dict(zip(self._wanted, block, strict=True))
            marks = self._columns.marks(column.__getitem__, block.shape[1])
            counter = self._column(block, self._columns.counter)
            yield from timeline.place(microvolts, marks, self._seconds(block), counter)
            recording.progress = self._text.progress
        if timeline.went_backwards:
            recording.note("The time column runs backwards; the signal was split there.")
        if self._text.cut_short:
            recording.note("The gzip data is cut off; read the rows before the cut.")
        recording.notes[:] = dict.fromkeys(recording.notes)


def _unwrap(folded: Floats) -> Floats:
    stored = np.round(np.nan_to_num(folded).clip(-1e6, 1e6) * testbench.STORED_PER_MICROVOLT)
    return np.where(np.isnan(folded), np.nan, testbench.unwrap(stored.astype(np.int64)))


def open_table(path: Path, rate: float | None, channels: Sequence[str] | None) -> Recording:
    return _TableReader(path, rate, channels).recording()
