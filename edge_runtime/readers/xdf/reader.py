"""The one EEG stream of an XDF file, with its contact quality, across restarts of its sender."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from edge_runtime import limits
from edge_runtime.arrays import Bits, Floats
from edge_runtime.errors import InputError
from edge_runtime.messages.notes import Note
from edge_runtime.readers.columns import (
    assign_columns,
    contact_marks,
    is_contact_stream,
    is_eeg_stream,
    is_unlabelled_eeg,
    serial_of,
)
from edge_runtime.readers.options import Options
from edge_runtime.readers.recording import Recording
from edge_runtime.readers.repeats import Repeats
from edge_runtime.readers.scale import judge_scale, microvolts_per
from edge_runtime.readers.start_time import stated_time
from edge_runtime.readers.timeline import CLOCK_ERROR, RATE_TOLERANCE, SampleTimeline, measured_rate, on_time, snap_rate
from edge_runtime.readers.xdf.chunks import Stream, index_streams
from edge_runtime.signal.chunks import Chunk, Layout
from edge_runtime.signal.electrodes import parse_label

_BLOCK = 8192
Block = tuple[Floats, Floats]


def open_xdf(path: Path, options: Options) -> Recording:
    if path.stat().st_size > limits.MAX_XDF_BYTES:
        raise InputError(f"it is over the XDF limit of {limits.MAX_XDF_BYTES >> 30} GiB; convert it to EDF")
    streams, damaged = index_streams(path)
    runs = _choose(streams, options, damaged)
    stream = runs[0]
    if (probe := next(stream.blocks(path, _BLOCK), None)) is None:
        raise InputError("the XDF data is damaged before its first sample; copy the file again")
    rate = _rate(stream, probe[0], options.rate)
    labels, notes = options.renamed(stream.labels, rate)
    columns = assign_columns(labels, lambda a, b: np.array_equal(probe[1][a], probe[1][b]), stream.units, options.heart)
    rows = list(columns.electrodes.values())
    stated = [microvolts_per(stream.units[row], powers=True) for row in rows]
    scale = judge_scale(probe[1][rows], rate, [labels[row] for row in rows], stated, options.unit)
    graded, grades = _contact(path, streams, stream, [channel.electrode for channel in columns.channels])

    began = probe[0][0]

    def read(recording: Recording) -> Iterator[Chunk]:
        end = 0
        latest = np.nan
        for run in runs:
            timeline = None
            repeats = Repeats()
            for times, block, doubt in _punctual(_without_repeats(run.blocks(path, _BLOCK), rows, repeats), rate):
                counter = None if columns.counter is None else block[columns.counter]
                if timeline is None:
                    timeline = SampleTimeline(rate, times, counter)
                    pause = times[0] + (run.offset or 0) - latest
                    if pause < -1 and abs(times[0] - began) < 1:
                        raise InputError("it holds several EEG streams of one name at once; save each in its own file")
                    timeline.skip_to(end + (round(pause * rate) - 1 if pause > 1 else round(rate)) if end else 0)
                marks = columns.marks(block.__getitem__, len(times))
                if len(graded):
                    marks |= grades[:, np.maximum(0, np.searchsorted(graded, times + 1e-6, "right") - 1)]
                yield from timeline.place(*scale.apply(block[rows], marks), times, counter, doubt)
                end = timeline.end
                latest = times[-1] + (run.offset or 0)
                recording.progress = run.progress
            if run.damaged:
                recording.note(Note.xdf_partly_read())
            if repeats.found:
                recording.note(Note.repeats_dropped())
            if timeline and timeline.went_backwards:
                recording.note(Note.timestamps_backwards())

    if damaged:
        notes.append(Note.xdf_partly_read())
    notes += columns.notes + scale.notes
    if len(runs) > 1:
        notes.append(Note.streams_joined(count=len(runs)))
    signals = columns.describe(labels, [rate] * len(labels), stream.units)
    return Recording("XDF", Layout(columns.channels, rate), signals, read, notes, started=_started(path))


def _started(path: Path) -> datetime | None:
    """When LabRecorder opened the file, which is within a second or so of its first sample."""
    with path.open("rb") as file:
        stated = re.search(rb"<datetime>([\dT:-]{19})", file.read(1024))
    return stated_time(stated[1].decode(), "%Y-%m-%dT%H:%M:%S") if stated else None


def _without_repeats(blocks: Iterable[Block], rows: list[int], repeats: Repeats) -> Iterator[Block]:
    for times, block in blocks:
        if (fresh := repeats.fresh(times, block[rows])).any():
            yield times[fresh], block[:, fresh]


def _punctual(blocks: Iterable[Block], rate: float) -> Iterator[tuple[Floats, Floats, float]]:
    """With each block's late timestamps put right, by those that follow, and how late they may still be."""
    for (times, block), (later, _) in pairwise(chain(blocks, [(np.zeros(0), np.zeros(0))])):
        stamped = np.concatenate([times, later])
        mended = on_time(stamped, rate)
        yield mended[: len(times)], block, min(float((stamped - mended).max()), CLOCK_ERROR * len(stamped) / rate)


