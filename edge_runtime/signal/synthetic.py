"""Synthetic signal for the demo and the speed check. It comes from no person and shows no accuracy."""

import numpy as np

from edge_runtime.arrays import Floats
from edge_runtime.signal.chunks import Layout
from edge_runtime.signal.electrodes import EPOC, Channel, position

LAYOUT = Layout(tuple(Channel(name) for name in EPOC), 128.0)
_LEVEL_MICROVOLTS = 4200


def resting(seconds: float, seed: int = 0) -> Floats:
    """EPOC channels x samples: 1/f noise shared between neighbours, with alpha at the back."""
    random = np.random.default_rng(seed)
    samples = round(seconds * LAYOUT.rate)
    hertz = np.fft.rfftfreq(samples, 1 / LAYOUT.rate)
    points = np.array([position(name) for name in EPOC])
    alpha = np.exp(-(((hertz - 10) / 0.8) ** 2)) * (0.45 - 0.3 * points[:, 1:])
    amplitude = 1 / np.maximum(hertz, 0.7) ** 0.9 + 0.01 + alpha
    sources = np.fft.irfft(np.fft.rfft(random.standard_normal((len(EPOC), samples))) * amplitude, samples)
    mixing = np.exp(-((points[:, None] - points) ** 2).sum(axis=-1) / 0.2) + 0.12
    return np.asarray(_LEVEL_MICROVOLTS + 70 * mixing @ sources)


def with_spike_waves(signal: Floats, start: float, end: float) -> Floats:
    """Add a burst of 3 Hz spike-and-wave, strongest over the left temple."""
    time = np.arange(signal.shape[1]) / LAYOUT.rate
    points = np.array([position(name) for name in EPOC])
    distance = np.linalg.norm(points - position("T7"), axis=1, keepdims=True)
    phase = (3 * time - 0.3 * distance) % 1
    wave = np.sin(2 * np.pi * phase) + 1.6 * np.exp(-(((phase - 0.55) / 0.05) ** 2))
    envelope = np.clip(np.minimum(time - start, end - time), 0, 1)
    return np.asarray(signal + 210 * envelope * wave / (1 + distance))
