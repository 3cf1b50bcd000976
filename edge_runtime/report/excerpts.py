"""Read the few stretches of signal that a report draws."""

from collections.abc import Sequence

import numpy as np

from edge_runtime.arrays import Floats
from edge_runtime.readers.recording import Recording
from edge_runtime.signal.chunks import Chunk
from edge_runtime.signal.epochs import MARGIN_SECONDS, EpochCutter
from edge_runtime.signal.filtering import band_pass
from edge_runtime.signal.montage import Montage


def read_excerpts(recording: Recording, montage: Montage, starts: Sequence[float], seconds: int) -> list[Floats]:
    """Filtered nodes x samples for each start, in one pass. Where there is no signal, the trace is flat."""
    rate, channels = recording.layout.rate, len(recording.layout.channels)
    margin = round(MARGIN_SECONDS * rate)
    length = round(seconds * rate) + 2 * margin
    firsts = [round(start * rate) - margin for start in starts]
    spans = [np.full((channels, length), np.nan) for _ in starts]
    for chunk in recording.chunks() if starts else ():
        for first, span in zip(firsts, spans, strict=True):
            part = chunk.between(first, first + length)
            if part.end > part.first:
                span[:, part.first - first : part.end - first] = part.microvolts
    excerpts = []
    for span in spans:
        cutter = EpochCutter(rate, montage.sources, seconds, MARGIN_SECONDS)
        windows = [*cutter.push(Chunk(0, span, np.zeros(span.shape, np.uint8))), *cutter.flush()]
        filtered = np.concatenate([band_pass(own, montage.weights, montage.nodes).microvolts for own in windows])
        excerpts.append(filtered[1])  # the epoch that starts one margin in
    return excerpts
