"""Field conditions applied to the raw signal: for robustness figures, and as augmentation."""

import re
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.signal import butter, resample_poly, sosfilt

from edge_runtime.arrays import Floats
from edge_runtime.readers.recording import Recording
from edge_runtime.signal.chunks import Chunk
from edge_train.datasets.artifacts import (
    ARTIFACTS,
    CHANGING,
    FIDGETING,
    STRETCH_SECONDS,
    artifact_stretch,
    on_channels,
)
from edge_train.datasets.convulsions import clonic_jerks, tonic_muscle, with_gaps
from edge_train.datasets.drawing import Generator
from edge_train.datasets.pairs import on_epoc_pairs
from edge_train.datasets.restless import RESTLESS

GAINS = {"gain-20%": 0.8, "gain+20%": 1.2, "gain-x0.5": 0.5, "gain-x2": 2.0, "gain-x3": 3.0}
_HUMS_HZ = {"mains-hum": 50, "mains-hum-60": 60}
_DEAD = {"one-dead-electrode": 1, "two-dead-electrodes": 2}
_REFERENCES = {"average-reference": (), "temporal-reference": ("T7", "T8"), "parietal-reference": ("P7", "P8")}
_REFERENCE_NOISE_MICROVOLTS = {"reference-noise-15uV": 15, "reference-noise-50uV": 50}
_FASTER_SOURCE, _SWAPPED, _UNEVEN_GAIN = "256-hz-source", "sides-swapped", "uneven-gain-20%"
_WEAK = {"one-weak-electrode": 1, "two-weak-electrodes": 2, "four-weak-electrodes": 4}
_WEAK_GAIN = 0.05
_WEAK_NOISE_MICROVOLTS = 1.2
_LOOSE_REFERENCE, _WRONG_ORDER, _POOR_LEFT = "loose-reference", "wrong-order", "poorer-contact-left"
_POOR_LEFT_SITES = ("FC5", "T7", "P7")  # where the Guinea-Bissau patients' signal is smallest
_POOR_GAIN = 0.6
STRESSES = (
    "gain-20%",
    "gain+20%",
    *_DEAD,
    *_HUMS_HZ,
    *_REFERENCES,
    *_REFERENCE_NOISE_MICROVOLTS,
    _FASTER_SOURCE,
    _SWAPPED,
    _UNEVEN_GAIN,
    *RESTLESS,
    *_WEAK,
    _LOOSE_REFERENCE,
    _WRONG_ORDER,
    _POOR_LEFT,
)
REREFERENCE = "rereference"
_CONVULSIONS: dict[str, Generator] = {
    "muscle-50uV": partial(tonic_muscle, microvolts=50),
    "muscle-150uV": partial(tonic_muscle, microvolts=150),
    "clonic-jerks": clonic_jerks,
}
_GAPS = "radio-gaps"
_GAP_SECONDS = 0.3
_GAP_EVERY_SECONDS = 3.0
_DEAD_SITES = {"dead-T7-T8": ("T7", "T8"), "dead-F7-F8": ("F7", "F8")}
SEIZURE_STRESSES = (*_CONVULSIONS, _GAPS, *_DEAD_SITES, "two-dead-electrodes")
ON_EPOC = "epoc-pairs"
FILTERS_HZ = {"filtered-1-40": (1, 40), "filtered-2-20": (2, 20)}
_HUM_MICROVOLTS = 50
_CONTACT_CHANGE = (-0.5, 0.2)  # of the gain of each electrode, in training


