"""Each electrode's voltage against the average, from referential or bipolar channels."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from edge_runtime.arrays import Array, Bools, Floats
from edge_runtime.signal.electrodes import Channel, position
from edge_runtime.signal.filtering import RATE_HZ

FRONT = 0.7  # electrodes further forward than this lie over the eyes
BY_THE_EYES = 0.55  # and this takes in F7 and F8, which glances reach
MIN_ELECTRODES = 6  # fewer show no field
MIDLINE = 0.1  # head radii on each side of it
_LATERALISED = 1.6  # one side's amplitude over the other's


class Scalp:
    def __init__(self, channels: Sequence[Channel]) -> None:
        ends = [(channel.electrode, channel.reference) for channel in channels]
        names = list(dict.fromkeys(name for pair in ends for name in pair))
        self.electrodes = [name for name in names if any(name in channel.name.split("-") for channel in channels)]
        self._wiring = np.array([[(name == a) - (name == b) for name in names] for a, b in ends], float)
        self._kept = [names.index(name) for name in self.electrodes]
        self.points = np.array([position(name) for name in self.electrodes])
        self.distances = np.linalg.norm(self.points[:, None] - self.points, axis=-1)
        self.sides = np.array([self.points[:, 0] < -MIDLINE, self.points[:, 0] > MIDLINE])  # left and right
        self._known: dict[bytes, tuple[Floats, Bools]] = {}

    def weights(self, sound: Bools) -> tuple[Floats, Bools]:
        """Electrodes x channels, and the electrodes that the sound channels reach.

        Where chains of pairs do not meet, as the two sides of a longitudinal montage do not, each has its own average.
        """
        if (key := sound.tobytes()) not in self._known:
            wiring = self._wiring * sound[:, None]
            reached = np.asarray(wiring.any(axis=0))[self._kept]
            weights = np.linalg.pinv(wiring)[self._kept]
            weights -= weights.sum(axis=0) / max(1, reached.sum()) * reached[:, None]
            self._known = dict(list(self._known.items())[-31:]) | {key: (weights.astype(np.float32), reached)}
        return self._known[key]

    def side_powers(self, signal: Floats) -> Floats:
        """Of electrodes x samples: how much each side's electrodes differ among themselves, whatever the reference."""
        return np.array([signal[side].var(axis=0).mean() if side.any() else 0.0 for side in self.sides])


def side_of(powers: Floats) -> str:
    """Left or right where a pattern is lateralised, and both where it is generalised."""
    if powers.max() <= _LATERALISED**2 * powers.min():
        return "both"
    return "left" if powers[0] > powers[1] else "right"


@cache
def band(samples: int, low_hz: float, high_hz: float) -> Array:
    """A zero-phase response with gentle edges, which ring little after a spike."""
    hertz = np.fft.rfftfreq(samples, 1 / RATE_HZ).astype(np.float32)
    return np.asarray((hertz / low_hz) ** 4 / (1 + (hertz / low_hz) ** 4) / (1 + (hertz / high_hz) ** 8))
