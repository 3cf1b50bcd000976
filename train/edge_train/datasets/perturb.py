"""Field conditions applied to the raw signal: for robustness figures, and as augmentation."""

import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edge_runtime.readers.recording import Recording
from edge_runtime.signal.chunks import Chunk

STRESSES = ("gain-20%", "gain+20%", "one-dead-electrode", "two-dead-electrodes", "mains-hum")
REREFERENCE = "rereference"
_HUM_HZ, _HUM_MICROVOLTS = 50, 50


def perturbed(recording: Recording, name: str, key: str) -> Recording:
    """`key` seeds the choices, so that each recording always gets the same ones."""
    random = np.random.default_rng(zlib.crc32(key.encode()))
    order = random.permutation(len(recording.layout.channels))
    phases, shift = random.uniform(0, 2 * np.pi, (len(order), 1)), random.uniform(-0.3, 0.3)

    def read(_: Recording) -> Iterator[Chunk]:
        level = None  # each channel's offset, which is left as it is
        for chunk in recording.chunks():
            signal = chunk.microvolts.copy()
            level = np.nan_to_num(signal[:, :1]) if level is None else level
            if name.startswith("gain"):
                signal = level + (signal - level) * (0.8 if "-" in name else 1.2)
            elif "dead" in name:
                signal[order[: 1 if name.startswith("one") else 2]] = 0
            elif name == "mains-hum":
                time = np.arange(chunk.first, chunk.end) / recording.layout.rate
                signal += _HUM_MICROVOLTS * np.sin(2 * np.pi * _HUM_HZ * time + phases)
            else:
                signal -= shift * (signal[order[0]] - level[order[0]])
            yield replace(chunk, microvolts=signal)

    return Recording(recording.format, recording.layout, recording.signals, read)
