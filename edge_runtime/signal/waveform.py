"""What one-second spectra cannot see: how regular, how spiky and how steady a node's waveform is.

Slowing after a seizure can have much the same spectrum as the seizure. No value here depends on
amplitude or polarity.
"""

import numpy as np

from edge_runtime.arrays import Floats
from edge_runtime.signal.filtering import RATE_HZ, Epochs

_LAGS = 3 * RATE_HZ // 2  # finds rhythms down to 0.7 Hz
_SHORT_LAGS = slice(RATE_HZ // 8, RATE_HZ // 2)
_TINY = 1e-6


def waveform(epochs: Epochs) -> Floats:
    """Seven values for each of three views: the signal, its slope, and the size of its slope.

    They are the autocorrelation's greatest rebound, its peak past 1/8 s, and its mean size up to and
    past 1/2 s; log kurtosis; absolute skewness; and the spread of log amplitude between half-seconds.
    """
    views = _views(epochs)
    samples = views.shape[-1]
    spectrum = np.fft.rfft(views, samples + 2 * RATE_HZ, norm="forward")
    similar = np.fft.irfft(spectrum.real**2 + spectrum.imag**2)[..., :_LAGS]
    similar = similar / (similar[..., :1] + _TINY**2)
    squares = views * views
    half_seconds = np.abs(views).reshape(*views.shape[:-1], -1, RATE_HZ // 2).mean(axis=-1)
    values = (
        (similar - np.minimum.accumulate(similar, axis=-1)).max(axis=-1),
        similar[..., _SHORT_LAGS.start :].max(axis=-1),
        np.abs(similar[..., _SHORT_LAGS]).mean(axis=-1),
        np.abs(similar[..., _SHORT_LAGS.stop :]).mean(axis=-1),
        np.log(np.vecdot(squares, squares) / samples + _TINY),
        np.abs(np.vecdot(squares, views)) / samples,
        np.log(half_seconds + 0.01).std(axis=-1),
    )
    return np.concatenate(values).transpose(1, 2, 0)


def _views(epochs: Epochs) -> Floats:
    """Views x epochs x nodes x samples, standardised."""
    signal = epochs.microvolts
    slope = np.diff(signal, prepend=signal[..., :1])
    views = np.stack([signal, slope, np.abs(slope)])
    views -= views.mean(axis=-1, keepdims=True)
    return np.asarray(views / (np.sqrt(np.vecdot(views, views) / views.shape[-1])[..., None] + _TINY))
