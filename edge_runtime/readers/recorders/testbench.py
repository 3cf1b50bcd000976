"""Undo the overflow in files from Emotiv's TestBench.

Seven channels declare a digital maximum of 1520000 and are stored modulo 65536. The converter
has 16384 counts and no two of them collide, so a table recovers each one exactly.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from edge_runtime.arrays import Floats, Ints, median
from edge_runtime.errors import InputError
from edge_runtime.messages.notes import Note
from edge_runtime.signal.electrodes import Channel

WRAPPED_DIGITAL_MAX = 1_520_000
WRAPPED_ELECTRODES = ("F7", "FC5", "P7", "O2", "T8", "F4", "AF4")
STORED_PER_MICROVOLT = 95
WRAPPED_RANGE_MICROVOLTS = 32768 / STORED_PER_MICROVOLT


@cache
def _table() -> Floats:
    counts = np.arange(16384)
    table = np.full(65536, np.nan)
    table[np.round(counts * 1900 / 39).astype(int) % 65536] = counts * 16000 / 31200
    return table


def unwrap(stored: Ints) -> Floats:
    """Microvolts, or NaN for a value that TestBench cannot have written."""
    return _table()[stored.astype(np.int64) % 65536]


class Overflow:
    """In channels that come from a TestBench EDF through a reader that missed it. Most sources have none."""

    def __init__(self, probe: Floats, channels: Sequence[Channel]) -> None:
        electrodes = [channel.electrode for channel in channels]
        self._rows = _folded_rows(probe, electrodes)
        names = " ".join(electrodes[row] for row in self._rows)
        self.notes = [Note.overflow_repaired(names=names)] if names else []

    def undo(self, microvolts: Floats) -> None:
        """In place."""
        if self._rows:
            microvolts[self._rows] = _unfolded(microvolts[self._rows])


def _folded_rows(microvolts: Floats, electrodes: Sequence[str]) -> list[int]:
    size = np.abs(np.nan_to_num(microvolts))
    folded = size.max(axis=1, initial=0) <= WRAPPED_RANGE_MICROVOLTS + 0.01
    suspects = [row for row, name in enumerate(electrodes) if name in WRAPPED_ELECTRODES]
    others = [row for row in range(len(electrodes)) if row not in suspects]
    if not suspects or not others or not folded[suspects].all() or median(size[others].ravel()) < 1000:
        return []
    if np.isnan(_unfolded(np.nan_to_num(microvolts[suspects]))).mean() > 0.01:
        raise InputError(
            "half of its channels hold TestBench's overflow, too rounded to be undone; use the original EDF"
        )
    return suspects


def _unfolded(microvolts: Floats) -> Floats:
    stored = np.round(np.nan_to_num(microvolts).clip(-1e6, 1e6) * STORED_PER_MICROVOLT)
    return np.where(np.isnan(microvolts), np.nan, unwrap(stored.astype(np.int64)))
