"""How a stored exam keeps gaps, missing samples and the headset's evidence inside EDF+C.

Many programs refuse EDF+D, or join its gaps silently. So gaps are filled, and extra signals say which samples are real.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from edge_runtime.arrays import Bits, Bools, Floats, Ints
from edge_runtime.signal.chunks import INTERPOLATED, MISSCALED, MISTIMED, POOR_CONTACT, RESUMED, Chunk

EQUIPMENT_PREFIX = "edge-eeg-exam-"
VERSION = "1"
MISSING = -32768  # the digital value of a NaN
_SHARED_MARKS = INTERPOLATED | MISTIMED | MISSCALED | RESUMED
_LOST = 1  # in STATUS, beside those
_CHANNELS_A_WORD = 15


def mark_labels(channels: int) -> list[str]:
    return ["STATUS", *(f"CONTACT{word + 1}" for word in range(-(-channels // _CHANNELS_A_WORD)))]


def pack(marks: Bits, lost: Bools) -> Ints:
    """The signals that `mark_labels` names. Bit n of a CONTACT word is its nth channel."""
    words = np.zeros((len(mark_labels(len(marks))), marks.shape[1]), np.int32)
    words[0] = np.bitwise_or.reduce(marks, axis=0) & _SHARED_MARKS | lost * _LOST
    for index, row in enumerate(marks):
        word, bit = divmod(index, _CHANNELS_A_WORD)
        words[1 + word] |= (row & POOR_CONTACT).astype(np.int32) << bit
    return words


def unpack(start: int, microvolts: Floats, words: Sequence[Ints]) -> Iterator[Chunk]:
    """From the sample `start` on, with their marks, and without the samples that only fill a gap."""
    marks = np.empty(microvolts.shape, np.uint8)
    for index in range(len(marks)):
        word, bit = divmod(index, _CHANNELS_A_WORD)
        marks[index] = (words[1 + word] >> bit) & POOR_CONTACT | words[0] & _SHARED_MARKS
    lost = (words[0] & _LOST).astype(bool)
    for first, end in pairwise([0, *(np.flatnonzero(np.diff(lost)) + 1).tolist(), len(lost)]):
        if not lost[first]:
            yield Chunk(start + first, microvolts[:, first:end], marks[:, first:end])
