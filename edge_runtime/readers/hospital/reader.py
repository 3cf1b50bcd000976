"""From a hospital format's source to a recording."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from edge_runtime import limits
from edge_runtime.arrays import Floats
from edge_runtime.errors import InputError
from edge_runtime.messages.notes import Note
from edge_runtime.readers.columns import assign_columns
from edge_runtime.readers.hospital.brainvision import read_brainvision
from edge_runtime.readers.hospital.kinds import Kind
from edge_runtime.readers.hospital.nihon import read_nihon
from edge_runtime.readers.hospital.persyst import read_persyst
from edge_runtime.readers.hospital.source import HospitalFile
from edge_runtime.readers.hospital.through_mne import read_with_mne
from edge_runtime.readers.options import Options
from edge_runtime.readers.recorders import testbench
from edge_runtime.readers.recording import Recording
from edge_runtime.readers.scale import Scale, judge_scale
from edge_runtime.readers.start_time import unless_blanked
from edge_runtime.readers.timeline import SampleTimeline
from edge_runtime.signal.chunks import MARKED_BAD, Chunk, Layout
from edge_runtime.signal.electrodes import electrodes_of

_BLOCK = 16384
_VOLT = 1e6  # microvolts
_READERS = {"BrainVision": read_brainvision, "Nihon Kohden": read_nihon, "Persyst": read_persyst}


def open_hospital(kind: Kind, path: Path, options: Options) -> Recording:
    try:
        if kind.reader:
            more = {"ch_type": "eeg"} if kind.name == "Nicolet" else {}
            source = read_with_mne(kind.name, kind.reader, path, kind.companions, **more)
        else:
            source = _READERS[kind.name](path)
    except FileNotFoundError:
        other = next(iter(kind.companions), "next")
        raise InputError(f"it is a {kind.name} recording whose {other} file is missing; keep them together") from None
    return recording_of(source, kind.name, options)


def recording_of(source: HospitalFile, format_name: str, options: Options) -> Recording:
    rate = source.rate
    samples = source.samples
    names = source.names
    if len(names) > limits.MAX_SIGNALS or not 0 < rate < 1e6 or not samples:
        raise InputError(f"it must have samples, a rate, and at most {limits.MAX_SIGNALS} signals; export it again")
    limits.check_duration(samples / rate)
    retyped = [row for row, channel in enumerate(electrodes_of(names)) if channel and row in source.other_types]
    labels, notes = options.renamed(["" if row in retyped else name for row, name in enumerate(names)], rate)
    if left_out := [f"{names[row]} ({source.other_types[row]})" for row in retyped if not labels[row]]:
        notes.append(Note.channels_not_eeg(names=", ".join(left_out)))
    probed = min(samples, _BLOCK)
    columns = assign_columns(
        labels, lambda a, b: np.array_equal(*source.microvolts([a, b], 0, probed)), heart=options.heart
    )
    rows = list(columns.electrodes.values())
    bad = np.array([names[row] in source.bad for row in rows], np.uint8).reshape(-1, 1) * np.uint8(MARKED_BAD)
    probe = source.microvolts(rows, 0, probed)
    overflow = testbench.Overflow(probe, columns.channels)
    overflow.undo(probe)
    scale = _scale(probe, source, [names[row] for row in rows], options.unit)

    def counts(row: int, first: int, end: int) -> Floats:
        """A headset's grade or counter, which a reader may have taken for microvolts or for volts."""
        (values,) = source.microvolts([row], first, end)
        return np.asarray(values / 1e6 if np.fmax.reduce(values) >= 1e5 else values)

    def read(recording: Recording) -> Iterator[Chunk]:
        counter = columns.counter
        timeline = SampleTimeline(rate, counter=None if counter is None else counts(counter, 0, probed))
        for first in range(0, samples, _BLOCK):
            end = min(samples, first + _BLOCK)
            values = source.microvolts(rows, first, end)
            overflow.undo(values)
            flags = columns.marks(partial(counts, first=first, end=end), end - first) | bad
            yield from timeline.place(
                *scale.apply(values, flags), counter=None if counter is None else counts(counter, first, end)
            )
            recording.progress = first / samples

    notes += overflow.notes + source.notes + columns.notes + scale.notes
    if bad.any():
        notes.append(Note.channels_marked_bad(names=" ".join(names[row] for row in rows if names[row] in source.bad)))
    signals = columns.describe(names, [rate] * len(names), ["V"] * len(names))
    recording = Recording(format_name, Layout(columns.channels, rate), signals, read, notes, samples / rate)
    recording.read_annotations = source.marks.copy
    recording.declared_band = source.declared_band
    recording.started = unless_blanked(source.started)
    return recording


def _scale(claimed: Floats, source: HospitalFile, names: list[str], unit: float | None) -> Scale:
    """For the microvolts that the source claims."""
    if source.holds_volts:
        scale = judge_scale(claimed / _VOLT, source.rate, names, [_VOLT] * len(names), unit)
        if not scale.wrong:  # otherwise mne may have converted them from a unit that their file stated wrongly
            return replace(scale, factors=scale.factors / _VOLT)
    return judge_scale(claimed, source.rate, names, [1.0] * len(names), unit)
