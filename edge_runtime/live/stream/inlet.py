"""One open LSL stream. Once it is open nothing here waits, and a lost sender raises `ConnectionError`."""

from contextlib import suppress
from typing import Any

import numpy as np

from edge_runtime.arrays import Floats
from edge_runtime.live.stream.source import Source

BUFFER_SECONDS = 900
PULL_SAMPLES = 1024
_OPEN_SECONDS = 1.0


class Inlet:
    def __init__(self, lsl: Any, source: Source) -> None:
        self._errors = (lsl.util.TimeoutError, lsl.util.LostError)
        # With recovery on, a dead outlet raises nothing and a changed rate goes unnoticed.
        self._inlet = lsl.StreamInlet(source.info, max_buflen=BUFFER_SECONDS, recover=False, as_numpy=True)
        try:
            self._inlet.info(timeout=_OPEN_SECONDS)  # or pull_chunk would fetch it, with no time limit
            self._inlet.open_stream(timeout=_OPEN_SECONDS)
        except self._errors:
            raise ConnectionError from None
        self._clock_offset = 0.0
        self.clock_offset()  # liblsl starts to measure it at the first question

    def pull(self) -> tuple[Floats, Floats]:
        """Up to `PULL_SAMPLES` x channels, and their timestamps."""
        try:
            samples, times = self._inlet.pull_chunk(timeout=0.0, max_samples=PULL_SAMPLES)
        except self._errors:
            raise ConnectionError from None
        return samples, np.asarray(times, np.float64)

    def waiting(self) -> int:
        """How many samples have arrived and not been pulled."""
        return int(self._inlet.samples_available())

    def clock_offset(self) -> float:
        """From the sender's clock to this machine's; 0 until it has been measured."""
        with suppress(*self._errors):
            self._clock_offset = float(self._inlet.time_correction(timeout=0.0))
        return self._clock_offset
