"""The background's continuity, in the ACNS's terms: how much of the time the whole head is under 10 µV."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from edge_runtime.arrays import Array, Bools, Floats
from edge_runtime.findings.epochs import BEFORE_MIDDLE, STEP, WINDOW_SECONDS
from edge_runtime.findings.flags import SUPPRESSION, Flag
from edge_runtime.findings.prevalence import prevalence
from edge_runtime.findings.scalp import band
from edge_runtime.signal.filtering import RATE_HZ
from edge_runtime.signal.frontend import Judged
from edge_runtime.signal.quality import Fault

SUPPRESSED_MICROVOLTS = 10.0  # peak to peak, over half a second
_ATTENUATED_MICROVOLTS = 30.0
_ATTENUATED_SHARE = 0.25  # of the bursts' voltage. The ACNS's half would take in every recording with some movement
_BURST_MICROVOLTS = 20.0
_BAND_HZ = (0.8, 25)  # without drift and most muscle
_SLOPE_HZ = ((1, 4), (25, 44))
_MIN_SLOPE = 10  # of the power density between them. Open inputs have 5, and so has a waking EEG of low voltage
_QUARTERS = 4 * STEP  # of a second, in the middle of an epoch
_MINUTE = 60 // STEP  # epochs
_LONGEST_INTERVAL = 60 * 4  # quarters, between two bursts
_MIN_INTERVALS = 3
_DISCONTINUOUS = 0.1  # the share of the time from which it is so named
_BURST_SUPPRESSION = 0.5
# A suppressed EEG is mostly the amplifier's own noise, in few of the converter's steps, and its bursts are large.
_NO_FAULTS_HERE = Fault.NO_HEAD | Fault.NOT_EEG | Fault.SATURATED | Fault.HUGE_SWING


def live_pairs(judged: Judged) -> Bools:
    """Epochs x pairs whose electrodes are neither dead nor weak; none where that is not so of half of them."""
    live = judged.faults & ~np.uint16(_NO_FAULTS_HERE) == 0
    return np.asarray(live & (2 * live.sum(axis=1, keepdims=True) >= live.shape[1]))


@dataclass(frozen=True)
class Continuity:
    """For each epoch."""

    starts: Floats
    judged: Bools
    suppressed: Floats  # the share of its middle
    attenuated: Floats  # the same, where it is only small against the bursts
    has_burst: Bools

    def flags(self, wanted: Bools) -> list[Flag]:
        found = prevalence(self.suppressed, self.judged & wanted)
        pattern = "discontinuous"
        shares = self.suppressed
        if found.share >= _BURST_SUPPRESSION:
            pattern = "burst-suppression" if self.has_burst[found.epochs].sum() > 1 else "suppressed"
        elif (lower := prevalence(self.attenuated, self.judged & wanted)).share >= _BURST_SUPPRESSION:
            found = lower
            pattern = "burst-attenuation"
            shares = self.attenuated
        if found.share < _DISCONTINUOUS:
            return []
        strengths = shares * wanted * (1 + 2 * self.has_burst)
        return [found.flag(SUPPRESSION, None, _DISCONTINUOUS, self.starts, strengths) | {"pattern": pattern}]


class SuppressionFinder:
    def __init__(self) -> None:
        self._starts: list[Floats] = [np.zeros(0)]
        self._usable: list[Bools] = [np.zeros(0, bool)]
        self._sloping: list[Bools] = [np.zeros(0, bool)]
        self._swings: list[Array] = [np.zeros((0, 2, _QUARTERS + 1), np.float16)]

    def add(self, judged: Judged, usable: Bools) -> None:
        """Keeps, for each half second, what a quarter of the live pairs stay under and what three quarters do."""
        signal = np.fft.irfft(judged.epochs.window_spectrum * band(WINDOW_SECONDS * RATE_HZ, *_BAND_HZ))
        first = (signal.shape[-1] - STEP * RATE_HZ) // 2 - RATE_HZ // 4
        quarters = signal[..., first:-first].reshape(*signal.shape[:2], _QUARTERS + 2, -1).transpose(3, 0, 1, 2).copy()
        high, low = quarters.max(axis=0), quarters.min(axis=0)
        swings = np.maximum(high[..., 1:], high[..., :-1]) - np.minimum(low[..., 1:], low[..., :-1])
        live = live_pairs(judged)
        ordered = np.sort(np.where(live[..., None], swings.clip(max=1e4), np.nan), axis=1)
        ranks = live.sum(axis=1, keepdims=True) * np.array([1, 3]) // 4
        self._swings.append(np.take_along_axis(ordered, ranks[..., None], axis=1).astype(np.float16))
        self._starts.append(judged.cleaned.windows.starts)
        self._usable.append(usable)
        slow, fast = (judged.epochs.power[..., judged.epochs.bins(*hertz)].mean(axis=-1) for hertz in _SLOPE_HZ)
        self._sloping.append(2 * (live & (slow > _MIN_SLOPE * fast)).sum(axis=1) > live.sum(axis=1))

    def continuity(self) -> Continuity:
        starts = np.concatenate(self._starts)
        usable = np.concatenate(self._usable)
        lower, upper = np.concatenate(self._swings).astype(np.float32).swapaxes(0, 1)
        follows = np.diff(starts, prepend=-np.inf) < STEP + BEFORE_MIDDLE
        bursts = _quarters(lower > _BURST_MICROVOLTS) & usable[:, None]
        quiet = _quarters(upper < SUPPRESSED_MICROVOLTS)
        # Noise alone may be a headset on a table. It counts between bursts that came from a head.
        from_head = usable & np.concatenate(self._sloping)
        suppressed = _from_a_head(quiet, from_head) | _between_bursts(quiet, bursts, follows)
        limit = np.clip(_ATTENUATED_SHARE * _burst_voltage(lower), SUPPRESSED_MICROVOLTS, _ATTENUATED_MICROVOLTS)
        attenuated = _between_bursts(_quarters(upper < limit), bursts, follows)
        return Continuity(
            starts,
            usable | suppressed.any(axis=1),
            suppressed.mean(axis=1),
            attenuated.mean(axis=1),
            np.asarray(bursts.any(axis=1)),
        )


def _quarters(halves: Bools) -> Bools:
    """The quarters of a second that lie in any of these half seconds."""
    return np.asarray(halves[:, 1:] | halves[:, :-1])


def _burst_voltage(swings: Floats) -> Floats:
    """What the largest twentieth of each minute reaches, for each of its epochs."""
    padded = np.pad(np.nan_to_num(swings), ((0, -len(swings) % _MINUTE), (0, 0)))
    ordered = np.sort(padded.reshape(-1, _MINUTE * swings.shape[1]), axis=1)
    return np.asarray(ordered[:, -ordered.shape[1] // 20].repeat(_MINUTE)[: len(swings), None])


def _from_a_head(quiet: Bools, from_head: Bools) -> Bools:
    """The quiet quarters, where most of those in the minute about them lie in epochs that a head made."""
    votes = np.pad(quiet.sum(axis=1) * np.where(from_head, 1, -1), _MINUTE)
    around = np.convolve(votes, np.ones(_MINUTE), "same")[_MINUTE:-_MINUTE]
    return np.asarray(quiet & (around > 0)[:, None])


def _between_bursts(quiet: Bools, bursts: Bools, follows: Bools) -> Bools:
    """The quiet quarters of the intervals between bursts that are mostly quiet, if there are several."""
    found = np.zeros(quiet.size, bool)
    count = 0
    for last, following in pairwise(np.flatnonzero(bursts).tolist()):
        if not 1 < following - last <= _LONGEST_INTERVAL or quiet.ravel()[last + 1 : following].mean() < 0.5:
            continue
        if follows[last // _QUARTERS + 1 : following // _QUARTERS + 1].all():
            found[last + 1 : following] = True
            count += 1
    return np.asarray(quiet & found.reshape(quiet.shape) & (count >= _MIN_INTERVALS))
