"""Act on what a file's marks say of its own signal: where it was paused or cut, and which stretches are bad."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from edge_runtime import limits
from edge_runtime.messages.message import first_few
from edge_runtime.messages.notes import Note
from edge_runtime.readers.recording import Annotation, Recording
from edge_runtime.signal.chunks import MARKED_BAD, RESUMED, Chunk

JOINT = "joint"  # a mark's kind. Its seconds are the time that the file leaves out there, or 0 where it does not say
SKIPPED = "skipped"  # a mark's kind. The file holds filler for its seconds
_JOINT_TEXT = re.compile(r"(?i)(BAD[ _]|EDGE[ _])?boundary|New Segment.*")
_BAD_TEXT = re.compile(r"(?i)bad([\W_].*)?")
_LEAST_SECONDS = 0.25  # of a gap at a joint; samples are dropped to make it up
_NAMED = 8


def with_breaks(recording: Recording) -> Recording:
    """The reader's times count the samples that are stored. Those of the result count the pauses too."""
    if recording.seek:  # a stored exam marks its own
        return recording
    read = recording.read
    rate = recording.layout.rate
    marks = recording.read_annotations()
    joints: dict[int, int] = {}
    for joint in filter(_is_joint, marks):
        if 0 < (at := int(np.ceil(joint.start * rate - 0.01))) < recording.seconds * rate:
            joints[at] = max(joints.get(at, 0), round(joint.seconds * rate))
    places = sorted(joints)
    shifts = [0, *accumulate(joints[at] for at in places)]
    limits.check_duration(recording.seconds + shifts[-1] / rate)

    def true(seconds: float) -> float:
        return seconds + shifts[bisect_right(places, seconds * rate + 0.01)] / rate

    def stretch(mark: Annotation) -> str:
        return f"{true(mark.start):g}-{true(mark.start) + mark.seconds:g}"

    kept = [mark for mark in marks if not _is_joint(mark) and mark.kind != SKIPPED]
    shown = [
        replace(mark, start=true(mark.start), text=_with_channels(mark)) for mark in kept[: limits.MAX_ANNOTATIONS]
    ]
    recording.read_annotations = shown.copy
    if len(kept) >= limits.MAX_ANNOTATIONS:
        recording.note(Note.marks_limited(limit=limits.MAX_ANNOTATIONS))
    bad = [(mark, _rows_of(mark, recording)) for mark in kept if mark.seconds > 0 and _BAD_TEXT.fullmatch(mark.text)]
    bad = [(mark, rows) for mark, rows in bad if rows]
    dropped = [(at, at + max(0, round(_LEAST_SECONDS * rate) - joints[at])) for at in places]
    dropped = sorted(dropped + [_samples(mark, rate) for mark in marks if mark.kind == SKIPPED])
    if not dropped and not bad:
        return recording
    spans = np.array([_samples(mark, rate) for mark, _ in bad]).reshape(-1, 2)

    def broken(source: Recording) -> Iterator[Chunk]:
        ends = {end for _, end in dropped}
        for chunk in read(source):
            flags = chunk.marks.copy()
            for index in np.flatnonzero((spans[:, 0] < chunk.end) & (spans[:, 1] > chunk.first)):
                first, end = spans[index] - chunk.first
                flags[bad[index][1], max(0, first) : end] |= MARKED_BAD
            for part in _without(replace(chunk, marks=flags), dropped):
                part.marks[:, 0] |= np.uint8(RESUMED * (part.first in ends))
                yield replace(part, first=part.first + shifts[bisect_right(places, part.first)])

    recording.read = broken
    recording.seconds = true(recording.seconds)
    if places:
        times = first_few([f"{(at + shift) / rate:g}" for at, shift in zip(places, shifts, strict=False)], _NAMED)
        note = Note.pauses(count=len(places), times=times) if len(places) > 1 else Note.one_pause(times=times)
        recording.note(note if all(joints.values()) else Note.pauses_of_unknown_length(pauses=note))
    if on_all := [stretch(mark) for mark, _ in bad if not mark.channels]:
        recording.note(Note.stretches_marked_bad(times=first_few(on_all, _NAMED)))
    if on_some := [f"{' '.join(mark.channels)} {stretch(mark)} s" for mark, _ in bad if mark.channels]:
        recording.note(Note.channel_stretches_marked_bad(places=first_few(on_some, _NAMED)))
    return recording


def _rows_of(mark: Annotation, recording: Recording) -> list[int]:
    named = {signal.used_as for signal in recording.signals if signal.label in mark.channels}
    return [row for row, channel in enumerate(recording.layout.channels) if not mark.channels or channel.label in named]


def _with_channels(mark: Annotation) -> str:
    text = f"{mark.text} ({' '.join(mark.channels)})" if mark.channels else mark.text
    return text[: limits.MAX_ANNOTATION_CHARACTERS]


def _is_joint(mark: Annotation) -> bool:
    return mark.kind == JOINT or bool(_JOINT_TEXT.fullmatch(mark.text))


def _samples(mark: Annotation, rate: float) -> tuple[int, int]:
    return round(mark.start * rate), round((mark.start + mark.seconds) * rate)


def _without(chunk: Chunk, dropped: Sequence[tuple[int, int]]) -> Iterator[Chunk]:
    """A stretch of no length still splits it."""
    first = chunk.first
    inside = [(start, end) for start, end in dropped if start < chunk.end and end > chunk.first]
    for start, end in [*inside, (chunk.end, chunk.end)]:
        if start > first:
            yield chunk.between(first, start)
        first = max(first, end)
