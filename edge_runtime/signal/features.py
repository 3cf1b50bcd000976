"""Node features: each function maps epochs to epochs x nodes x values."""

from collections.abc import Callable

import numpy as np

from edge_runtime.arrays import Floats
from edge_runtime.signal.filtering import RATE_HZ, Epochs
from edge_runtime.signal.waveform import waveform

BANDS_HZ = {"delta": (0.5, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 12.0), "beta": (12.0, 29.0)}
SNAPSHOT_BINS = 44  # 1 to 44 Hz
_FLOOR = 1e-4  # µV², under any amplifier's noise; keeps logarithms finite


def katz(epochs: Epochs) -> Floats:
    """Katz fractal dimension (Katz 1988), with distances along the amplitude axis."""
    signal = epochs.microvolts
    length = np.abs(np.diff(signal)).sum(axis=-1) + _FLOOR
    extent = np.abs(signal - signal[..., :1]).max(axis=-1) + _FLOOR
    steps = np.log10(np.float32(signal.shape[-1] - 1))
    return np.asarray(steps / np.maximum(steps + np.log10(extent / length), 0.1))[..., None]


def bands(epochs: Epochs) -> Floats:
    """The mean square in each band of `BANDS_HZ`."""
    return np.stack([epochs.power[..., epochs.bins(*band)].sum(axis=-1) for band in BANDS_HZ.values()], axis=-1)


def log_bands(epochs: Epochs) -> Floats:
    return np.asarray(np.log(bands(epochs) + _FLOOR))


def log_psd(epochs: Epochs) -> Floats:
    """Log power density in 1 Hz steps from 1 to 44 Hz."""
    power = epochs.power[..., epochs.bins(0.5, SNAPSHOT_BINS + 0.5)]
    return np.asarray(np.log(power.reshape(*power.shape[:-1], SNAPSHOT_BINS, -1).sum(axis=-1) + _FLOOR))


def log_fft(epochs: Epochs) -> Floats:
    """Log amplitude of every bin of the whole epoch's transform, over the pass-band."""
    return np.asarray(0.5 * np.log(epochs.power[..., epochs.bins(0.5, SNAPSHOT_BINS + 0.5)] + _FLOOR))


def snapshot_log_fft(epochs: Epochs) -> Floats:
    """Log amplitude spectrum of each second, one second after another."""
    spectrum = np.fft.rfft(snapshots(epochs), norm="forward")[..., 1 : SNAPSHOT_BINS + 1]
    log_amplitude = 0.5 * np.log(2 * (spectrum.real**2 + spectrum.imag**2) + _FLOOR)
    return np.asarray(log_amplitude.reshape(*spectrum.shape[:2], -1))


def standardised_signal(epochs: Epochs) -> Floats:
    centred = epochs.microvolts - epochs.microvolts.mean(axis=-1, keepdims=True)
    return np.asarray(centred / (centred.std(axis=-1, keepdims=True) + _FLOOR))


def snapshots(epochs: Epochs) -> Floats:
    """Epochs x nodes x seconds x samples."""
    return epochs.microvolts.reshape(*epochs.microvolts.shape[:2], -1, RATE_HZ)


NODE_FEATURES: dict[str, Callable[[Epochs], Floats]] = {
    "katz": katz,
    "bands": bands,
    "log_bands": log_bands,
    "psd": log_psd,
    "fft": log_fft,
    "snapshot_fft": snapshot_log_fft,
    "waveform": waveform,
    "signal": standardised_signal,
}
