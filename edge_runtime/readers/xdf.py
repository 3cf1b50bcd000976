"""XDF from LabRecorder, through pyxdf, which loads a stream whole."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from edge_runtime import limits
from edge_runtime.errors import InputError
from edge_runtime.readers.columns import assign_columns, contact_marks, is_contact_stream, is_eeg_stream
from edge_runtime.readers.recording import Recording
from edge_runtime.readers.timeline import RATE_TOLERANCE, Timeline, measured_rate, snap_rate
from edge_runtime.readers.units import infer_unit, microvolts_per
from edge_runtime.signal.chunks import Chunk, Layout
from edge_runtime.signal.electrodes import parse_label

_BLOCK = 8192
Stream = dict[str, Any]


def open_xdf(path: Path) -> Recording:
    streams, notes = _load(path)
    stream = _choose(streams)
    labels, units = _described(stream, "label"), _described(stream, "unit")
    samples, times = np.asarray(stream["time_series"]).T, np.asarray(stream["time_stamps"], np.float64)
    columns = assign_columns(labels, lambda a, b: np.array_equal(samples[a], samples[b]))
    rows = list(columns.electrodes.values())
    rate = _rate(stream, measured_rate(times[: 8 * _BLOCK]))
    stated = [microvolts_per(units[row]) for row in rows]
    inferred, note = (1.0, "") if all(stated) else infer_unit(samples[rows, :_BLOCK].astype(np.float64))
    scales = np.array([scale or inferred for scale in stated])[:, None]
    sides = [s for s in streams if is_contact_stream(_field(s, "type")) and len(s["time_stamps"])]

    def read(recording: Recording) -> Iterator[Chunk]:
        counter = None if columns.counter is None else samples[columns.counter].astype(np.float64)
        timeline = Timeline(rate, times[:_BLOCK], None if counter is None else counter[:_BLOCK])
        for first in range(0, len(times), _BLOCK):
            part = slice(first, first + _BLOCK)
            block = samples[:, part].astype(np.float64)
            marks = columns.marks(block.__getitem__, block.shape[1])
            for side in sides if len(sides) == 1 else ():
                latest = np.maximum(0, np.searchsorted(side["time_stamps"], times[part], "right") - 1)
                for index, label in enumerate(_described(side, "label")):
                    if (channel := parse_label(label)) in columns.electrodes:
                        marks[columns.channels.index(channel)] |= contact_marks(side["time_series"][latest, index])
            yield from timeline.place(
                block[rows] * scales, marks, times[part], None if counter is None else counter[part]
            )
            recording.progress = first / len(times)

    signals = columns.describe(labels, [rate] * len(labels), units)
    notes += columns.notes + ([note] if note else [])
    return Recording("XDF", Layout(columns.channels, rate), signals, read, notes)


class _Complaints(logging.Handler):
    seen = False

    def emit(self, record: logging.LogRecord) -> None:
        self.seen |= record.levelno >= logging.ERROR


def _load(path: Path) -> tuple[list[Stream], list[str]]:
    if path.stat().st_size > limits.MAX_XDF_BYTES:
        raise InputError(f"it is over the XDF limit of {limits.MAX_XDF_BYTES >> 30} GiB; convert it to EDF")
    _check_lengths(path)
    # pyxdf reports damage only in its log, with tracebacks.
    logger, complaints = logging.getLogger("pyxdf"), _Complaints()
    logger.propagate = False
    logger.addHandler(complaints)
    try:
        with np.errstate(all="ignore"):
            # Dejittering would hide lost samples.
            streams, _ = pyxdf.load_xdf(str(path), dejitter_timestamps=False)
    except Exception as error:
        raise InputError(f"the XDF data is damaged ({type(error).__name__}); copy the file again") from None
    finally:
        logger.removeHandler(complaints)
    return streams, ["The file is damaged or cut off; unreadable parts were skipped."] * complaints.seen


def _check_lengths(path: Path) -> None:
    """pyxdf allocates whatever a chunk declares, so refuse a count that the chunk cannot hold."""
    size = path.stat().st_size
    with path.open("rb") as file:
        file.seek(4)
        while (width := file.read(1)) in (b"\x01", b"\x04", b"\x08"):
            length = int.from_bytes(file.read(width[0]), "little")
            start, head = file.tell(), file.read(15)
            count = int.from_bytes(head[7 : 7 + head[6]], "little") if head[:2] == b"\x03\x00" and head[6:] else 0
            if count > length or length > size + limits.MAX_RECORD_BYTES:
                raise InputError("the XDF data is damaged (a chunk has an impossible size); copy the file again")
            file.seek(start + length)


def _field(stream: Stream, name: str) -> str:
    return str((stream["info"].get(name) or [""])[0] or "")


def _described(stream: Stream, name: str) -> list[str]:
    """A text from each channel's description, or nothing where they do not match the samples."""
    try:
        channels = stream["info"]["desc"][0]["channels"][0]["channel"]
        texts = [str((channel.get(name) or [""])[0] or "") for channel in channels]
        return texts if len(texts) == stream["time_series"].shape[1] else []
    except (AttributeError, IndexError, KeyError, TypeError):
        return []


def _choose(streams: list[Stream]) -> Stream:
    found = [s for s in streams if len(s["time_stamps"]) and is_eeg_stream(_field(s, "type"), _described(s, "label"))]
    if not found:
        raise InputError("it holds no EEG: no stream has samples and electrode labels; record it with labels")
    if len(found) > 1:
        names = ", ".join(_field(stream, "name") for stream in found)
        raise InputError(f"it holds several EEG streams ({names}); save the one to classify in its own file")
    return found[0]


def _rate(stream: Stream, measured: float | None) -> float:
    nominal = float(_field(stream, "nominal_srate") or 0)
    if measured and nominal > 0 and abs(measured / nominal - 1) > RATE_TOLERANCE:
        raise InputError(
            f"its stream declares {nominal:g} Hz but the timestamps give {measured:.0f} Hz; "
            "correct the sender's rate and record again"
        )
    if not 0 < nominal < 1e6 and not measured:
        raise InputError("its stream has no sampling rate; record it again")
    return nominal if 0 < nominal < 1e6 else snap_rate(measured or 0)
