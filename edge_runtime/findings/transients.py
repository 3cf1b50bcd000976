"""Which sharp waves are worth a look, by the IFCN's six criteria, and their groups of one shape and field.

The criteria are those of Kane et al. 2017. As in Kural et al. 2020, the pointed wave, the slow wave and the field
weigh most. A wave that falls a little short counts only where it recurs.
"""

from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from edge_runtime.arrays import Floats
from edge_runtime.findings.sharp import BEFORE, Wave
from edge_runtime.signal.filtering import RATE_HZ

MAX_TRANSIENTS = 5000
_MAX_GROUPS = 200  # past which the oldest that shows nothing is forgotten
_MIN_REPEATS = 3  # waves of one shape, where each only just passes the criteria
_SAME_SHAPE = 0.65  # a correlation
_SAME_FIELD = 0.75


class Transient(TypedDict):
    time: float  # of the peak
    electrode: str
    microvolts: float
    milliseconds: float
    criteria: list[int]
    group: int  # its place in `transient_groups`


class TransientGroup(TypedDict):
    count: int
    electrode: str
    criteria: list[int]  # those that half of its waves meet
    microvolts: float
    waveform: list[float]  # the mean at that electrode, against the average, at 128 Hz
    waveform_start: float  # seconds from the peak
    field: dict[str, float]  # the mean microvolts at the peak


def criteria(wave: Wave) -> list[int]:
    milliseconds = wave.rise_ms + wave.fall_ms
    met = (
        20 <= milliseconds <= 210 and wave.point >= 0.08 and wave.balance >= 0.25,
        not 0.8 <= milliseconds / wave.background_ms <= 1.25,
        wave.slopes >= 1.2,
        wave.slow_wave >= 2 and 0.1 <= wave.slow_share <= 2.5 and wave.slow_similarity >= 0.3,
        wave.disturbance >= 1.3 or wave.height >= 3,
        wave.neighbour >= 0.2 and wave.smoothness >= 0.25 and wave.positive <= 2,
    )
    return [number for number, is_met in enumerate(met, 1) if is_met]


def _is_candidate(wave: Wave) -> bool:
    look_alikes = (
        wave.rival > 0.6 or wave.height < 1.8,  # one wave of alpha or of a spindle
        wave.eyes > 2,
        wave.step > 1.3,  # a pop or a saccade
        wave.one_side > 0.6 or wave.clutter > 4.5,  # the headset moves
        wave.muscle > 0.045,
        wave.rise_ms + wave.fall_ms < 45 or wave.microvolts < 45,  # a twitch
        wave.beat > 0.45 and wave.rise_ms + wave.fall_ms < 100 and wave.positive > 0.4,  # the heart
    )
    return {1, 4, 6} <= set(criteria(wave)) and not any(look_alikes)


def _is_clear(wave: Wave) -> bool:
    """Of a candidate that comes once: a textbook spike with nothing odd about it, or a towering complex."""
    textbook = (
        wave.deviations >= 6 and wave.height >= 2.4 and wave.rival <= 0.4,
        wave.point >= 0.12 and wave.balance >= 0.4 and wave.step <= 0.65,
        wave.slow_wave >= 2.4 and wave.slow_share >= 0.22 and wave.slow_similarity >= 0.6,
        wave.neighbour >= 0.25 and wave.smoothness >= 0.3 and wave.positive <= 0.75,
        wave.eyes <= 1 and wave.one_side <= 0.45 and wave.clutter <= 3.5,
    )
    towering = (
        wave.deviations >= 10 and wave.height >= 4.5,
        wave.slow_wave >= 8 and wave.slow_similarity >= 0.5,
        wave.neighbour >= 0.45 and wave.smoothness >= 0.78 and wave.one_side <= 0.35,
    )
    return all(textbook) or all(towering)


@dataclass(frozen=True)
class _Group:
    waves: list[Wave]
    clear: bool
    waveform: Floats  # the sum over the group's waves
    fields: Floats

    @property
    def shown(self) -> bool:
        return self.clear or len(self.waves) >= _MIN_REPEATS

    def similarity(self, other: "_Group") -> float:
        shape = np.corrcoef(self.waveform, other.waveform)[0, 1]
        spread = np.corrcoef(self.fields, other.fields)[0, 1]
        return float(shape + spread) if shape >= _SAME_SHAPE and spread >= _SAME_FIELD else 0.0


def _join(groups: list[_Group], new: _Group) -> None:
    """To the group most like it, or else as a group of its own."""
    if not any(similarity := [group.similarity(new) for group in groups]):
        groups.append(new)
        return
    old = groups[index := int(np.argmax(similarity))]
    groups[index] = _Group(
        old.waves + new.waves, old.clear or new.clear, old.waveform + new.waveform, old.fields + new.fields
    )


class Transients:
    """The first `MAX_TRANSIENTS`, which bounds memory and the report."""

    def __init__(self, electrodes: list[str]) -> None:
        self._electrodes = electrodes
        self._count = 0
        self._groups: list[_Group] = []

    def add(self, wave: Wave) -> None:
        if self._count >= MAX_TRANSIENTS or not _is_candidate(wave):
            return
        _join(self._groups, _Group([wave], _is_clear(wave), wave.waveform, np.nan_to_num(wave.field)))
        self._count += 1
        if len(self._groups) > _MAX_GROUPS and (idle := [i for i, group in enumerate(self._groups) if not group.shown]):
            self._count -= len(self._groups.pop(idle[0]).waves)

    def found(self) -> tuple[list[Transient], list[TransientGroup]]:
        """In order of time, and the largest group first."""
        groups: list[_Group] = []
        for group in self._groups:  # again, now that their means are clearer than their first waves were
            if group.shown:
                _join(groups, group)
        groups.sort(key=lambda group: -len(group.waves))
        transients = [
            Transient(
                time=round(wave.time, 3),
                electrode=wave.electrode,
                microvolts=round(wave.microvolts),
                milliseconds=round(wave.rise_ms + wave.fall_ms),
                criteria=criteria(wave),
                group=number,
            )
            for number, group in enumerate(groups)
            for wave in group.waves
        ]
        return sorted(transients, key=lambda transient: transient["time"]), [self._described(group) for group in groups]

    def _described(self, group: _Group) -> TransientGroup:
        waves = group.waves
        electrodes = [wave.electrode for wave in group.waves]
        known = np.isfinite([wave.field for wave in waves]).sum(axis=0).tolist()
        met = np.bincount([number for wave in waves for number in criteria(wave)])
        return TransientGroup(
            count=len(waves),
            electrode=max(dict.fromkeys(electrodes), key=electrodes.count),
            criteria=np.flatnonzero(2 * met >= len(waves)).tolist(),
            microvolts=round(float(np.mean([wave.microvolts for wave in waves]))),
            waveform=[round(value, 1) for value in (group.waveform / len(waves)).tolist()],
            waveform_start=-BEFORE / RATE_HZ,
            field={
                name: round(total / count, 1)
                for name, total, count in zip(self._electrodes, group.fields.tolist(), known, strict=True)
                if count
            },
        )
