"""Runs of 2.5 to 5 Hz spike-and-wave: places for a clinician to look, never a diagnosis."""

from collections.abc import Sequence

import numpy as np

from edge_runtime.arrays import Bools, Floats
from edge_runtime.signal.filtering import RATE_HZ

_WINDOW, _HOP = 144, 16  # samples: three cycles at 2.7 Hz
_LAGS = np.arange(25, 53)  # one cycle, from 5.1 to 2.5 Hz
_MIN_MICROVOLTS = 60.0  # peak to peak
_MIN_LIKENESS = 0.7  # of one cycle to the next
_MAX_HALF_LIKENESS = 0.1  # half a cycle on; a faster rhythm, such as alpha, repeats there too
_MIN_SLOW_SHARE = 0.5  # of the power, at 2 to 7 Hz: the wave
_MIN_SHARP_SHARE = 0.015  # above 10 Hz: the spike
_MIN_SHARP_LIKENESS = 0.45  # the spike must repeat with the wave, which muscle does not
_MIN_PAIRS = 3
_JOIN_SECONDS = 0.5


class BurstFinder:
    def __init__(self, pairs: Sequence[str]) -> None:
        electrodes = sorted({name for pair in pairs for name in pair.split("-")})
        self._without = np.array([[name not in pair.split("-") for pair in pairs] for name in electrodes], int)
        self.bursts: list[tuple[float, float]] = []

    def add(self, start: float, microvolts: Floats, sound: Bools) -> None:
        """One filtered epoch, pairs x samples. Epochs come in order, and may overlap."""
        windows = np.lib.stride_tricks.sliding_window_view(microvolts, _WINDOW, axis=-1)[:, ::_HOP].swapaxes(0, 1)
        large = (np.ptp(windows, axis=-1) >= _MIN_MICROVOLTS) & sound
        if not len(rows := np.flatnonzero(large.sum(axis=1) >= _MIN_PAIRS)):
            return
        for row in rows[self._is_spike_wave(windows[rows], large[rows])].tolist():
            first, end = start + row * _HOP / RATE_HZ, start + (row * _HOP + _WINDOW) / RATE_HZ
            while self.bursts and first <= self.bursts[-1][1] + _JOIN_SECONDS:
                first, end = min(first, self.bursts[-1][0]), max(end, self.bursts.pop()[1])
            self.bursts.append((first, end))

    def _is_spike_wave(self, windows: Floats, large: Bools) -> Bools:
        time = np.linspace(-1, 1, _WINDOW, dtype=np.float32)
        level = windows - windows.mean(axis=-1, keepdims=True) - (windows @ time)[..., None] * time / (time @ time)
        likeness = _likeness(level)
        repeats = (likeness[..., _LAGS] >= _MIN_LIKENESS) & (likeness[..., _LAGS // 2] <= _MAX_HALF_LIKENESS)
        repeats &= large[..., None]
        if not (repeats.sum(axis=1) >= _MIN_PAIRS).any():
            return np.zeros(len(windows), bool)
        power = np.abs(np.fft.rfft(level * np.hanning(_WINDOW))) ** 2
        hertz, total = np.fft.rfftfreq(_WINDOW, 1 / RATE_HZ), power.sum(axis=-1) + 1e-9
        repeats &= (power @ ((hertz > 1.5) & (hertz <= 7.5)) >= _MIN_SLOW_SHARE * total)[..., None]
        sharp = (power @ (hertz >= 10) >= _MIN_SHARP_SHARE * total)[..., None]
        # The curvature of a lightly smoothed signal is all spike and no wave.
        curvature = level[..., :-4] - 2 * level[..., 2:-2] + level[..., 4:]
        spiky = repeats & sharp & (_likeness(curvature)[..., _LAGS] >= _MIN_SHARP_LIKENESS)
        beyond_one_electrode = (self._without @ repeats).min(axis=1) > 0
        found: Bools = ((repeats.sum(axis=1) >= _MIN_PAIRS) & beyond_one_electrode & spiky.any(axis=1)).any(axis=-1)
        return found


def _likeness(signal: Floats) -> Floats:
    """For each lag, 1 less the squared difference between the signal and itself that much later, over their power."""
    samples, lags = signal.shape[-1], np.arange(_LAGS[-1] + 1)
    products = np.fft.irfft(np.abs(np.fft.rfft(signal, 256)) ** 2)[..., lags]
    energy = np.concatenate([np.zeros((*signal.shape[:-1], 1)), np.cumsum(signal**2, axis=-1)], axis=-1)
    return np.asarray(2 * products / (energy[..., samples - lags] + energy[..., -1:] - energy[..., lags] + 1e-9))
