"""Find narrowband interference, as from a generator or a charger, and take it out. docs/models.md has the measurements.

A rhythm of the brain starts, changes and ends. Interference has a fixed frequency, amplitude and topography. So every
spectral line is followed from window to window, and one that keeps all three is interference. A tick or a comb is many
such lines. Only what reaches the channels with the line's topography is taken out, and no more of it than the line has
been giving, so a seizure at the same frequency stays.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from edge_runtime.arrays import Array, Bools, Floats, median
from edge_runtime.signal.electrodes import Channel
from edge_runtime.signal.epochs import Windows
from edge_runtime.signal.fields import Fields
from edge_runtime.signal.spans import Spans

# These limits were chosen on the real recordings and synthetic interference of benchmarks/absences.py.
_BAND_HZ = (1, 45)
_BLOCK_HZ = 2  # over which the background is taken as level
_MIN_RISE = 7.0  # of a line's power over the background's
_MIN_MICROVOLTS = 0.7  # amplitude, on the channel that has most
_REACH = 2  # bins that a steady line covers on each side
_DRIFT = 0.015  # of the frequency, in a second
_MIN_SIMILARITY, _MAX_SIZE_CHANGE = 0.75, 0.25  # of topography and of log amplitude, to be the same line as before
# Means over a line's last few windows. Alpha and seizures ripple by 0.1 or more, and their similarity is under 0.96.
_MAX_RIPPLE, _SURE_SIMILARITY, _JUDGED_WINDOWS = 0.085, 0.975, 4  # either will do, since two frequencies may beat
_DISCHARGE_RIPPLE = 0.12
_RIPPLE_BINS = np.arange(-5, 6)
_STEADY_SECONDS = 12.0  # between the starts of a line's first window and of the one that makes it interference
_SEIZURE_SECONDS = 60.0  # the same, under what may be a seizure, which can keep strict time for a while
_SEIZURE_HZ = (1.2, 6.5)
_HEAD_SMOOTHNESS = 0.7  # see `Fields.smoothness`
_RHYTHM_SMOOTHNESS = 0.8  # to be a suspect; 3 in 100 random couplings reach it, and 11 reach the limit above
_MAX_EVOLUTION = 0.12  # of log amplitude over the judged windows; a line with a head's field that changes more evolves
_SEIZURE_MICROVOLTS, _SPIKE_WAVE_MICROVOLTS = 60.0, 20.0
_ALPHA_HZ, _ALPHA_SHARE = (5.5, 13.5), 0.8  # a posterior rhythm is left alone, however steady
_REMEMBERED_SECONDS = 60.0  # a seizure or a movement can hide a line for this long
_MAX_GROWTH = 1.5  # no more is taken out than this many times the amplitude that a line has had
_MIN_CHANNELS = 4  # fewer show no topography
_LOCAL_SHARE = 0.3  # a line is on one channel alone where the second largest has under this share of it
_NAMED_MICROVOLTS = 4.0  # weaker interference is not reported


@dataclass
class _Line:
    hertz: float
    topography: Array  # complex, one value a channel; the largest has size 1
    microvolts: float
    first: float
    last: float
    ripples: list[float]  # of its amplitude within each window, as a share
    amplitudes: list[float]  # in each window
    common: bool  # all channels have it alike, so it cancels, and taking it out could only add error
    similarities: list[float] = field(default_factory=list)  # of each window's topography to those before
    confirmed: bool = False  # steady for long enough to be called interference

    def absorb(self, later: "_Line", similarity: float) -> None:
        turn = np.vdot(later.topography, self.topography)
        topography = 0.7 * self.topography + 0.3 * later.topography * turn / abs(turn)
        self.topography = topography / np.abs(topography).max()
        self.hertz = later.hertz
        self.last = later.last
        self.microvolts += 0.3 * (later.microvolts - self.microvolts)
        self.common = later.common
        self.ripples = (self.ripples + later.ripples)[-_JUDGED_WINDOWS:]
        self.amplitudes = (self.amplitudes + later.amplitudes)[-_JUDGED_WINDOWS:]
        self.similarities = [*self.similarities, similarity][-_JUDGED_WINDOWS:]

    @property
    def steady(self) -> bool:
        return bool(np.mean(self.ripples) <= _MAX_RIPPLE or np.mean(self.similarities) >= _SURE_SIMILARITY)


@dataclass(frozen=True)
class Episode:
    """From when until when there was interference, and its strongest line."""

    start: float
    end: float
    hertz: float
    microvolts: float


@dataclass(frozen=True)
class Cleaned:
    windows: Windows  # without interference
    doubtful: Bools  # for each: it lost a line that a head could have made
    overlooked: list[Spans]  # for each: earlier time that held a large line, which only now is known as interference
    rhythms: list[Spans]  # for each: the time so far of a large line that it lost, and that a seizure could have made

    @classmethod
    def unchanged(cls, windows: Windows) -> "Cleaned":
        return cls(
            windows, np.zeros(len(windows.starts), bool), [[] for _ in windows.starts], [[] for _ in windows.starts]
        )


class InterferenceFilter:
    """Takes a recording's windows in order, and uses only the past.

    With `at_once`, a steady line that no head could make is taken out from its first window, before it is confirmed.
    Periodic discharges are never named as interference, and with `spare_discharges` they are never taken out.
    A rhythm on both temples then has a head's field too.
    """

    def __init__(self, channels: Sequence[Channel], at_once: bool = False, spare_discharges: bool = False) -> None:
        self._fields = Fields(channels, bilateral=spare_discharges)
        self._at_once = at_once
        self._spare_discharges = spare_discharges
        self._lines: list[_Line] = []
        self.episodes: list[Episode] = []

    def clean(self, windows: Windows) -> Cleaned:
        signal = windows.centred
        seconds = windows.seconds
        result = Cleaned.unchanged(windows)
        if signal.shape[1] < _MIN_CHANNELS:
            return result
        top = min(_BAND_HZ[1], _BAND_HZ[0] + (int(windows.rate / 2) - 2) // _BLOCK_HZ * _BLOCK_HZ)
        spectra = np.fft.rfft(signal * _taper(signal.shape[-1]))[..., _BAND_HZ[0] * seconds : top * seconds]
        whitening, rise = _against_background(spectra, _BLOCK_HZ * seconds)
        padded = np.pad(rise, ((0, 0), (_REACH, _REACH)))
        tops = np.maximum.reduce([padded[:, i : i + rise.shape[1]] for i in range(2 * _REACH + 1)])
        peaks = rise * ((rise == tops) & (rise > _MIN_RISE))
        cleaned = signal.copy()
        changed = False
        for row, start in enumerate(windows.starts.tolist()):
            present = _lines(start, windows.spectrum[row], spectra[row], whitening[row], peaks[row], seconds)
            seizure_like = _may_be_seizure(present, self._fields, seconds)
            wait = _SEIZURE_SECONDS if seizure_like else _STEADY_SECONDS
            newly_confirmed = self._follow(start, present, whitening[row], seconds, wait)
            if sum(line.microvolts for line in newly_confirmed) >= _SPIKE_WAVE_MICROVOLTS / 2:
                result.overlooked[row].append((min(line.first for line in newly_confirmed) - seconds, start + seconds))
            epoch_seconds = windows.marks.shape[-1] / windows.rate
            self._note_episode(start, epoch_seconds)
            lines = [line for line in self._lines if line.confirmed or self._is_new_interference(line, start)]
            if seizure_like:  # the high overtones of a spike that travels have no head's field either
                lines = [line for line in lines if line.confirmed]
            uneven = [line for line in lines if not line.common]
            if uneven and not _is_test_pattern(lines):
                cleaned[row] -= _their_signal(uneven, signal[row], whitening[row], seconds)
                changed = True
                large = min(_SPIKE_WAVE_MICROVOLTS, max(line.microvolts for line in uneven))
                fields = [self._fields.smoothness(line.topography) for line in uneven if line.microvolts >= large]
                result.doubtful[row] = max(fields) >= _HEAD_SMOOTHNESS
                rhythms = [line for line in uneven if line.last == start and self._is_rhythm(line)]
                result.rhythms[row] += [(line.first, start + epoch_seconds) for line in rhythms]
        return replace(result, windows=replace(windows, microvolts=cleaned)) if changed else result

    def _follow(self, start: float, present: list[_Line], whitening: Floats, seconds: int, wait: float) -> list[_Line]:
        """Returns the lines that this window confirms as interference, which takes `wait` seconds."""
        known = [
            line for line in self._lines if start - line.last <= (_REMEMBERED_SECONDS if line.confirmed else seconds)
        ]
        self._lines = known.copy()
        unconfirmed = [line for line in known if not line.confirmed]
        for line in present:
            for old in known:
                if similarity := _continuing(old, line, whitening, seconds):
                    old.absorb(line, similarity)
                    if not old.confirmed and start - old.first >= wait - 1e-6 and old.steady:
                        spared = self._spare_discharges and self._is_discharge(old)
                        old.confirmed = not (spared or self._is_alpha(old) or self._evolves(old))
                    break
            else:
                self._lines.append(line)
        return [line for line in unconfirmed if line.confirmed]

    def _has_no_head_field(self, line: _Line) -> bool:
        large = line.microvolts >= _NAMED_MICROVOLTS / 2
        return large and not line.common and self._fields.smoothness(line.topography) < _HEAD_SMOOTHNESS

    def _is_rhythm(self, line: _Line) -> bool:
        """Only its steadiness tells it from a seizure."""
        large = line.microvolts >= _SPIKE_WAVE_MICROVOLTS
        return large and self._fields.smoothness(line.topography) >= _RHYTHM_SMOOTHNESS

    def _is_new_interference(self, line: _Line, start: float) -> bool:
        if not self._at_once or line.last != start or line.ripples[-1] > _MAX_RIPPLE:
            return False
        return self._has_no_head_field(line) and not self._is_alpha(line)

    def _evolves(self, line: _Line) -> bool:
        """As a focal seizure does, which keeps its topography while it grows or fades."""
        change = abs(np.log(line.amplitudes[-1] / line.amplitudes[0]))
        return bool(change > _MAX_EVOLUTION and self._fields.smoothness(line.topography) >= _HEAD_SMOOTHNESS)

    def _is_discharge(self, line: _Line) -> bool:
        """Periodic discharges keep their topography as a machine does, but it is a head's, and their time is loose."""
        loose = np.mean(line.ripples) > _DISCHARGE_RIPPLE
        return bool(loose and self._fields.smoothness(line.topography) >= _HEAD_SMOOTHNESS)

    def _is_alpha(self, line: _Line) -> bool:
        return _ALPHA_HZ[0] <= line.hertz <= _ALPHA_HZ[1] and self._fields.at_the_back(line.topography) >= _ALPHA_SHARE

    def _note_episode(self, start: float, seconds: float) -> None:
        present = [
            line for line in self._lines if line.confirmed and line.last == start and not self._is_discharge(line)
        ]
        if sum(line.microvolts for line in present) < _NAMED_MICROVOLTS:
            return
        top = max(present, key=lambda line: line.microvolts)
        new = Episode(min(line.first for line in present), start + seconds, top.hertz, top.microvolts)
        while self.episodes and new.start - self.episodes[-1].end <= _REMEMBERED_SECONDS:
            old = self.episodes.pop()
            stronger = max(old, new, key=lambda episode: episode.microvolts)
            new = replace(stronger, start=min(old.start, new.start), end=new.end)
        self.episodes.append(new)


