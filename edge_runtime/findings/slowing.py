"""Focal slowing: delta that neighbouring electrodes share, and that their twins on the other side lack.

A poor electrode shares its noise with no neighbour. Blinks and glances are as large on both sides.
"""

from dataclasses import dataclass

import numpy as np

from edge_runtime.arrays import Array, Bools, Floats
from edge_runtime.findings.epochs import SECONDS, WINDOW_SECONDS, Voltages
from edge_runtime.findings.flags import FOCAL_SLOWING, Flag
from edge_runtime.findings.prevalence import prevalence
from edge_runtime.findings.scalp import BY_THE_EYES, FRONT, Scalp
from edge_runtime.signal.epochs import MARGIN_SECONDS
from edge_runtime.signal.filtering import RATE_HZ

SLOW_RATE_HZ = 32
_SAMPLES = SECONDS * SLOW_RATE_HZ
_HERTZ = np.fft.rfftfreq(_SAMPLES, 1 / SLOW_RATE_HZ)
_TAPER = np.insert(np.hanning(_SAMPLES // 2), _SAMPLES // 4, np.ones(_SAMPLES // 2))  # Tukey's, flat for half
_TAPER = (_TAPER / np.sqrt(np.mean(_TAPER**2) / 2)).astype(np.float32)
_DRIFT_HZ = (0.3, 0.9)
_DELTA_HZ = (1.3, 4)
_FASTER_HZ = (5, 15)
_NEIGHBOURS = 0.72  # head radii
_MIN_RATIO = 2.0  # of delta power, over the twins'
_MIN_MICROVOLTS = 4.0  # RMS, more than the twins have
_MIN_OF_FASTER = 0.5  # its power, over that of the faster waves there
_MAX_DRIFT = 1.5  # more than the twins have, as a share of the delta's excess
_MAX_FASTER = 1 / 3  # the same
_MAX_FAR_SHARE = 0.2  # of the delta, at the electrode of that side that has least
_MIN_CORRELATION = 0.5  # of the two neighbours, which two poor electrodes seldom reach by chance
_MAX_EYES = 1.1  # its amplitude over an eye, against the largest behind
_MAX_GLANCE = 0.2  # its share by the other eye, with the other sign
_MUSCLE_FROM_HZ = 20
_MUSCLE_MICROVOLTS = 12.0  # RMS
_MAX_MUSCLE = 0.1  # of the delta's power
_MIN_PREVALENCE = 0.3  # more than the other side has


@dataclass(frozen=True)
class SlowWaves:
    starts: Floats
    reached: Bools  # epochs x electrodes
    signal: Floats  # epochs x electrodes x samples at `SLOW_RATE_HZ`, against the median, which one place does not move
    muscle: Floats  # epochs x electrodes, in µV²

    def is_chewing(self, delta: Floats) -> Bools:
        """Epochs x electrodes, with the power of their delta. A jaw sways the electrodes, amid its own muscle."""
        return np.asarray((self.muscle > _MUSCLE_MICROVOLTS**2) & (self.muscle > _MAX_MUSCLE * delta))


def slow_waves(voltages: Voltages) -> SlowWaves:
    fast = voltages.spectra[..., _MUSCLE_FROM_HZ * WINDOW_SECONDS :]
    muscle = 2 * np.vecdot(fast, fast).real / (WINDOW_SECONDS * RATE_HZ) ** 2
    margin = round(MARGIN_SECONDS * SLOW_RATE_HZ)
    window = np.fft.irfft(voltages.spectra[..., : WINDOW_SECONDS * SLOW_RATE_HZ // 2 + 1]) * (SLOW_RATE_HZ / RATE_HZ)
    signal = window[..., margin:-margin]
    reached = voltages.reached[..., None]
    ordered = np.sort(np.where(reached, signal, np.inf), axis=1)
    count = reached.sum(axis=1, keepdims=True)
    middle = np.take_along_axis(ordered, (count - 1) // 2, 1) + np.take_along_axis(ordered, count // 2, 1)
    return SlowWaves(voltages.starts, voltages.reached, (signal - middle / 2) * reached, muscle)


class SlowingFinder:
    def __init__(self, scalp: Scalp) -> None:
        self._scalp = scalp
        to_mirror = np.linalg.norm(scalp.points[:, None] * [-1, 1] - scalp.points, axis=-1)
        twins = to_mirror.argmin(axis=1)
        left = scalp.sides[0] & (to_mirror.min(axis=1) < 0.01) & (scalp.points[:, 1] < FRONT)
        neighbours = np.array(np.nonzero(np.triu(np.outer(left, left) & (scalp.distances < _NEIGHBOURS), 1)))
        self._places = np.stack([neighbours, twins[neighbours]], axis=1)  # two neighbours x two sides x places
        self._starts: list[Floats] = []
        self._judged: list[Bools] = []  # epochs x places
        self._excess: list[Floats] = []  # epochs x sides x places; 0 where there is no slowing
        self._power: list[Floats] = []  # epochs x electrodes

    def add(self, waves: SlowWaves) -> None:
        if not self._places.size:
            return
        first, second = self._places
        spectra = np.fft.rfft(waves.signal * _TAPER, norm="forward")
        delta = _band(spectra, _DELTA_HZ)
        covariance = delta @ delta.swapaxes(1, 2)
        power = np.diagonal(covariance, axis1=1, axis2=2)
        smaller = np.minimum(power[:, first], power[:, second])
        judged = np.asarray(waves.reached[:, self._places].all(axis=(1, 2)))
        shared = np.minimum(covariance[:, first, second], smaller) * judged[:, None]
        drift, faster = (self._mean_power(_band(spectra, hertz)) for hertz in (_DRIFT_HZ, _FASTER_HZ))
        excess = shared - smaller[:, ::-1]
        slow = (
            (shared > _MIN_RATIO * smaller[:, ::-1])
            & (excess > _MIN_MICROVOLTS**2)
            & (shared > shared.max(axis=2, keepdims=True)[:, ::-1])
            & (shared > _MIN_OF_FASTER * faster)
            & (drift - drift[:, ::-1] / 2 < _MAX_DRIFT * excess)
            & (faster - faster[:, ::-1] < _MAX_FASTER * excess)  # a larger side, as over a breach, is not slower
            & (covariance[:, first, second] > _MIN_CORRELATION * np.sqrt(power[:, first] * power[:, second]))
            & ~waves.is_chewing(power)[:, self._places].all(axis=1)
            & self._has_a_focus(covariance, waves.reached)
        )
        self._starts.append(waves.starts)
        self._judged.append(judged)
        self._excess.append(np.sqrt(excess * slow).clip(max=1e4).astype(np.float16))
        self._power.append(np.sqrt(power).clip(max=1e4).astype(np.float16))

    def flags(self) -> list[Flag]:
        if not self._starts:
            return []
        starts = np.concatenate(self._starts)
        judged = np.concatenate(self._judged)
        excess = np.concatenate(self._excess)
        power = np.concatenate(self._power)
        slow = excess > 0
        found = []
        for side, name in enumerate(("left", "right")):
            places = [prevalence(slow[:, side, place], judged[:, place]) for place in range(judged.shape[1])]
            place = max(range(len(places)), key=lambda place: places[place].share)
            epochs = places[place].epochs
            opposite = slow[epochs, 1 - side].sum(axis=0) / judged[epochs].sum(axis=0).clip(1)
            if places[place].share - opposite.max() < _MIN_PREVALENCE:
                continue
            sizes = np.sort(power[epochs][slow[epochs, side, place]], axis=0)
            usual = sizes[len(sizes) // 2] * np.isin(np.arange(power.shape[1]), self._places[:, side])
            flag = places[place].flag(FOCAL_SLOWING, name, _MIN_PREVALENCE, starts, excess[:, side, place])
            found.append(flag | {"electrode": self._scalp.electrodes[int(usual.argmax())]})
        return found

    def _mean_power(self, band: Floats) -> Floats:
        """Epochs x sides x places: the geometric mean of the two neighbours'."""
        return np.asarray(np.sqrt(np.vecdot(band, band)[:, self._places].prod(axis=1)))

    def _has_a_focus(self, covariance: Floats, reached: Bools) -> Bools:
        """Delta that a whole side has alike comes from its ear's reference, or from the headset's arm. Delta that is
        largest over an eye, or has the other sign by the other eye, comes from the eyes."""
        first, second = self._places
        with_place = (covariance[:, first] + covariance[:, second]) / 2  # epochs x sides x places x electrodes
        own = (covariance[:, first, first] + covariance[:, second, second]) / 4 + covariance[:, first, second] / 2
        on_side = reached[:, None, None] & self._scalp.sides[:, None]
        falls_off = np.where(on_side, with_place, np.inf).min(axis=-1) < _MAX_FAR_SHARE * own
        sizes = np.abs(with_place)
        forward = self._scalp.points[:, 1]
        blinks = (sizes * (forward > FRONT)).max(axis=-1) > _MAX_EYES * (sizes * (forward < FRONT)).max(axis=-1)
        opposite = reached[:, None, None] & self._scalp.sides[::-1, None]
        by_eye, behind = (
            np.where(opposite & part, with_place, np.inf).min(axis=-1, initial=1e9)
            for part in (forward > BY_THE_EYES, forward < BY_THE_EYES)
        )
        return np.asarray(falls_off & ~blinks & (behind - by_eye < _MAX_GLANCE * own))


def _band(spectra: Array, hertz: tuple[float, float]) -> Floats:
    """Real and imaginary parts side by side, whose sum of squares is the band's power."""
    return np.ascontiguousarray(spectra[..., (hertz[0] <= _HERTZ) & (hertz[1] > _HERTZ)]).view(np.float32)
