"""Nihon Kohden's .EEG, with the names in its .21E and the marks in its .LOG. The .PNT, the patient's, is never opened.

The layout is as mne and EDFbrowser's nk2edf read it. mne's reader loses marks, names and pauses without a word.
"""

import struct
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate, pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np

from edge_runtime.arrays import Floats
from edge_runtime.errors import InputError
from edge_runtime.messages.message import Message
from edge_runtime.messages.notes import Note
from edge_runtime.readers.breaks import JOINT
from edge_runtime.readers.copies import beside, refuse_text_copy
from edge_runtime.readers.hospital.source import HospitalFile, pairs, read_frames, read_sections
from edge_runtime.readers.recording import Annotation
from edge_runtime.text import decoded

_NAMES = "FP1 FP2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 T5 T6 FZ CZ PZ E PG1 PG2 A1 A2 T1 T2"  # by code, from 0
_MICROVOLTS = 6399.902 / 65535  # for one digital unit
_DC_MICROVOLTS = 24005460 / 65535
_DC_CODES = (*range(42, 74), 76, 77)
_COUNT_PLACE = 0x91  # where a file says how many blocks it has
_TABLE_PLACE = 0x92  # and where it lists them
_ENTRY_BYTES = 20
_FINE_LOGS = 22  # each block of marks may have a second, this many entries on, with more text and the microseconds


@dataclass(frozen=True)
class _Block:
    offset: int
    codes: bytes
    rate: int
    samples: int
    began: datetime | None


def read_nihon(path: Path) -> HospitalFile:
    refuse_text_copy(path)
    with path.open("rb") as file:
        newer = file.read(9) == b"EEG-1200A"
        try:
            blocks = [] if newer and _at(file, 0x3EE, "I") else _blocks(file)
        except struct.error:
            blocks = []
    if newer and not any(len(block.codes) > 1 for block in blocks):
        raise InputError(
            "it has Nihon Kohden's EEG-1200A layout, which cannot be read; export it as EDF from Neuroworkbench"
        )
    if not blocks or not blocks[0].rate:
        raise InputError("this Nihon Kohden file is damaged or cut off; copy it again")
    if len({(block.codes, block.rate) for block in blocks}) > 1:
        raise InputError("its channels or its rate change during the recording; export each part as EDF")
    codes = blocks[0].codes
    rate = blocks[0].rate
    width = len(codes) + 1  # the last word holds the marker inputs
    lengths = [min(block.samples, max(0, path.stat().st_size - block.offset) // (2 * width)) for block in blocks]
    starts = [0, *accumulate(lengths)]
    gains = np.array([_DC_MICROVOLTS if code in _DC_CODES else _MICROVOLTS for code in codes])

    def microvolts(rows: list[int], first: int, end: int) -> Floats:
        parts = [
            read_frames(path, block.offset, "<u2", width, max(first, start) - start, min(end, stop) - start)[rows]
            for block, (start, stop) in zip(blocks, pairwise(starts), strict=True)
            if start < end and stop > first
        ]
        return np.asarray((np.hstack(parts) - 32768.0) * gains[rows, None])

    notes = [Note.file_cut_off()] if starts[-1] < sum(block.samples for block in blocks) else []
    names = dict(enumerate(_NAMES.split()))
    if electrodes := beside(path, ".21e"):
        sections = read_sections(electrodes)
        listed = pairs(sections.get("electrode", []) + sections.get("reference", []))
        names |= {int(code): name for code, name in listed if code.isdecimal() and len(code) < 9}
    else:
        notes.append(Note.names_file_missing())
    marks = _marks(path, notes)
    for (before, block), start in zip(pairwise(blocks), starts[1:], strict=False):
        elapsed = (block.began - before.began).total_seconds() if block.began and before.began else 0.0
        lost = elapsed - before.samples / rate
        marks.append(Annotation(start / rate, lost if lost >= 1 else 0.0, "", JOINT))  # the clock has whole seconds
    labels = [names.get(code, f"input {code}") for code in codes]
    return HospitalFile(rate, starts[-1], labels, microvolts, marks, notes, started=blocks[0].began)


def _at(file: BinaryIO, place: int, kind: str) -> int:
    file.seek(place)
    return int(struct.unpack(f"<{kind}", file.read(struct.calcsize(kind)))[0])


def _places(file: BinaryIO, count_place: int) -> list[int]:
    """Of the blocks that a table lists. The table follows its count."""
    return [_at(file, count_place + 1 + _ENTRY_BYTES * index, "I") for index in range(_at(file, count_place, "B"))]


def _blocks(file: BinaryIO) -> list[_Block]:
    blocks = []
    for control in _places(file, _COUNT_PLACE):
        for place in _places(file, control + 17):
            rate = _at(file, place + 0x1A, "H") & 0x3FFF
            tenths = _at(file, place + 0x1C, "I")
            count = _at(file, place + 0x26, "B")
            codes = file.read(10 * count)[::10]
            file.seek(place + 0x14)
            try:
                began = datetime.strptime(file.read(6).hex(), "%y%m%d%H%M%S")
            except ValueError:
                began = None
            blocks.append(_Block(place + 0x27 + 10 * count, codes, rate, tenths * rate // 10, began))
    return blocks


def _marks(path: Path, notes: list[Message]) -> list[Annotation]:
    if not (log := beside(path, ".log")):
        notes.append(Note.log_missing())
        return []
    times = []
    texts = []
    whole = True
    with log.open("rb") as file:
        try:
            count = _at(file, _COUNT_PLACE, "B")
            for index in range(count):
                entries = _entries(file, index)
                additions = _entries(file, index + _FINE_LOGS) if count < _FINE_LOGS else []
                if len(additions) != len(entries):
                    additions = [b""] * len(entries)
                for entry, addition in zip(entries, additions, strict=True):
                    if not entry[20:26].isdigit():
                        whole = False
                        continue
                    seconds = int(entry[20:22]) * 3600 + int(entry[22:24]) * 60 + int(entry[24:26])
                    times.append(seconds + (int(addition[24:30]) / 1e6 if addition[24:30].isdigit() else 0.0))
                    texts.append((entry[:20] + addition[:20]).replace(b"\0", b""))
        except struct.error:
            whole = False
    if not whole:
        notes.append(Note.log_damaged())
    # All at once, since one mark is too short to show the log's code page. The first zero rules out a byte-order mark.
    _, *marks = decoded(b"\0".join([b"", *texts])).split("\0")
    return [Annotation(time, 0.0, text.strip()) for time, text in zip(times, marks, strict=True)]


def _entries(file: BinaryIO, index: int) -> list[bytes]:
    file.seek(_TABLE_PLACE + _ENTRY_BYTES * index)
    if not (place := int.from_bytes(file.read(4), "little")):
        return []
    file.seek(place + 0x12)
    count = file.read(2)[:1]
    return [file.read(45) for _ in range(count[0] if count else 0)]
