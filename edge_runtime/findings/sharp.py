"""Find the pointed negative waves of a window, and measure what the IFCN's criteria and the look-alikes turn on."""

from dataclasses import dataclass

import numpy as np

from edge_runtime.arrays import Array, Bools, Floats, median
from edge_runtime.findings.scalp import FRONT, Scalp, band
from edge_runtime.signal.filtering import RATE_HZ

BEFORE, AFTER = 32, 80  # samples of the waveform that is kept, around the peak
_BANDS_HZ = ((0.7, 36), (6, 36), (1, 5), (30, 60))  # the whole, the spike, the slow wave, muscle
_MIN_DEVIATIONS = 5.0  # of the spike's band
_MIN_MICROVOLTS = 14.0
_APART = 10  # samples, within which a peak must be the highest
_RIVALS = 30  # samples, within which it is compared
_RHYTHM = 0.55  # with waves of this share on both sides, a peak is one of many
_LONGEST_RISE, _LONGEST_FALL = 13, 16  # samples at 128 Hz, or about 100 and 125 ms
_BEATS = np.arange(55, 180)  # 140 to 43 a minute
_NEIGHBOURS = 3  # electrodes, nearest first, in which a field is looked for


@dataclass(frozen=True)
class Wave:
    """Sizes are shares of `microvolts` unless they say otherwise."""

    time: float
    electrode: str
    microvolts: float  # the mean of its rise and its fall
    rise_ms: float
    fall_ms: float
    balance: float  # the smaller of rise and fall over the larger; a step has 0
    slopes: float  # the steeper over the gentler
    point: float  # how far it falls within 16 ms of the peak
    deviations: float  # of the spike's band, in the background's standard deviations
    height: float  # over the background's usual swing
    background_ms: float  # the background's usual wave
    rival: float  # the waves just before and after it
    beat: float  # the like waves one heartbeat before and after it
    slow_wave: float  # in the standard deviations of the background's slow waves
    slow_share: float
    slow_similarity: float  # of its field to the spike's
    disturbance: float  # the change in the background after it, as a ratio of amplitudes from 1 up
    neighbour: float  # the largest of the nearest electrodes
    positive: float  # the largest positive part of the field
    smoothness: float  # of the field, between neighbours
    one_side: float  # the least of the electrodes on its side, against the other side
    step: float  # the largest lasting shift at any electrode
    eyes: float  # the largest swing over the eyes, about then, against the electrodes behind them
    muscle: float
    clutter: float  # the largest swing of any electrode within a second
    field: Floats  # microvolts at each electrode at the peak; NaN where it is faulty
    waveform: Floats  # microvolts at the electrode where it peaks


