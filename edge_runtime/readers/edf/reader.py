"""EDF, EDF+ and BDF, a block of records at a time."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from edge_runtime import limits
from edge_runtime.arrays import Floats, Ints
from edge_runtime.errors import InputError
from edge_runtime.messages.message import Message
from edge_runtime.messages.notes import Note
from edge_runtime.readers.columns import assign_columns
from edge_runtime.readers.copies import refuse_text_copy
from edge_runtime.readers.edf import damage as damage_signs
from edge_runtime.readers.edf import exam_marks
from edge_runtime.readers.edf.annotations import read_annotations
from edge_runtime.readers.edf.header import Header, SignalHeader, read_header
from edge_runtime.readers.options import Options
from edge_runtime.readers.recorders import testbench
from edge_runtime.readers.recording import Recording
from edge_runtime.readers.scale import Scale, judge_scale, microvolts_per
from edge_runtime.readers.timeline import SampleTimeline
from edge_runtime.signal.chunks import RESUMED, Chunk, Layout
from edge_runtime.signal.electrodes import electrodes_of
from edge_runtime.signal.pass_band import prefiltering, usual_band

_BLOCK_BYTES = 400_000
_SEEK_RECORDS = 13
_PAUSE_SECONDS = 0.55  # a shorter gap may be lost samples, which a model can read through


class _Block:
    """Consecutive records, decoded as their signals are asked for."""

    def __init__(self, header: Header, raw: bytes) -> None:
        self.raw = raw
        self.records = len(raw) // header.record_bytes
        self._header = header
        self._signals = header.decode(raw).signals

    def digital(self, index: int) -> Ints:
        return np.asarray(self._signals[index].digital)

    def physical(self, index: int, lowest: int | None = None) -> Floats:
        """With `lowest`, the samples are unsigned and count from there."""
        signal = self._header.signals[index]
        digital = self.digital(index)
        if lowest is not None:
            digital = digital.astype(np.int64) % (1 << 8 * self._header.sample_bytes) + lowest
        return (digital - signal.digital[0]) * signal.gain + signal.physical[0]


class _EdfReader:
    def __init__(self, path: Path, options: Options) -> None:
        self._path = path
        with path.open("rb") as file:
            self._header = header = read_header(file)
        if header.exam_version not in (None, exam_marks.VERSION):
            raise InputError(f"it is a stored exam of format {header.exam_version}; update edge-eeg")
        self._notes: list[Message] = []
        self._count_records(path.stat().st_size - header.size)
        refuse_text_copy(path, header.size)
        self._block_records = max(1, _BLOCK_BYTES // header.record_bytes)
        first = self._block(0, min(self._records, self._block_records))
        labels = [signal.label for signal in header.signals]
        units = [signal.unit for signal in header.signals]
        fastest = max(signal.samples for signal in header.signals if not signal.is_annotation) / header.record_seconds
        named, notes = options.renamed(labels, fastest)
        self._notes += notes
        self._columns = assign_columns(
            self._usable(named), lambda a, b: np.array_equal(first.physical(a), first.physical(b)), units, options.heart
        )
        self._electrodes = list(self._columns.electrodes.values())
        used = [header.signals[index] for index in self._electrodes]
        self._samples = max(signal.samples for signal in used or header.signals if not signal.is_annotation)
        self._rate = self._samples / header.record_seconds
        self._wrapped = [index for index in self._electrodes if self._is_wrapped(header.signals[index])]
        self._lowest = {
            i: low for i in self._electrodes if i not in self._wrapped and (low := self._misread(i, first)) is not None
        }
        if names := " ".join(header.signals[index].label for index in self._lowest):
            self._notes.append(Note.unsigned_samples(names=names))
        if self._wrapped:
            self._notes.append(Note.overflow_repaired(names=" ".join(labels[index] for index in self._wrapped)))
        if slower := [signal.label for signal in used if signal.samples < self._samples]:
            self._notes.append(Note.mixed_rates(names=", ".join(slower), rate=self._rate))
        # The signals in which a stored exam keeps its marks.
        at_rate = {
            signal.label: index for index, signal in enumerate(header.signals) if signal.samples == self._samples
        }
        wanted = exam_marks.mark_labels(len(used))
        is_exam = header.exam_version and all(label in at_rate for label in wanted)
        self._exam_words = [at_rate[label] for label in wanted] if is_exam else []
        self._scale = self._judged_scale(first, used, options.unit)

    def _judged_scale(self, first: _Block, used: list[SignalHeader], unit: float | None) -> Scale:
        values = self._values(first)
        probe = self._stacked(values, first)
        if self._exam_words:  # it was judged as it was recorded, and has the result in its marks
            probe = probe[:, :0]
        elif (damage := self._check(first, values)[1]) is not None:
            probe = probe[:, : max(0, damage - 1) * self._samples]
        stated = [microvolts_per(signal.unit) for signal in used]
        scale = judge_scale(probe, self._rate, [signal.label for signal in used], stated, unit)
        self._notes += scale.notes
        if None in stated and not unit and not scale.notes:
            self._notes.append(Note.unit_blank())
        return scale

    def recording(self) -> Recording:
        signals = self._header.signals
        seconds = self._header.record_seconds
        described = self._columns.describe(
            [s.label for s in signals], [s.samples / seconds for s in signals], [s.unit for s in signals]
        )
        layout = Layout(self._columns.channels, self._rate)
        notes = self._notes + self._columns.notes
        recording = Recording(self._header.format, layout, described, self._read, notes, self._records * seconds)
        recording.read_annotations = partial(read_annotations, self._path, self._header, self._records)
        recording.started = self._header.started
        recording.declared_band = usual_band([prefiltering(signals[index].prefiltering) for index in self._electrodes])
        recording.seek = self._read_exam_from if self._exam_words else None
        return recording

    def _read_exam_from(self, seconds: float) -> Iterator[Chunk]:
        """A stored exam has its gaps filled, so a time gives a record."""
        for first in range(int(seconds / self._header.record_seconds), self._records, _SEEK_RECORDS):
            block = self._block(first, min(_SEEK_RECORDS, self._records - first))
            yield from self._exam_chunks(block, first, block.records)

    def _exam_chunks(self, block: _Block, first: int, records: int) -> Iterator[Chunk]:
        """The first `records` of `block`, which starts at the record `first`."""
        if not records:
            return
        samples = records * self._samples
        microvolts = self._stacked(self._values(block), block)[:, :samples] * self._scale.factors
        microvolts[np.stack([block.digital(i)[:samples] for i in self._electrodes]) == exam_marks.MISSING] = np.nan
        words = [block.digital(index)[:samples] for index in self._exam_words]
        yield from exam_marks.unpack(first * self._samples, microvolts, words)

    def _count_records(self, data_bytes: int) -> None:
        header = self._header
        self._records, spare = divmod(data_bytes, header.record_bytes)
        declared = header.declared_records
        self._suspect = bool(spare) or declared not in (-1, self._records)
        if self._records < 1:
            raise InputError("it holds no complete data record; copy or export the file again")
        limits.check_duration(self._records * header.record_seconds)
        if declared == -1:
            self._notes.append(Note.file_not_closed(records=self._records))
        elif self._suspect:
            self._notes.append(Note.length_mismatch(declared=declared, records=self._records))

    def _usable(self, labels: list[str]) -> list[str]:
        """Blank for signals that cannot be used."""
        signals = self._header.signals
        seconds = self._header.record_seconds
        electrodes = electrodes_of(labels)
        fastest = max(
            (signal.samples for signal, electrode in zip(signals, electrodes, strict=True) if electrode), default=0
        )
        usable = []
        for signal, label, electrode in zip(signals, labels, electrodes, strict=True):
            cause = None
            if not signal.samples or not signal.gain or not abs(signal.physical[0]) + abs(signal.digital[0]) < 1e12:
                cause = Note.signal_without_range(label=signal.label)
            elif electrode and signal.samples < min(fastest, limits.MIN_RATE_HZ * seconds):
                cause = Note.signal_too_slow(label=signal.label, rate=signal.samples / seconds)
            if cause and electrode:
                self._notes.append(cause)
            usable.append("" if cause else label)
        return usable

    def _is_wrapped(self, signal: SignalHeader) -> bool:
        if self._header.sample_bytes == 3 or max(map(abs, signal.digital)) <= 65536:
            return False
        if (signal.digital, signal.physical) != ((0, testbench.WRAPPED_DIGITAL_MAX), (0, 16000)):
            raise InputError(
                f"{signal.label} declares a range that 16 bits cannot hold, and it is not TestBench's known "
                "overflow; export the file again, as CSV if possible"
            )
        return True

    def _misread(self, index: int, first: _Block) -> int | None:
        """For samples stored without a sign, the digital value that their zero stands for."""
        signal = self._header.signals[index]
        half = 1 << (8 * self._header.sample_bytes - 1)
        digital = first.digital(index).astype(np.int64)
        signed, unsigned = (np.abs(np.diff(values)).sum() for values in (digital, digital % (2 * half)))
        if min(signal.digital) >= 0 and max(signal.digital) >= half:
            return None if signed < unsigned / 2 else 0
        # Declared as signed, but leaping between the two extremes where the signal crosses its middle.
        leaps = unsigned < signed / 20 and np.median(np.abs(digital)) > 0.8 * half
        return -half if leaps and not self._header.exam_version else None

    def _values(self, block: _Block) -> list[Floats]:
        return [
            testbench.unwrap(block.digital(i)) if i in self._wrapped else block.physical(i, self._lowest.get(i))
            for i in self._electrodes
        ]

    def _stacked(self, values: list[Floats], block: _Block) -> Floats:
        return np.array([self._at_rate(value, block) for value in values]).reshape(-1, block.records * self._samples)

    def _block(self, first: int, count: int) -> _Block:
        with self._path.open("rb") as file:
            file.seek(self._header.size + first * self._header.record_bytes)
            raw = file.read(count * self._header.record_bytes)
        if len(raw) < count * self._header.record_bytes:
            raise InputError("the file shrank while it was being read; try again")
        return _Block(self._header, raw)

    def _at_rate(self, values: Floats, block: _Block) -> Floats:
        """Band-limited interpolation of a slower electrode, mirrored so that its ends join."""
        samples = block.records * self._samples
        if len(values) == samples:
            return values
        mirrored = np.fft.rfft(np.concatenate([values, values[::-1]]), norm="forward")
        return np.fft.irfft(mirrored, 2 * samples, norm="forward")[:samples]

    def _held(self, index: int, block: _Block) -> Floats:
        """An evidence signal at the electrodes' rate, each value held until the next."""
        values = block.physical(index)
        samples = block.records * self._samples
        return values if len(values) == samples else values[np.arange(samples) * len(values) // samples]

    def _read(self, recording: Recording) -> Iterator[Chunk]:
        timeline: SampleTimeline | None = None
        origin = np.nan
        for first in range(0, self._records, self._block_records):
            count = min(self._block_records + damage_signs.LOOK_AHEAD_RECORDS, self._records - first)
            block = self._block(first, count)
            values = self._values(block)
            onsets, damage = self._check(block, values)
            # The record before the first sign of damage may already hold part of it.
            keep = min(count, self._block_records, count if damage is None else max(0, damage - 1))
            counter = self._counter(block)
            timeline = timeline or SampleTimeline(self._rate, counter=counter)
            if np.isnan(origin) and np.isfinite(onsets[:keep]).any():
                known = int(np.isfinite(onsets).argmax())
                origin = onsets[known] - (first + known) * self._header.record_seconds
            if self._exam_words:
                yield from self._exam_chunks(block, first, keep)
                timeline.skip_to((first + keep) * self._samples)
            else:
                yield from self._chunks(block, values, (onsets - origin)[:keep], counter, timeline, recording)
            recording.progress = (first + keep) / self._records
            if damage is not None and damage <= self._block_records:
                recording.damaged = True
                recording.seconds = timeline.end / self._rate
                recording.note(Note.damaged_from(seconds=recording.seconds))
                return

    def _counter(self, block: _Block) -> Floats | None:
        index = self._columns.counter
        if index is None or self._header.signals[index].samples != self._samples:
            return None
        return block.physical(index)

    def _check(self, block: _Block, values: list[Floats]) -> tuple[Floats, int | None]:
        header = self._header
        onsets, garbled = damage_signs.record_onsets(header, block.raw)
        wrapped = [values[self._electrodes.index(index)] for index in self._wrapped]
        signs = [damage_signs.first_impossible(wrapped, block.records)]
        if self._suspect or header.format.endswith("+D") or damage_signs.is_displaced(header, block.raw, garbled):
            signs.append(garbled)
        if self._suspect:
            alike = [block.digital(i) for i in self._electrodes if header.signals[i].samples == self._samples]
            signs.append(damage_signs.first_misaligned(alike, block.records, header.sample_bytes))
        return onsets, min((sign for sign in signs if sign is not None), default=None)

    def _chunks(
        self,
        block: _Block,
        values: list[Floats],
        onsets: Floats,
        counter: Floats | None,
        timeline: SampleTimeline,
        recording: Recording,
    ) -> Iterator[Chunk]:
        """The first `len(onsets)` records of `block`, split at its gaps."""
        marks = self._columns.marks(lambda index: self._held(index, block), block.records * self._samples)
        microvolts, marks = self._scale.apply(self._stacked(values, block), marks)
        # Onsets are often written to the millisecond only. A file that calls itself continuous is
        # believed for up to a second, since Neurosoft writes its markers' times in their place.
        slack = max(1.5 / self._rate, 0.002) if self._header.format.endswith("+D") else 1.0
        steps = np.diff(onsets) - self._header.record_seconds
        breaks = np.flatnonzero(~(np.abs(steps) <= slack) & np.isfinite(onsets[1:])) + 1
        for start, end in pairwise([0, *breaks.tolist(), len(onsets)]):
            part = slice(start * self._samples, end * self._samples)
            if start < end and onsets[start] - timeline.end / self._rate > slack:
                paused = counter is None and onsets[start] - timeline.end / self._rate >= _PAUSE_SECONDS
                marks[:, part.start] |= np.uint8(RESUMED * paused)
                timeline.skip_to(round(onsets[start] * self._rate))
            elif start and steps[start - 1] < -self._header.record_seconds / 2:
                recording.note(Note.record_times_backwards())
                timeline.skip_to(timeline.end + 1)
            counts = None if counter is None else counter[part]
            yield from timeline.place(microvolts[:, part], marks[:, part], counter=counts)


def open_edf(path: Path, options: Options) -> Recording:
    return _EdfReader(path, options).recording()
