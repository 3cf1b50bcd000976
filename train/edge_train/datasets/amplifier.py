"""Another amplifier's filters, drawn at random.

Sources differ most in how much drift they let through and in the slope of their spectra. Copies of both classes under
other filters keep a model from reading the source in these.
"""

import numpy as np
from scipy import signal

from edge_runtime.arrays import Floats

REFILTERED = "refiltered"
_HIGH_PASS_HZ = (0.4, 2.5)
_BELLS_HZ = (2, 4, 8, 16, 32)
_BELL_LOG_GAIN = 0.4  # standard deviation


def random_filter(rate: float, random: np.random.Generator) -> Floats:
    """Second-order sections: a high-pass, and a broad bell that lifts or cuts each octave."""
    corner = np.exp(random.uniform(*np.log(_HIGH_PASS_HZ)))
    sections = list(signal.butter(random.integers(1, 5), corner, "highpass", fs=rate, output="sos"))
    for hertz in _BELLS_HZ:
        centre, half = 2 * np.pi * hertz * random.uniform(0.7, 1.4), np.exp(random.normal(0, _BELL_LOG_GAIN) / 2)
        bell = signal.bilinear([1, centre * half, centre**2], [1, centre / half, centre**2], rate)
        sections.append(np.concatenate(bell))
    return np.array(sections)