def find_waves(spectrum: Array, reached: Bools, scalp: Scalp, origin: float, searched: range) -> list[Wave]:
    """`spectrum` is electrodes x bins of a window that starts at `origin`; peaks lie in its samples `searched`."""
    samples = 2 * (spectrum.shape[-1] - 1)
    spike = -np.fft.irfft(spectrum * band(samples, *_BANDS_HZ[1]))
    deviation = median(np.abs(spike[:, RATE_HZ // 2 : -RATE_HZ // 2 : 2]), 1) / 0.6745 + 1e-3
    heights = (spike * (spike >= np.maximum(_MIN_DEVIATIONS * deviation, _MIN_MICROVOLTS)[:, None])).max(axis=0)
    peaks = [
        at
        for at in (searched.start + np.flatnonzero(heights[searched.start : searched.stop])).tolist()
        if heights[at - _APART : at + _APART + 1].argmax() == _APART
    ]
    if not peaks:
        return []
    whole, slow, muscle = (-np.fft.irfft(spectrum * band(samples, *_BANDS_HZ[index])) for index in (0, 2, 3))
    window = _Window(whole, spike, slow, muscle, deviation, reached, scalp)
    return [wave for at in peaks if (wave := window.measure(at, origin))]


@dataclass(frozen=True)
class _Window:
    """Electrodes x samples, with negative up."""

    whole: Floats
    spike: Floats
    slow: Floats
    muscle: Floats
    deviation: Floats
    reached: Bools
    scalp: Scalp

    def measure(self, at: int, origin: float) -> Wave | None:
        row = int((self.spike[:, at] * (self.spike[:, at] >= _MIN_DEVIATIONS * self.deviation)).argmax())
        trace = self.whole[row]
        spike = self.spike[row]
        slow = self.slow[row]
        peak = at - 2 + int(trace[at - 2 : at + 3].argmax())
        rivals = spike[at - _RIVALS : at - 4].max() / spike[at], spike[at + 5 : at + _RIVALS].max() / spike[at]
        if min(rivals) > _RHYTHM:
            return None
        first = peak - _foot(trace[peak : peak - _LONGEST_RISE - 1 : -1])
        last = peak + _foot(trace[peak : peak + _LONGEST_FALL + 1])
        rise = float(trace[peak] - trace[first])
        fall = float(trace[peak] - trace[last])
        if min(rise, fall) <= 0:
            return None
        size = (rise + fall) / 2
        slopes = (rise / (peak - first), fall / (last - peak))
        field = self.whole[:, peak] - (self.whole[:, first] + self.whole[:, last]) / 2
        crest = last + 4 + int(slow[last + 4 : peak + 58].argmax())
        dip = peak + int(slow[peak : crest + 1].argmin())
        base = self.whole[:, last - 1 : max(dip, last) + 2].mean(axis=1)
        after = self.whole[:, crest - 3 : crest + 4].mean(axis=1) - base
        usual = np.delete(trace, slice(first - 4, peak + AFTER))[RATE_HZ // 2 : -RATE_HZ // 2]
        swings = np.ptp(usual[: len(usual) // 26 * 26].reshape(-1, 26), axis=1)
        quiet = [np.std(part) + 1e-3 for part in (trace[first - 70 : first - 2], trace[last + 6 : last + 74])]
        fast = [np.std(part) + 1e-3 for part in (spike[first - 70 : first - 2], spike[last + 6 : last + 74])]
        levels = (self.whole[:, part].mean(axis=1) for part in (slice(first - 8, first + 1), slice(last, last + 9)))
        front = self.scalp.points[:, 1] > FRONT
        around = slice(peak - 24, peak + 40)
        behind = np.where(front | ~self.reached, np.inf, self.scalp.distances[front & self.reached]).argsort(axis=1)
        ocular = self.whole[front & self.reached, around] - self.whole[behind[:, :2], around].mean(axis=1)
        return Wave(
            time=origin + peak / RATE_HZ,
            electrode=self.scalp.electrodes[row],
            microvolts=size,
            rise_ms=1000 * (peak - first) / RATE_HZ,
            fall_ms=1000 * (last - peak) / RATE_HZ,
            balance=min(rise, fall) / max(rise, fall),
            slopes=max(slopes) / min(slopes),
            point=float(trace[peak] - (trace[peak - 2] + trace[peak + 2]) / 2) / size,
            deviations=float(spike[at] / self.deviation[row]),
            height=size / float(median(swings) + 1e-3),
            background_ms=_usual_wave_ms(usual),
            rival=float(np.mean(rivals)),
            beat=_beat(spike, at),
            slow_wave=float((slow[crest] - slow[dip]) / (median(np.abs(slow)) / 0.6745 + 1e-3)),
            slow_share=float(after[row]) / size,
            slow_similarity=float(after @ field / (np.linalg.norm(after) * np.linalg.norm(field) + 1e-6)),
            disturbance=float(max(quiet[1] / quiet[0], fast[0] / fast[1])),
            **self._field(field, row),
            step=float(np.abs(np.subtract(*levels)).max()) / size,
            eyes=float(np.ptp(ocular, axis=1).max(initial=0)) / size,
            muscle=float(np.delete(self.muscle[row, peak - 40 : peak + 41], slice(34, 47)).std()) / size,
            clutter=float(np.ptp(self.whole[:, peak - 96 : peak + 128], axis=1).max()) / size,
            field=np.where(self.reached, -field, np.nan),
            waveform=-trace[peak - BEFORE : peak + AFTER],
        )

    def _field(self, field: Floats, row: int) -> dict[str, float]:
        level = field[self.reached] - median(field[self.reached])
        peak_voltage = max(1e-3, float(field[row] - median(field[self.reached])))
        distances = self.scalp.distances[self.reached][:, self.reached]
        nearest = np.argsort(distances, axis=1)[:, 1 : _NEIGHBOURS + 1]
        around = level[nearest].mean(axis=1)
        x = self.scalp.points[self.reached, 0] * (np.sign(self.scalp.points[row, 0]) or 1)
        sides = level[x > 0], level[x < 0]
        one_side = np.sort(sides[0])[1] - median(sides[1]) if min(map(len, sides)) > 2 else 0.0
        return {
            "neighbour": float(level[nearest[self.reached[:row].sum()]].max()) / peak_voltage,
            "positive": float(-level.min()) / peak_voltage,
            "smoothness": float(np.corrcoef(level, around)[0, 1]) if np.ptp(around) else 0.0,
            "one_side": float(one_side) / (peak_voltage - (float(median(sides[1])) if len(sides[1]) else 0) + 1e-3),
        }


def _beat(spike: Floats, at: int) -> float:
    near = np.lib.stride_tricks.sliding_window_view(spike, 9).max(axis=1)
    return float(np.minimum(near[at - 4 - _BEATS], near[at - 4 + _BEATS]).max() / spike[at])


def _foot(flank: Floats) -> int:
    """Samples from the peak to where its flank first turns or levels out."""
    drops = flank[:-2] - flank[2:]
    level = np.flatnonzero((drops < 0.15 * np.maximum.accumulate(drops))[1:])
    end = len(flank) if not len(level) else int(level[0]) + 3
    return max(1, int(flank[:end].argmin()))


def _usual_wave_ms(signal: Floats) -> float:
    """The period of the mean frequency of the slope, which follows the waves that the eye sees."""
    slope = signal[2:] - signal[:-2]
    crossings = np.count_nonzero(np.diff(np.convolve(slope, np.ones(3), "same") > 0))
    return float(2000 * len(slope) / RATE_HZ / max(1, int(crossings)))