def _against_background(spectra: Array, block: int) -> tuple[Floats, Floats]:
    """For each window, the matrix that makes its background's channels independent, and each bin's rise over it."""
    power = spectra.real**2 + spectra.imag**2
    total = (power / (power[..., ::4].mean(axis=-1, keepdims=True) + 1e-6)).sum(axis=1)
    weights = 1 / np.maximum(total, level := _floor(total, block)) ** 2 * level
    for _ in range(2):
        parts = (spectra * np.sqrt(weights)[:, None]).astype(np.complex64).view(np.float32).astype(np.float64)
        covariance = parts @ parts.swapaxes(1, 2)
        # A dead channel, or one that is the sum of others, must not be trusted without limit.
        variances = np.diagonal(covariance, axis1=1, axis2=2)
        loading = 1e-3 * (variances + median(variances, 1)[:, None]) + 1e-9
        whitening = np.linalg.inv(np.linalg.cholesky(covariance + loading[..., None] * np.eye(variances.shape[1])))
        white = whitening.astype(np.float32) @ np.ascontiguousarray(spectra).view(np.float32)
        total = (white * white).sum(axis=1).reshape(len(white), -1, 2).sum(axis=-1)
        weights = 1 / np.maximum(total, level := _floor(total, block)) ** 2 * level
    return whitening, total / level


