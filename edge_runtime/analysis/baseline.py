"""The person's own earlier signal. A seizure is a change; a rhythm that has been there all along is not."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from edge_runtime.arrays import Floats

_LAG_SECONDS = 12.0  # so that a seizure that builds slowly is not compared with its own beginning
_MIN_EPOCHS, _MAX_EPOCHS = 4, 30
_RESTART_SECONDS = 15.0  # without usable signal; long enough to move the headset to someone else


class Baseline:
    """Recent quiet epochs' log band powers, for each node. Only the past is used."""

    def __init__(self, nodes: Sequence[str]) -> None:
        self._quiet: deque[tuple[float, Floats]] = deque(maxlen=_MAX_EPOCHS)
        self._heard = -np.inf
        electrodes = sorted({name for node in nodes for name in node.split("-")})
        self._without = np.array([[name not in node.split("-") for node in nodes] for name in electrodes])

    def hear(self, start: float, end: float) -> None:
        """Call for every usable epoch, before the other methods."""
        if start - self._heard > _RESTART_SECONDS:
            self._quiet.clear()
        self._heard = end

    def keep(self, end: float, bands: Floats) -> None:
        """`bands` is nodes x bands, NaN for a faulty node. Suspect epochs are never kept, so no seizure is absorbed."""
        self._quiet.append((end, bands))

    def change(self, start: float, bands: Floats) -> float | None:
        """The greatest rise in amplitude, as a ratio, that no single electrode explains; None with little history."""
        earlier = [own for end, own in self._quiet if end <= start - _LAG_SECONDS]
        if len(earlier) < _MIN_EPOCHS:
            return None
        ordered = np.sort(earlier, axis=0)  # NaN last
        known = np.isfinite(ordered).sum(axis=0, keepdims=True)
        usual = np.take_along_axis(ordered, known // 2, axis=0)[0]
        rise = np.fmax.reduce(np.where(known[0] >= _MIN_EPOCHS, bands - usual, np.nan), axis=1)
        if np.isnan(rise).mean(where=np.isfinite(bands[:, 0])) > 0.5:
            return None
        return float(np.exp((np.nan_to_num(rise) * self._without).max(axis=1).min() / 2))
