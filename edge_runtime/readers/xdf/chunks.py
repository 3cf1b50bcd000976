"""An XDF file's streams, indexed in one pass and then read a block at a time. pyxdf would load them whole."""

import struct
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO
from xml.etree import ElementTree

import numpy as np

from edge_runtime import limits
from edge_runtime.arrays import Floats
from edge_runtime.text import decoded

_HEADER = 2
_SAMPLES = 3
_CLOCK_OFFSET = 4
_LAST_TAG = 6
_BOUNDARY = bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")  # written every few seconds, to recover from damage
_TYPES = {"float32": "<f4", "double64": "<f8", "int8": "<i1", "int16": "<i2", "int32": "<i4", "int64": "<i8"}
_MAX_HEADER_BYTES = 4 << 20
_MAX_STREAMS = 256
_SCAN_BYTES = 1 << 20


@dataclass
class Stream:
    name: str
    type: str
    source_id: str
    host: str
    rate: float  # as declared; 0 for none
    labels: list[str]  # blank where it has none
    units: list[str]
    format: str
    offset: float | None = None  # from its own clock to the recorder's
    places: "array[int]" = field(default_factory=lambda: array("q"))  # each chunk's start and length
    damaged: bool = False
    progress: float = 0.0

    def blocks(self, path: Path, size: int) -> Iterator[tuple[Floats, Floats]]:
        """Timestamps, and channels x samples, about `size` at a time."""
        parts: list[tuple[Floats, Floats]] = []
        count = 0
        last = 0.0
        with path.open("rb") as file:
            for start, length in zip(self.places[::2], self.places[1::2], strict=True):
                self.progress = file.seek(start) / self.places[-2]
                for stamps, values in self._runs(file.read(length)):
                    known = np.isfinite(stamps)
                    # A sample with no timestamp comes one period after the last.
                    latest = np.maximum.accumulate(np.where(known, np.arange(len(stamps)), -1))
                    since = (np.arange(len(stamps)) - latest) / (self.rate or np.inf)
                    times = np.where(latest < 0, last, stamps[latest]) + since
                    parts.append((times, values))
                    count += len(times)
                    last = times[-1]
                    if count >= size:
                        yield _joined(parts)
                        parts = []
                        count = 0
        if parts:
            yield _joined(parts)

    def _runs(self, data: bytes) -> Iterator[tuple[Floats, Floats]]:
        """A chunk's whole samples, with NaN for no timestamp. Each is a flag, a timestamp if so flagged, and values."""
        width = data[0] if data else 0
        count = int.from_bytes(data[1 : 1 + width], "little")
        at = 1 + width
        kind = np.dtype(_TYPES[self.format])
        size = kind.itemsize * len(self.labels)
        raw = np.frombuffer(data, np.uint8)
        starts = []
        if len(data) - at == count * (9 + size) and (raw[at :: 9 + size] == 8).all():
            starts = list(range(at, len(data), 9 + size))
        while len(starts) < count and at < len(data) and data[at] in (0, 8) and at + 1 + data[at] + size <= len(data):
            starts.append(at)
            at += 1 + data[at] + size
        self.damaged |= len(starts) < count or width not in (1, 4, 8)
        windows = np.lib.stride_tricks.sliding_window_view
        for first in range(0, len(starts), 4096):
            offsets = np.array(starts[first : first + 4096])
            stamped = raw[offsets] == 8
            stamps = np.full(len(offsets), np.nan)
            if stamped.any():
                stamps[stamped] = windows(raw, 8)[offsets[stamped] + 1].view("<f8")[:, 0]
            with np.errstate(invalid="ignore"):
                values = windows(raw, size)[offsets + 1 + 8 * stamped].view(kind).astype(np.float64)
                yield np.where(np.abs(stamps) < 1e12, stamps, np.nan), values


def _joined(parts: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    return np.concatenate([times for times, _ in parts]), np.concatenate([values for _, values in parts]).T


def index_streams(path: Path) -> tuple[list[Stream], bool]:
    """The numeric streams that have samples, and whether the file is damaged or cut off."""
    streams: dict[bytes, Stream] = {}
    size = path.stat().st_size
    damaged = False
    with path.open("rb") as file:
        file.seek(4)
        while (start := file.tell()) < size:
            width = file.read(1)[0]
            length = int.from_bytes(file.read(width), "little")
            tag = int.from_bytes(file.read(2), "little")
            if width not in (1, 4, 8) or not 2 <= length <= limits.MAX_RECORD_BYTES or not 1 <= tag <= _LAST_TAG:
                damaged = True
                _to_next_boundary(file, start + 1)
                continue
            end = file.tell() + length - 2
            key = file.read(4)
            known = streams.get(key)
            damaged |= end > size
            if tag == _HEADER and 6 <= length <= _MAX_HEADER_BYTES and len(streams) < _MAX_STREAMS:
                if stream := _described(file.read(length - 6)):
                    streams.setdefault(key, stream)
            elif tag == _SAMPLES and known and length > 6:
                known.places.extend((file.tell(), length - 6))
            elif tag == _CLOCK_OFFSET and known and known.offset is None and len(pair := file.read(16)) == 16:
                _, offset = struct.unpack("<dd", pair)
                known.offset = offset if abs(offset) < 1e12 else None
            file.seek(end)
    return [stream for stream in streams.values() if stream.places], damaged


def _to_next_boundary(file: BinaryIO, start: int) -> None:
    file.seek(start)
    while len(data := file.read(_SCAN_BYTES)) >= len(_BOUNDARY):
        if (found := data.find(_BOUNDARY)) >= 0:
            file.seek(found + len(_BOUNDARY) - len(data), 1)
            return
        file.seek(1 - len(_BOUNDARY), 1)
    file.seek(0, 2)


def _described(xml: bytes) -> Stream | None:
    try:
        info = ElementTree.fromstring(decoded(xml).replace("<!ENTITY", ""))
        count = int(info.findtext("channel_count", ""))
        rate = float(info.findtext("nominal_srate") or 0)
    except (ElementTree.ParseError, ValueError):
        return None
    if info.findtext("channel_format") not in _TYPES or not 0 < count <= limits.MAX_SIGNALS:
        return None
    channels = info.findall("desc/channels/channel")
    channels = channels if len(channels) == count else [ElementTree.Element("")] * count
    return Stream(
        name=info.findtext("name", ""),
        type=info.findtext("type", ""),
        source_id=info.findtext("source_id", ""),
        host=info.findtext("hostname", ""),
        rate=rate if 0 < rate < 1e6 else 0,
        labels=[channel.findtext("label") or channel.findtext("name", "") for channel in channels],
        units=[channel.findtext("unit", "") for channel in channels],
        format=info.findtext("channel_format", ""),
    )