def _floor(power: Floats, block: int) -> Floats:
    """The lower quartile of each block, joined by straight lines in the logarithm."""
    low = np.sort(power.reshape(len(power), -1, block), axis=-1)[..., block // 4]
    return np.asarray(np.exp(np.log(low + 1e-12) @ _joining(low.shape[1], block)))


def _beamformer(topography: Array, whitening: Floats) -> Array:
    """MVDR weights over the channels: they pass a source with this topography whole, and the least background."""
    white = whitening @ topography
    return np.asarray(white.conj() @ whitening / np.vdot(white, white).real)


def _similarity(first: Array, second: Array, whitening: Floats) -> float:
    a, b = whitening @ first, whitening @ second
    return float(abs(np.vdot(a, b)) ** 2 / (np.vdot(a, a).real * np.vdot(b, b).real))


def _lines(start: float, whole: Array, spectrum: Array, whitening: Floats, rise: Floats, seconds: int) -> list[_Line]:
    """`whole` is the untapered spectrum, and `spectrum` the tapered band. `rise` is 0 but at the peaks."""
    peaks = np.flatnonzero(rise)
    peaks = peaks[np.abs(spectrum[:, peaks]).max(axis=0) >= _MIN_MICROVOLTS]
    if not len(peaks):
        return []
    untapered = whole[:, _BAND_HZ[0] * seconds + peaks[:, None] + _RIPPLE_BINS]
    lines = []
    for index, peak in enumerate(peaks.tolist()):
        topography = spectrum[:, peak] / spectrum[np.abs(spectrum[:, peak]).argmax(), peak]
        beamformer = _beamformer(topography, whitening)
        size = np.linalg.norm(beamformer @ spectrum[:, max(0, peak - _REACH) : peak + _REACH + 1]) / np.sqrt(1.5)
        envelope = np.abs(np.fft.ifft(beamformer @ untapered[:, index] * np.cos(_RIPPLE_BINS * np.pi / 12), 32))[4:-4]
        ripple = float(envelope.std() / envelope.mean())
        common = rise[peak] * (1 - _similarity(topography, np.ones(len(topography)), whitening)) < _MIN_RISE / 2
        hertz = _BAND_HZ[0] + peak / seconds
        size = float(size)
        lines.append(_Line(hertz, topography, size, start, start, [ripple], [size], bool(common)))
    return lines


def _continuing(old: _Line, new: _Line, whitening: Floats, seconds: int) -> float:
    """The similarity of their topographies, or 0 if they are not one line."""
    if old.last == new.last or abs(old.hertz - new.hertz) > 1 / seconds + _DRIFT * old.hertz * (new.last - old.last):
        return 0.0
    similarity = _similarity(old.topography, new.topography, whitening)
    same_size = abs(np.log(new.microvolts / old.microvolts)) <= _MAX_SIZE_CHANGE
    return similarity * (similarity >= (_MIN_SIMILARITY if same_size else _SURE_SIMILARITY))


def _may_be_seizure(lines: list[_Line], fields: Fields, seconds: int) -> bool:
    """A slow line with a head's field, which is large or has two overtones."""
    for line in lines:
        if _SEIZURE_HZ[0] <= line.hertz <= _SEIZURE_HZ[1] and line.microvolts >= _SPIKE_WAVE_MICROVOLTS:
            multiples = np.array([other.hertz for other in lines]) / line.hertz
            whole = multiples.round()
            overtones = ((whole > 1) & (np.abs(multiples - whole) * line.hertz <= whole / seconds)).sum()
            striking = overtones >= 2 or line.microvolts >= _SEIZURE_MICROVOLTS
            if striking and fields.smoothness(line.topography) >= _HEAD_SMOOTHNESS:
                return True
    return False


def _is_test_pattern(lines: list[_Line]) -> bool:
    """Most channels have a line of their own. It is left in, for the quality rules to refuse."""
    sizes = np.abs([line.topography for line in lines])
    return len(set(sizes[np.sort(sizes)[:, -2] < _LOCAL_SHARE].argmax(axis=1).tolist())) > len(sizes[0]) / 3


def _their_signal(lines: list[_Line], signal: Floats, whitening: Floats, seconds: int) -> Floats:
    spectrum = np.fft.rfft(signal, norm="forward")
    hertz = np.arange(spectrum.shape[-1]) / seconds
    left = spectrum.copy()
    lines = sorted(lines, key=lambda line: -line.microvolts)
    while lines:
        topography = lines[0].topography
        alike = [_similarity(topography, line.topography, whitening) >= _MIN_SIMILARITY for line in lines]
        group, lines = ([line for line, same in zip(lines, alike, strict=True) if same == wanted] for wanted in (1, 0))
        # Three lines with the same topography are a comb, whose higher teeth may drift too fast to be followed.
        width = [np.inf if len(group) >= 3 else 0.6 + 4 * _DRIFT * line.hertz for line in group]
        away = np.min([np.abs(hertz - line.hertz) / reach for line, reach in zip(group, width, strict=True)], axis=0)
        source = _beamformer(topography, whitening) @ left * np.clip(2 - away, 0, 1) * (hertz >= 0.5)
        most = _MAX_GROWTH * np.linalg.norm([line.microvolts for line in group]) / 2 * (2 if len(group) >= 3 else 1)
        left -= topography[:, None] * source * min(1, most / (np.linalg.norm(source) + 1e-9))
    return np.asarray(np.fft.irfft(spectrum - left, signal.shape[-1], norm="forward"))


@cache
def _taper(samples: int) -> Floats:
    """Scaled so that a line's bin holds its amplitude."""
    return (np.hanning(samples) * 4 / samples).astype(np.float32)


@cache
def _joining(blocks: int, block: int) -> Floats:
    centres = (np.arange(blocks) + 0.5) * block
    return np.array([np.interp(np.arange(blocks * block), centres, unit) for unit in np.eye(blocks)], np.float32)
