"""Bring voltages to microvolts, and notice when that cannot be done. Files and streams all come here.

The measure is a channel's size: the median change over a tenth of a second. Artifacts, drift and offsets hardly
move it, and mains hum cancels. The units are a thousand apart and EEG's sizes are not, so at most one fits.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from edge_runtime.arrays import Bits, Floats, median
from edge_runtime.errors import InputError
from edge_runtime.messages.message import Message
from edge_runtime.messages.notes import Note
from edge_runtime.signal.chunks import MISSCALED

_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_NAMES = {1e6: Note.volts, 1e3: Note.millivolts, 1.0: Note.microvolts, 1e-3: Note.nanovolts}
_PREFIXES = {"micro": "u", "milli": "m", "nano": "n", "volts": "v", "volt": "v"}
# The micro sign as Latin-1, Greek, UTF-8 read as Latin-1, Shift JIS and code page 437.
_MICRO_SIGNS = ("âµ", "î¼", "\x83ê", "µ", "μ", "æ", "\ufffd")
_POWERS = {"0": "v", "-3": "mv", "-6": "uv", "-9": "nv"}  # of ten of a volt, as mne-lsl states them

_POSSIBLE = (0.4, 600.0)  # sizes in µV, from a suppressed EEG to a convulsion's
_USUAL = (1.5, 400.0)  # another unit must bring the size here
_ODD_CHANNEL_RATIO = 100
_ODD_CHANNEL_SIZE = 4500  # an EPOC's electrode, however dry, stays under that size
_WHITE_SHARE = 0.9  # of its size; noise changes as much from one sample to the next, and EEG does not
_NOISE_SIZE = 0.1  # in µV
_WAVE_MICROVOLTS = (20, 5000)
_EMOTIV_LEVELS = (2500, 6000)
_LARGEST_LEVEL = 1e6
_COUNTS_SIZE = 200
_MIDPOINTS = (512, 2048)  # of small converters; larger ones lie past Emotiv's levels
_POINTS = 2000


@dataclass(frozen=True)
class Scale:
    factors: Floats  # channels x 1
    notes: list[Message] = field(default_factory=list)  # at most one
    wrong: bool = False
    settled: bool = True  # otherwise the signal showed nothing to judge by

    def apply(self, values: Floats, marks: Bits) -> tuple[Floats, Bits]:
        return values * self.factors, marks | np.uint8(MISSCALED) if self.wrong else marks


def microvolts_per(unit: str, powers: bool = False) -> float | None:
    """None where the text names no voltage. `powers` is for LSL, where `-6` is a microvolt."""
    text = unit.strip().lower()
    for old, new in (dict.fromkeys(_MICRO_SIGNS, "u") | _PREFIXES).items():
        text = text.replace(old, new)
    return _MICROVOLTS.get(_POWERS.get(text, text) if powers else text)


def given_unit(text: str) -> float:
    """The microvolts in what `--unit` names, such as `mV` or `0.51uV`."""
    found = re.fullmatch(r"\s*(\d[\d.,]*(?:e-?\d+)?)?\s*(\D*)", text, re.IGNORECASE)
    try:
        value = float((found[1] or "1").replace(",", ".")) * (microvolts_per(found[2]) or 0) if found else 0
    except ValueError:
        value = 0
    if not 1e-9 < value < 1e9:
        raise InputError(f"the unit {text!r} is not V, mV, uV or nV, nor a multiple such as 0.51uV")
    return value


def judge_scale(
    values: Floats,
    rate: float,
    names: Sequence[str],
    stated: Sequence[float | None],
    given: float | None = None,
) -> Scale:
    """`values` are a source's first channels x samples; `stated`, each one's microvolts a unit, where it says.

    `given` is the user's word, which replaces the source's and is never corrected.
    """
    known = [stated_unit for stated_unit in stated if stated_unit]
    usual = given or (max(set(known), key=known.count) if known else 1.0)
    factors = np.array([given or stated_unit or usual for stated_unit in stated], float).reshape(-1, 1)
    values = np.where(np.abs(values) < 1e30, values, np.nan)
    sizes = _sizes(values, max(1, round(rate / 10))) * factors[:, 0]
    if not (alive := sizes > 0).any():
        return Scale(factors, settled=False)
    size = float(median(sizes[alive]))
    level = float(median(np.abs(_medians(values) * factors[:, 0])[alive]))

    def wrong(cause: Message) -> Scale:
        return Scale(factors, [Note.scale_wrong(cause=cause)], wrong=True)

    typical = np.sort(sizes[alive])[(alive.sum() - 1) // 4]
    odd = sizes > max(_ODD_CHANNEL_RATIO * typical, _ODD_CHANNEL_SIZE)
    if odd.any() and _POSSIBLE[0] <= typical <= _POSSIBLE[1]:
        listed = " ".join(name for name, is_odd in zip(names, odd, strict=True) if is_odd)
        ratio = float(median(sizes[odd]) / typical)
        return Scale(factors, [Note.scale_of_channels(names=listed, ratio=ratio)], wrong=True)
    if not given and not known and _are_counts(values, size, level):
        return wrong(Note.raw_counts())
    emotiv = _EMOTIV_LEVELS[0] < level < _EMOTIV_LEVELS[1] and size < _ODD_CHANNEL_SIZE
    if _POSSIBLE[0] <= size <= _POSSIBLE[1] or emotiv:  # there, only the electrodes can be at fault
        return Scale(factors)
    if known and size < _POSSIBLE[0] and _is_quiet_signal(values * factors, size):
        return Scale(factors)
    fitting = [
        unit
        for unit in ((1e6, 1e3, 1.0) if not given else ())
        if _USUAL[0] <= size * unit / usual <= _USUAL[1] and level * unit / usual < _LARGEST_LEVEL
    ]
    if fitting:
        unit = _NAMES[fitting[0]]()
        said = _NAMES.get(usual, Note.another_unit)()
        note = Note.unit_corrected(stated=said, unit=unit) if known else Note.unit_inferred(unit=unit)
        return Scale(factors * fitting[0] / usual, [note])
    return wrong(Note.values_too_small() if size < 1 else Note.values_too_large())


def _medians(values: Floats) -> Floats:
    """Of each row's finite values, from evenly spaced ones; 0 where there are none."""
    ordered = np.sort(values[:, :: max(1, values.shape[1] // _POINTS)], axis=1)
    if not ordered.shape[1]:
        return np.zeros(len(values))
    return np.asarray(np.nan_to_num(ordered[np.arange(len(values)), np.isfinite(ordered).sum(axis=1) // 2]))


def _sizes(values: Floats, lag: int) -> Floats:
    """What all channels share is left out, so that a noisy reference is not taken for a scale."""
    stride = max(1, values.shape[1] // _POINTS)
    changes = values[:, lag::stride] - values[:, : max(0, values.shape[1] - lag) : stride]
    changes = changes[:, (np.abs(changes) > 0).any(axis=0)]  # padding and held samples say nothing
    moving = _medians(np.abs(changes)) > 0
    if moving.sum() >= 4:
        changes = changes - median(np.nan_to_num(changes[moving]), axis=0)
    return _medians(np.abs(changes)) * moving


def _is_quiet_signal(microvolts: Floats, size: float) -> bool:
    """As a calibration is: an amplifier's own noise, or waves of EEG's size over next to nothing."""
    swing = np.fmax.reduce(microvolts, axis=1) - np.fmin.reduce(microvolts, axis=1)
    white = median(_sizes(microvolts, 1)) > _WHITE_SHARE * size
    has_waves = _WAVE_MICROVOLTS[0] <= np.fmax.reduce(swing) <= _WAVE_MICROVOLTS[1]
    return bool((size >= _NOISE_SIZE and white) or has_waves)


def _are_counts(values: Floats, size: float, level: float) -> bool:
    centred = any(math.isclose(level, middle, rel_tol=0.1) for middle in _MIDPOINTS)
    suspect = level > _EMOTIV_LEVELS[1] or (size > _COUNTS_SIZE and level < _EMOTIV_LEVELS[0]) or centred
    return suspect and bool((np.nan_to_num(values) % 1 == 0).all())
