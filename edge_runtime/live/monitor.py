"""Is the headset on a head, and which electrodes need attention? Independent of any model."""

from collections import deque

import numpy as np

from edge_runtime.signal.chunks import Chunk, Layout
from edge_runtime.signal.epochs import EpochCutter
from edge_runtime.signal.filtering import band_pass
from edge_runtime.signal.montage import Montage, is_bipolar
from edge_runtime.signal.plausibility import HeadTest
from edge_runtime.signal.quality import ELECTRODE_FAULTS, Fault, QualityRules, signal_faults, wire_faults
from edge_runtime.signal.reference import against_average

TRACE_SECONDS = 8
_TRACE_RATE_HZ = 64
_WINDOW_SECONDS = 2
_WORN_SHARE = 0.25  # low, because muscle can swamp most electrodes during a seizure
_DRY = int(ELECTRODE_FAULTS | Fault.NAN | Fault.NO_HEAD)
_RULES = QualityRules(max_common_ratio=8.0)


class Monitor:
    def __init__(self, layout: Layout) -> None:
        self.names = tuple(channel.name for channel in layout.channels)
        self._rate = layout.rate
        self._cutter = EpochCutter(layout.rate, range(len(self.names)), _WINDOW_SECONDS, 1)
        self._weights = np.eye(len(self.names))
        self._montage = Montage(self.names, tuple(range(len(self.names))), self._weights)
        self._bipolar = is_bipolar(layout.channels)
        self._head = HeadTest(self._bipolar, 1, loops=False)
        self._recent: deque[Chunk] = deque()
        self._held: tuple[Chunk, ...] = ()  # a copy that the page's thread may read
        self.states: dict[str, str] = {}
        self.reference = "unknown"
        self.worn = False
        self.last_worn = -np.inf  # seconds on the chunks' clock

    def push(self, chunk: Chunk) -> None:
        self._recent.append(chunk)
        while self._recent[0].end < chunk.end - TRACE_SECONDS * self._rate:
            self._recent.popleft()
        self._held = tuple(self._recent)
        for windows in self._cutter.push(chunk):
            epochs = band_pass(windows, self._weights, self.names)
            faults = wire_faults(windows, self._montage)
            if self._bipolar:
                faults |= signal_faults(epochs, faults, _RULES)
            else:
                faults = against_average(epochs, faults, self._montage.is_reference, _RULES)[1]
            hidden = bool((faults[-1] & int(Fault.REFERENCE)).any())
            self.reference = "unknown" if self._bipolar else "dry" if hidden else "good"
            faults &= ~np.uint16(Fault.REFERENCE)
            faults |= self._head.faults(windows, faults & _DRY == 0)[:, None]
            worn = (faults & _DRY == 0).mean(axis=1) >= _WORN_SHARE
            self.worn = bool(worn[-1])
            if worn.any():
                self.last_worn = float(windows.starts[worn][-1]) + _WINDOW_SECONDS
            states = ["dry" if fault & _DRY else "noisy" if fault else "good" for fault in faults[-1].tolist()]
            self.states = dict(zip(self.names, states, strict=True))

    def traces(self) -> list[list[int | None]]:
        """The last seconds for display: whole microvolts about each channel's mean, None in gaps."""
        held = self._held
        if not held:
            return []
        group = max(1, round(self._rate / _TRACE_RATE_HZ))
        end = held[-1].end // group * group
        first = end - round(TRACE_SECONDS * self._rate) // group * group
        values = np.full((len(self.names), end - first), np.nan)
        for chunk in held:
            part = chunk.between(first, end)
            values[:, part.first - first : part.end - first] = part.microvolts.clip(-1e7, 1e7)
        values = values.reshape(len(self.names), -1, group).mean(axis=-1)
        known = np.isfinite(values)
        mean = np.nansum(values, axis=1, keepdims=True) / np.maximum(1, known.sum(axis=1, keepdims=True))
        rounded = np.nan_to_num(values - mean).round().astype(int)
        rows: list[list[int | None]] = (rounded if known.all() else np.where(known, rounded, np.array(None))).tolist()
        return rows
