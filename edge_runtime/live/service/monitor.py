"""Is the headset on a head, and which electrodes need attention? Independent of any model."""

from collections import deque

import numpy as np

from edge_runtime.limits import MAX_MICROVOLTS
from edge_runtime.live.service.head_change import HeadChange
from edge_runtime.signal.amplitude import ContactTest, is_violent
from edge_runtime.signal.bridging import Bridge
from edge_runtime.signal.chunks import Chunk, Layout
from edge_runtime.signal.epochs import EpochCutter, Windows
from edge_runtime.signal.filtering import band_pass
from edge_runtime.signal.montage import Montage, is_bipolar
from edge_runtime.signal.plausibility import HeadTest
from edge_runtime.signal.quality import ELECTRODE_FAULTS, Fault, QualityRules, channel_faults, signal_faults
from edge_runtime.signal.reference import against_average

TRACE_SECONDS = 8
_TRACE_RATE_HZ = 64
_WINDOW_SECONDS = 2
_WORN_SHARE = 0.25
_DRY = int(ELECTRODE_FAULTS | Fault.NAN)
_UNCONNECTED = _DRY & ~int(Fault.NOT_EEG)  # muscle can swamp every electrode during a seizure
_RULES = QualityRules(max_common_ratio=8.0, max_ignored_nodes=1)
_MIN_SHARING = 1.45  # lower than a model's: these windows are short, and doubt here interrupts an exam
_BRIDGED_SECONDS = 1.0  # a poor radio must not look like a headset taken off
_CONVULSION_LULL_SECONDS = 4.0  # an amplifier may stay at its limit for this long
_MOVING_MICROVOLTS = 300.0  # peak to peak
_MOVING_SHARE = 0.5  # of the electrodes
_RADIO_SECONDS = 60
_RADIO_BRIDGE_SECONDS = 0.125


class Monitor:
    def __init__(self, layout: Layout) -> None:
        self.names = tuple(channel.name for channel in layout.channels)
        self._rate = layout.rate
        self._bridge = Bridge(layout.rate, _BRIDGED_SECONDS)
        self._cutter = EpochCutter(layout.rate, range(len(self.names)), _WINDOW_SECONDS, 1)
        self._montage = Montage(self.names, tuple(range(len(self.names))), np.eye(len(self.names)))
        self._bipolar = is_bipolar(layout.channels)
        self._contact = ContactTest(layout.channels)
        self._head = HeadTest(self._bipolar, 1, loops=False, min_sharing=_MIN_SHARING)
        # Two overlapping counts of lost samples, so that the older always covers half a minute or more.
        self._radio: deque[tuple[int, Bridge]] = deque(maxlen=2)
        self._recent: deque[Chunk] = deque()
        self._held: tuple[Chunk, ...] = ()  # a copy that the page's thread may read
        self.head_change = HeadChange()
        self.changed_heads = False  # in the last chunk
        self.states: dict[str, str] = {}
        self.reference = "unknown"
        self.worn = False
        self.heavy_loss = False
        self.last_worn = -np.inf  # seconds on the chunks' clock
        self._expected_at = -np.inf

    def expect_head(self, seconds: float) -> None:
        """The signal was cut while it was worn, and resumes at that time, perhaps in a convulsion."""
        self._expected_at = seconds

    def push(self, chunk: Chunk) -> None:
        self.changed_heads = False
        self._recent.append(chunk)
        while self._recent[0].end < chunk.end - TRACE_SECONDS * self._rate:
            self._recent.popleft()
        self._held = tuple(self._recent)
        if not self._radio or chunk.first - self._radio[-1][0] > _RADIO_SECONDS / 2 * self._rate:
            self._radio.append((chunk.first, Bridge(self._rate, _RADIO_BRIDGE_SECONDS)))
        for _, counter in self._radio:
            counter.count(chunk)
        self.heavy_loss = self._radio[0][1].heavy_loss
        for part in self._bridge.push(chunk):
            for windows in self._cutter.push(part):
                self._judge(windows)

    def _judge(self, windows: Windows) -> None:
        epochs = band_pass(windows, self._montage.weights, self.names)
        faults = channel_faults(windows, self._montage, _RULES, self._contact.weak(windows))
        faults &= ~np.uint16(Fault.INTERPOLATED)
        if self._bipolar:
            faults |= signal_faults(epochs, faults, _RULES)
        else:
            faults = against_average(epochs, faults, self._montage.is_reference, _RULES)[1]
        connected = faults & _UNCONNECTED == 0
        on_head = self._head.faults(windows, connected) == 0
        worn = on_head & (connected.mean(axis=1) >= _WORN_SHARE)
        violent = is_violent(windows)
        swinging = np.ptp(epochs.microvolts, axis=-1) > _MOVING_MICROVOLTS
        for row, start in enumerate(windows.starts.tolist()):
            moving = not worn[row] or violent[row] or swinging[row].mean() >= _MOVING_SHARE
            self.changed_heads |= self.head_change.see(epochs.microvolts[row], bool(moving))
            # A convulsion hides every sign of a head, and must not be taken for the headset coming off.
            worn[row] |= violent[row] and start - max(self.last_worn, self._expected_at) < _CONVULSION_LULL_SECONDS
            if worn[row]:
                self.last_worn = start + _WINDOW_SECONDS
        self.worn = bool(worn[-1])
        if self._bipolar or not self.worn:
            self.reference = "unknown"
        else:
            self.reference = "dry" if (faults[-1] & int(Fault.REFERENCE)).any() else "good"
        self.states = {
            name: self._state(fault, bool(violent[-1]) and self.reference != "dry")
            for name, fault in zip(self.names, faults[-1].tolist(), strict=True)
        }

    def _state(self, fault: int, violent: bool) -> str:
        if not self.worn:
            return "dry"
        if violent:
            return "noisy"
        if fault & Fault.WEAK:
            return "weak"
        if fault & _DRY:
            return "dry"
        return "noisy" if fault & ~Fault.REFERENCE.value else "good"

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
            values[:, part.first - first : part.end - first] = part.microvolts.clip(-MAX_MICROVOLTS, MAX_MICROVOLTS)
        values = values.reshape(len(self.names), -1, group).mean(axis=-1)
        known = np.isfinite(values)
        mean = np.nansum(values, axis=1, keepdims=True) / np.maximum(1, known.sum(axis=1, keepdims=True))
        rounded = np.nan_to_num(values - mean).round().astype(int)
        rows: list[list[int | None]] = (rounded if known.all() else np.where(known, rounded, np.array(None))).tolist()
        return rows
