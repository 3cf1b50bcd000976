"""Rhythmic delta activity: waves of 1 to 4 Hz, alike and with no interval between them, for about ten seconds."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from edge_runtime.arrays import Floats, median
from edge_runtime.findings.epochs import SECONDS, STEP
from edge_runtime.findings.flags import RHYTHMIC_DELTA, Flag
from edge_runtime.findings.prevalence import prevalence
from edge_runtime.findings.scalp import BY_THE_EYES, FRONT, Scalp, side_of
from edge_runtime.findings.slowing import SLOW_RATE_HZ, SlowWaves

_SAMPLES = SECONDS * SLOW_RATE_HZ
_PERIODS = np.arange(SLOW_RATE_HZ // 4, SLOW_RATE_HZ + 1)  # samples
_TOP_HZ = 7
_MIN_RHYTHM = 0.45  # half of how far the autocorrelation rises from half a period to a whole one; a sine has 1
_MIN_MICROVOLTS = 8.0  # RMS, at its second largest electrode
_MIN_FIELD = 0.3  # its third largest electrode, over its largest
_MIN_STEADINESS = 0.5  # the amplitude of the epoch's second quietest quarter, over its loudest
_MAX_EYES = 1.7  # the amplitude by the eyes, over that of the electrodes behind
_BLINK_SKEWNESS = 0.3
_GLANCE = 0.4  # the other side's amplitude, with the other sign
_MIN_SPREAD = 0.2  # among one side's electrodes, as a share of the largest
_MAX_CHANGE = 1.5  # of the frequency, from one epoch to the next
_MIN_PREVALENCE = 0.15


@dataclass(frozen=True)
class _Rhythm:
    hertz: float
    strength: float
    electrode: str
    side_powers: Floats


class RhythmicDeltaFinder:
    def __init__(self, scalp: Scalp) -> None:
        self._scalp = scalp
        self._behind = scalp.points[:, 1] < FRONT
        self._by_eyes = scalp.points[:, 1] > BY_THE_EYES
        self._starts: list[float] = []
        self._rhythms: dict[int, _Rhythm] = {}  # by epoch

    def add(self, waves: SlowWaves) -> None:
        signal = np.fft.irfft(np.fft.rfft(waves.signal)[..., : _TOP_HZ * SECONDS], _SAMPLES)
        lags = np.arange(SLOW_RATE_HZ + 1)
        products = np.fft.irfft(np.abs(np.fft.rfft(signal, 2 * _SAMPLES)) ** 2)[..., lags] / (_SAMPLES - lags)
        halves = (products[..., _PERIODS // 2] + products[..., (_PERIODS + 1) // 2]) / 2
        rhythm = (products[..., _PERIODS] - halves) / (2 * products[..., :1] + 1e-6)
        rhythm *= (products[..., :1] > _MIN_MICROVOLTS**2 / 2) & self._behind[:, None]
        rhythm *= ~waves.is_chewing(products[..., 0])[..., None]
        second_best = np.sort(rhythm, axis=1)[:, -2]
        for row in np.flatnonzero(second_best.max(axis=1) > _MIN_RHYTHM).tolist():
            period = int(second_best[row].argmax())
            wave = signal[row, rhythm[row, :, period].argmax()]
            field = signal[row] @ wave / np.sqrt(wave @ wave * _SAMPLES)
            if self._is_cerebral(wave, field) and not self._is_ocular(wave, field):
                self._rhythms[len(self._starts) + row] = _Rhythm(
                    SLOW_RATE_HZ / float(_PERIODS[period]),
                    float(second_best[row, period]),
                    self._scalp.electrodes[int((np.abs(field) * self._behind).argmax())],
                    self._scalp.side_powers(field[:, None]),
                )
        self._starts += waves.starts.tolist()

    def flags(self) -> list[Flag]:
        strengths = np.zeros(len(self._starts))
        for epoch, rhythm in self._rhythms.items():
            before = self._rhythms.get(epoch - 1)
            follows = before and self._starts[epoch] - self._starts[epoch - 1] < STEP + 1
            if before and follows and 1 / _MAX_CHANGE < rhythm.hertz / before.hertz < _MAX_CHANGE:
                strengths[epoch - 1 : epoch + 1] = before.strength, rhythm.strength
        found = prevalence(strengths > 0, np.ones(len(strengths), bool))
        if found.share < _MIN_PREVALENCE:
            return []
        rhythms = [self._rhythms[epoch] for epoch in range(len(strengths))[found.epochs] if strengths[epoch]]
        side = side_of(sum((rhythm.side_powers for rhythm in rhythms), np.zeros(2)))
        electrode = Counter(rhythm.electrode for rhythm in rhythms).most_common(1)[0][0]
        hertz = round(float(median(np.array([rhythm.hertz for rhythm in rhythms]))), 1)
        found_flag = found.flag(RHYTHMIC_DELTA, side, _MIN_PREVALENCE, np.array(self._starts), strengths)
        return [found_flag | {"electrode": electrode, "hertz": hertz}]

    def _is_cerebral(self, wave: Floats, field: Floats) -> bool:
        quarters = np.sort(wave.reshape(4, -1).std(axis=1))
        third, second, largest = np.sort(np.abs(field) * self._behind)[-3:]
        spread = self._scalp.side_powers(field[:, None]).max()
        return bool(
            second > _MIN_MICROVOLTS
            and third > _MIN_FIELD * largest  # a swinging electrode has no field
            and quarters[1] > _MIN_STEADINESS * quarters[-1]  # one movement rings in the filter
            and spread > (_MIN_SPREAD * largest) ** 2  # an arm moves a side alike
        )

    def _is_ocular(self, wave: Floats, field: Floats) -> bool:
        """Blinks are positive pulses over both eyes, and a glance has opposite signs on the two sides."""
        front = field * self._by_eyes
        top = front[np.abs(front).argmax()]
        behind = np.abs(field * ~self._by_eyes).max()
        skewness = np.sign(top) * np.mean((wave - wave.mean()) ** 3) / wave.std() ** 3
        is_glance = (front * top).min() < -_GLANCE * top**2
        return bool(
            abs(top) > _MAX_EYES * behind or (abs(top) > 0.7 * behind and (skewness > _BLINK_SKEWNESS or is_glance))
        )
