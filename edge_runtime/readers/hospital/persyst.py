"""Persyst's .lay and .dat. mne's reader drops the pauses, needs a patient section, and prints the date of birth."""

import math
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from edge_runtime import limits
from edge_runtime.arrays import Floats
from edge_runtime.errors import InputError
from edge_runtime.messages.notes import Note
from edge_runtime.readers.breaks import JOINT
from edge_runtime.readers.copies import companion, refuse_text_copy
from edge_runtime.readers.hospital.source import HospitalFile, pairs, read_frames, read_sections
from edge_runtime.readers.recording import Annotation
from edge_runtime.readers.start_time import stated_time

_TYPES = {0: ("<i2", 2), 7: ("<i4", 4)}
_DAY = 86400
_CLOCK_SLACK = 0.5  # seconds


def read_persyst(path: Path) -> HospitalFile:
    sections = read_sections(path)
    info = {key.lower(): value for key, value in pairs(sections.get("fileinfo", []))}
    if info.get("filetype", "interleaved").lower() != "interleaved":
        raise InputError("this Persyst layout only points to a recording in another format; give that file")
    try:
        rate = _number(info["samplingrate"])
        gain = _number(info["calibration"])
        width = int(_number(info["waveformcount"]))
        sample_type, sample_bytes = _TYPES[int(_number(info["datatype"]))]
        offset = int(_number(info.get("headerlength") or "0"))
        mapped = {int(number): name for name, number in pairs(sections.get("channelmap", []))}
        times = sorted((_number(sample), _number(time)) for sample, time in pairs(sections.get("sampletimes", [])))
        if not 0 < width <= limits.MAX_SIGNALS or rate <= 0 or offset < 0:
            raise ValueError
    except (KeyError, ValueError):
        raise InputError(
            "its Persyst header lacks a usable rate, calibration, channel list or data type; export it again"
        ) from None
    if not (data := companion(path, info.get("file", ""), ".dat")):
        raise FileNotFoundError
    refuse_text_copy(data, offset)
    samples, spare = divmod(max(0, data.stat().st_size - offset), sample_bytes * width)

    def microvolts(rows: list[int], first: int, end: int) -> Floats:
        return read_frames(data, offset, sample_type, width, first, end)[rows] * gain

    marks = []
    comments = sections.get("comments", [])
    for line in comments:
        with suppress(ValueError):
            start, seconds, _, _, text = line.split(",", 4)
            marks.append(Annotation(_number(start), _number(seconds), text.strip()))
    notes = [Note.dat_cut_off()] if spare else []
    if len(marks) < len(comments):
        notes.append(Note.comments_unread(count=len(comments) - len(marks)))
    for (sample, time), (later, then) in pairwise(times):
        lost = then - time + _DAY * (then < time - _DAY / 2) - (later - sample) / rate
        if abs(lost) > _CLOCK_SLACK:
            marks.append(Annotation(later / rate, max(0.0, lost), "", JOINT))
    labels = [mapped.get(number + 1, "") for number in range(width)]
    patient = {key.lower(): value for key, value in pairs(sections.get("patient", []))}
    stated = f"{patient.get('testdate')} {patient.get('testtime')}"
    started = stated_time(stated, *(f"{day} %H:%M:%S" for day in ("%m/%d/%Y", "%m/%d/%y", "%d-%m-%Y", "%Y.%m.%d")))
    return HospitalFile(rate, samples, labels, microvolts, marks, notes, started=started)


def _number(text: str) -> float:
    if not math.isfinite(value := float(text.replace(",", "."))):
        raise ValueError
    return value