def _choose(streams: Sequence[Stream], options: Options, damaged: bool) -> list[Stream]:
    """The stream, and those that its sender started after it."""
    found = [stream for stream in streams if is_eeg_stream(stream.type, stream.labels, stream.rate)]
    unlabelled = [stream for stream in streams if is_unlabelled_eeg(stream.type, stream.labels)]
    if options.name is not None and (candidates := found + unlabelled):
        found, unlabelled = ([s for s in group if _answers_to(s, options.name)] for group in (found, unlabelled))
        if not found and not unlabelled:
            raise InputError(
                f"it holds no EEG stream named {options.name}; choose one of {_names(candidates)} with --name"
            )
    if not found and unlabelled and options.channels is None:
        raise InputError(
            f"its EEG stream's {len(unlabelled[0].labels)} channels have no electrode names, and their order "
            "is never guessed; give them with --channels A,B,..."
        )
    if not (found := found or unlabelled):
        raise InputError(
            "it holds no EEG stream with samples: the XDF data is damaged; copy the file again"
            if damaged
            else "it holds no EEG stream with samples: record it with electrode labels"
        )
    if len({(s.name, s.host, serial_of(s.source_id), s.rate, *s.labels, *s.units) for s in found}) > 1:
        raise InputError(f"it holds several EEG streams ({_names(found)}); choose one with --name")
    found.sort(key=lambda stream: stream.places[0])
    if any(later.places[0] < earlier.places[-2] for earlier, later in pairwise(found)):
        raise InputError("it holds several EEG streams of one name at once; save the one to classify in its own file")
    return found


def _answers_to(stream: Stream, name: str) -> bool:
    return name in (stream.name, stream.source_id, stream.host)


def _names(streams: Sequence[Stream]) -> str:
    """With their source ids, where the names alone do not tell them apart."""
    if len({stream.name for stream in streams}) == len(streams):
        return ", ".join(stream.name for stream in streams)
    return ", ".join(f"{stream.name} with source id {stream.source_id or '?'}" for stream in streams)


def _rate(stream: Stream, times: Floats, given: float | None) -> float:
    measured = measured_rate(times)
    overall = (len(times) - 1) / max(1e-9, times[-1] - times[0])
    if stream.rate and measured and all(abs(rate / stream.rate - 1) > RATE_TOLERANCE for rate in (measured, overall)):
        raise InputError(
            f"its stream declares {stream.rate:g} Hz but the timestamps give {measured:.0f} Hz; correct the "
            "sender's rate and record again"
        )
    if not (rate := stream.rate or given or (measured and snap_rate(measured))):
        raise InputError("its stream has no sampling rate; give it with --rate HZ")
    return rate


def _contact(path: Path, streams: Sequence[Stream], eeg: Stream, electrodes: list[str]) -> tuple[Floats, Bits]:
    """When the side stream graded the electrodes, and their marks at those times. It is two samples a second."""
    sides = [stream for stream in streams if is_contact_stream(stream.type) and stream.host == eeg.host]
    headsets = {(s.name, serial_of(s.source_id)) for s in streams if is_eeg_stream(s.type, s.labels, s.rate)}
    if len(headsets) > 1:  # another headset's grades would reject good signal, or pass bad
        sides = [side for side in sides if eeg.source_id and eeg.source_id in side.source_id]
    times: list[Floats] = [np.zeros(0)]
    marks = [np.zeros((len(electrodes), 0), np.uint8)]
    for side in sides if len({(side.name, serial_of(side.source_id)) for side in sides}) == 1 else ():
        places = {channel.electrode: i for i, label in enumerate(side.labels) if (channel := parse_label(label))}
        for block_times, block in side.blocks(path, _BLOCK):
            times.append(block_times)
            rows = [contact_marks(block[places.get(name, 0)]) * (name in places) for name in electrodes]
            marks.append(np.array(rows, np.uint8).reshape(len(electrodes), len(block_times)))
    order = np.argsort(graded := np.concatenate(times), kind="stable")
    return graded[order], np.concatenate(marks, axis=1)[:, order]
