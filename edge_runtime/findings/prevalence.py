"""For how much of the time a pattern is there, and where to look at it."""

from dataclasses import dataclass

import numpy as np

from edge_runtime.arrays import Bools, Floats
from edge_runtime.findings.epochs import SECONDS, STEP
from edge_runtime.findings.flags import Flag, flag
from edge_runtime.findings.spectra import MIN_SECONDS

_ROUTINE_EPOCHS = 20 * 60 // STEP
_MINUTE_EPOCHS = 60 // STEP


@dataclass(frozen=True)
class Prevalence:
    share: float
    epochs: slice  # that it is the share of
    is_of_a_part: bool

    def flag(self, kind: str, side: str | None, limit: float, starts: Floats, strengths: Floats) -> Flag:
        """Its example is the strongest epoch of the minute that has most, since the strongest of all is often an
        artifact."""
        strengths = strengths[self.epochs]
        length = min(_MINUTE_EPOCHS, len(strengths))
        first = int(_sums(strengths > 0, length).argmax())
        start = float(starts[self.epochs][first + strengths[first : first + length].argmax()])
        return flag(kind, side, self.share, limit) | {
            "worst_stretch": self.is_of_a_part,
            "start": round(start, 3),
            "end": round(start + SECONDS, 3),
        }


def prevalence(present: Floats | Bools, judged: Bools) -> Prevalence:
    """Over the epochs that could be judged. A recording that is longer than a routine EEG is taken by its worst twenty
    minutes, so that a day of ordinary signal does not hide an hour of something else."""
    length = min(_ROUTINE_EPOCHS, len(judged))
    found, counted = (_sums(values, length) for values in (present * judged, judged))
    shares = found / np.maximum(counted, max(MIN_SECONDS / STEP, length / 2))
    first = int(shares.argmax())
    return Prevalence(float(shares[first]), slice(first, first + length), length < len(judged))


def _sums(values: Floats | Bools, length: int) -> Floats:
    total = np.concatenate([[0.0], np.cumsum(values, dtype=float)])
    return np.asarray(total[length:] - total[: len(total) - length])