def perturbed(recording: Recording, name: str, key: str, onset: float = 0.0) -> Recording:
    """`key` seeds the choices, so that each recording always gets the same ones. A convulsion starts at `onset`."""
    seed = zlib.crc32(key.encode())
    layout = recording.layout
    random = np.random.default_rng(seed)
    order = random.permutation(len(layout.channels))
    phases = random.uniform(0, 2 * np.pi, (len(order), 1))
    shift = random.uniform(-0.3, 0.3)
    noise = None  # repeated, in a longer recording
    gains = np.full((len(order), 1), GAINS.get(name, 1.0))
    if name == _UNEVEN_GAIN:
        gains = np.linspace(0.8, 1.2, len(order))[order, None]
    elif name == _POOR_LEFT:
        gains[[channel.electrode in _POOR_LEFT_SITES for channel in layout.channels]] = _POOR_GAIN
    if name in _REFERENCE_NOISE_MICROVOLTS:
        noise = _REFERENCE_NOISE_MICROVOLTS[name] * pink_noise(random, round(600 * layout.rate), layout.rate)
    elif name in (*_WEAK, _LOOSE_REFERENCE):
        weak = order[: _WEAK.get(name, 2)]
        samples = round(300 * layout.rate)
        gains[weak] = _WEAK_GAIN
        noise = np.zeros((len(order), samples))
        if name == _LOOSE_REFERENCE:
            noise += 50 * pink_noise(random, samples, layout.rate) * gains
        noise[weak] += [_WEAK_NOISE_MICROVOLTS * pink_noise(random, samples, layout.rate) for _ in weak]
    elif name in RESTLESS:
        noise = on_channels(layout, RESTLESS[name], random, np.arange(round(300 * layout.rate)) / layout.rate)
    elif name in _CONVULSIONS:
        noise = on_channels(layout, _CONVULSIONS[name], random, np.arange(round(300 * layout.rate)) / layout.rate)
        noise[:, : round(onset * layout.rate)] = 0

    def read(_: Recording) -> Iterator[Chunk]:
        level = None  # each channel's offset, which is left as it is
        for chunk in recording.chunks():
            signal = chunk.microvolts.copy()
            index = np.arange(chunk.first, chunk.end)
            level = np.nan_to_num(signal[:, :1]) if level is None else level
            if (gains != 1).any():
                signal = level + (signal - level) * gains
            if name == _WRONG_ORDER:
                signal = signal[order]
            elif name in _DEAD:
                signal[order[: _DEAD[name]]] = 0
            elif name in _DEAD_SITES:
                signal[[bool(set(channel.name.split("-")) & set(_DEAD_SITES[name])) for channel in layout.channels]] = 0
            elif name in _HUMS_HZ:
                signal += _HUM_MICROVOLTS * np.sin(2 * np.pi * _HUMS_HZ[name] * index / layout.rate + phases)
            elif name in _REFERENCES:
                rows = [row for row, channel in enumerate(layout.channels) if channel.electrode in _REFERENCES[name]]
                signal -= np.nan_to_num(signal[rows or slice(None)]).mean(axis=0)
            elif name in (*ARTIFACTS, *CHANGING):
                stretch, place = np.divmod(index, round(STRETCH_SECONDS * layout.rate))
                for number in np.unique(stretch).tolist():
                    added = artifact_stretch(name, layout, seed, number)
                    if name == FIDGETING and number % 2:  # a poor contact may pass less, and let the reference through
                        change = np.random.default_rng([number, seed]).uniform(*_CONTACT_CHANGE, level.shape)
                        signal[:, stretch == number] += (signal[:, stretch == number] - level) * change
                    signal[:, stretch == number] += added[:, place[stretch == number]]
            elif noise is not None:
                signal += noise[..., index % noise.shape[-1]]
            elif name == REREFERENCE:
                signal -= shift * (signal[order[0]] - level[order[0]])
            yield replace(chunk, microvolts=signal)

    if name == _SWAPPED:
        swapped = tuple(replace(channel, electrode=_opposite(channel.electrode)) for channel in layout.channels)
        return Recording(recording.format, replace(layout, channels=swapped), (), lambda _: recording.chunks())
    if name == _GAPS:
        gaps = layout.rate, _GAP_SECONDS, _GAP_EVERY_SECONDS
        return Recording(recording.format, layout, recording.signals, lambda _: with_gaps(recording.chunks(), *gaps))
    if name == ON_EPOC:
        return on_epoc_pairs(recording)
    if name in FILTERS_HZ:
        sections = butter(4, FILTERS_HZ[name], "bandpass", fs=layout.rate, output="sos")
        return Recording(recording.format, layout, recording.signals, lambda _: _filtered(recording, sections))
    if name == _FASTER_SOURCE:
        return Recording(recording.format, replace(layout, rate=2 * layout.rate), (), lambda _: _doubled(recording))
    return Recording(recording.format, layout, recording.signals, read)


@cache
def mirror_order(electrodes: tuple[str, ...]) -> list[int]:
    """Where each electrode's opposite stands. Empty if one has none."""
    opposites = [_opposite(electrode) for electrode in electrodes]
    return [electrodes.index(opposite) for opposite in opposites] if set(opposites) == set(electrodes) else []


def _opposite(electrode: str) -> str:
    return re.sub(r"\d+", lambda number: str(int(number[0]) - 1 + 2 * (int(number[0]) % 2)), electrode)


def pink_noise(random: np.random.Generator, samples: int, rate: float) -> Floats:
    """1/f power from 0.5 Hz up, with an RMS of 1."""
    hertz = np.fft.rfftfreq(samples, 1 / rate)
    noise = np.fft.irfft(np.fft.rfft(random.standard_normal(samples)) / np.sqrt(np.maximum(hertz, 0.5)), samples)
    return np.asarray(noise / noise.std())


def _filtered(recording: Recording, sections: Floats) -> Iterator[Chunk]:
    level = None
    state = np.zeros((len(sections), len(recording.layout.channels), 2))
    for chunk in recording.chunks():
        signal = chunk.microvolts
        level = np.nan_to_num(signal[:, :1]) if level is None else level
        known = np.isfinite(signal)
        filtered, state = sosfilt(sections, np.where(known, signal - level, 0), zi=state)
        yield replace(chunk, microvolts=np.where(known, level + filtered, signal))


def _doubled(recording: Recording) -> Iterator[Chunk]:
    """Each stretch between gaps at twice the rate, resampled whole so that it has no seams."""
    runs: list[list[Chunk]] = []
    for chunk in recording.chunks():
        if not runs or runs[-1][-1].end != chunk.first:
            runs.append([])
        runs[-1].append(chunk)
    for run in runs:
        signal, marks = (np.concatenate([getattr(piece, name) for piece in run], 1) for name in ("microvolts", "marks"))
        level = np.nan_to_num(signal[:, :1])
        faster = level + resample_poly(signal - level, 2, 1, axis=1, padtype="edge")
        yield Chunk(2 * run[0].first, faster, marks.repeat(2, axis=1))
