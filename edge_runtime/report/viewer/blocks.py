"""The signal in ten-second blocks, packed for a browser. templates/viewer_signal.js unpacks them."""

import base64
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from edge_runtime.arrays import Array, Floats
from edge_runtime.limits import MAX_MICROVOLTS
from edge_runtime.readers.recording import Recording
from edge_runtime.signal.chunks import Chunk

BLOCK_SECONDS = 10
MARGIN_SECONDS = 0.25  # for the filter that lowers the rate
# The highest rate, and the microvolts in one step: from the most faithful to the smallest.
_LADDER = ((512, 0.02), (512, 0.1), (256, 0.1), (256, 0.25), (256, 0.5), (128, 0.25), (128, 0.5), (128, 1), (128, 4))
_LOWEST_RATE_HZ = 100
_TAPS_A_SAMPLE = 16


@dataclass(frozen=True)
class Packing:
    source_rate: float
    factor: int  # of source samples to each one kept
    step: float  # microvolts

    @property
    def rate(self) -> float:
        return self.source_rate / self.factor

    @property
    def samples(self) -> int:
        return round(BLOCK_SECONDS * self.rate)

    @property
    def margin(self) -> int:
        """In source samples."""
        return round(MARGIN_SECONDS * self.source_rate)


def packings(rate: float) -> list[Packing]:
    factors = [max(1, min(int(np.ceil(rate / top / 1.01)), int(rate / _LOWEST_RATE_HZ))) for top, _ in _LADDER]
    return [Packing(rate, factor, step) for factor, (_, step) in zip(factors, _LADDER, strict=True)]


def dense_stretches(recording: Recording, rows: Sequence[int], firsts: Sequence[int], length: int) -> Iterator[Floats]:
    """`length` samples from each of the rising `firsts`, in one pass and bounded memory, with NaN for lost ones."""
    if not firsts:
        return
    rate = recording.layout.rate
    chunks = recording.between(firsts[0] / rate - 1, (firsts[-1] + length) / rate + 1)
    held: list[Chunk] = []
    for first in firsts:
        held = [chunk for chunk in held if chunk.end > first]
        while (not held or held[-1].end < first + length) and (chunk := next(chunks, None)):
            if chunk.end > first:
                held.append(chunk)
        stretch = np.full((len(rows), length), np.nan)
        for part in (chunk.between(first, first + length) for chunk in held):
            if part.end > part.first:
                stretch[:, part.first - first : part.end - first] = part.microvolts[list(rows)]
        yield stretch


def filled(block: Floats) -> Floats:
    """Lost samples take the last known value, or else the first, so that they cost no space and ring no filter."""
    known = np.abs(block) < MAX_MICROVOLTS
    if known.all():
        return block
    latest = np.maximum.accumulate(np.where(known, np.arange(block.shape[1]), -1), axis=1)
    taken = np.take_along_axis(block, np.where(latest < 0, known.argmax(axis=1)[:, None], latest), axis=1)
    return np.where(known.any(axis=1, keepdims=True), taken, 0)


def pack(block: Floats, packing: Packing) -> str:
    """Whole steps, differenced and zigzagged, as four planes of bytes and one that marks lost samples; deflated."""
    factor = packing.factor
    kept = slice(packing.margin, -packing.margin, factor)
    signal = filled(block)
    if factor > 1:
        time = np.arange(-_TAPS_A_SAMPLE * factor, _TAPS_A_SAMPLE * factor + 1) / factor
        taps = np.sinc(0.9 * time) * np.hamming(len(time))
        signal = np.array([np.convolve(row, taps / taps.sum(), "same") for row in signal])
    steps: Array = np.diff(np.round(signal[:, kept] / packing.step).astype(np.int32), prepend=np.int32(0))
    planes = ((steps << 1) ^ (steps >> 31)).astype("<i4").reshape(-1, 1).view(np.uint8).T
    lost = ~(np.abs(block[:, kept]) < MAX_MICROVOLTS)
    return base64.b64encode(zlib.compress(planes.tobytes() + lost.tobytes(), 6)).decode()
