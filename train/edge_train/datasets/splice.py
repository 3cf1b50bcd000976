"""Semi-synthetic recordings: a patient's clip added to someone else's ordinary EEG, or put after their own.

A detector is measured on them, since they give it a history, an onset and the EPOC's electrodes. Clips without a
seizure are treated in the same ways, to show what the joint alone does.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy import signal

from edge_runtime.arrays import Floats
from edge_runtime.datasets.example import SEMI_SYNTHETIC, Example, Seizure
from edge_runtime.findings.scalp import Scalp
from edge_runtime.readers.formats import open_recording
from edge_runtime.readers.recording import Recording, array_recording
from edge_runtime.signal.chunks import Layout
from edge_runtime.signal.electrodes import EPOC, LONGITUDINAL_PAIRS, Channel
from edge_runtime.signal.filtering import RATE_HZ
from edge_runtime.signal.montage import Montage, derive_montage, is_bipolar
from edge_train.datasets.pairs import INTERPOLATED

LEAD_SECONDS = 40  # of background alone: enough for a baseline, and to measure the delay
OWN = "own background"
_MAX_CLIP_SECONDS = 240
_MIN_OWN_SECONDS = 20
_EPOC_BAND_HZ = (0.2, 43.0)
_EPOC_STEP_MICROVOLTS = 16000 / 31200
_LOUDEST_MICROVOLTS = 20.0  # RMS. A clip already holds a background, and a louder second one would bury it


def with_rest(clinical: Sequence[Example], rest: Sequence[Example], seed: int) -> list[Example]:
    """Deal each site's people out to the patients, and mix each clip with one recording of its patient's share."""
    random = np.random.default_rng(seed)
    patients = random.permutation(sorted({example.unit for example in clinical})).tolist()
    owner = {example.person: example.unit for example in clinical}
    for site in sorted({example.site for example in rest}):
        for person in random.permutation(sorted({example.person for example in rest if example.site == site})).tolist():
            owner.setdefault(person, patients[len(owner) % len(patients)])
    dealt = [replace(example, group=owner[example.person]) for example in rest]
    shares: dict[str, dict[str, list[Example]]] = defaultdict(lambda: defaultdict(list))
    for example in dealt:
        shares[example.group][example.site].append(example)
    mixed = []
    for example in clinical:
        if sites := list(shares[example.unit].values()):
            share = sites[random.integers(len(sites))]
            background = share[random.integers(len(share))]
            mixed.append(_spliced(example, background, background.site, round(random.random(), 3)))
    mixed.sort(key=lambda example: str(example.background))
    return [*clinical, *dealt, *mixed, *_after_own_background(clinical, random)]


def _after_own_background(clinical: Sequence[Example], random: np.random.Generator) -> list[Example]:
    """Only for clips that start with their seizure; other recordings have their own history."""
    quiet = defaultdict(list)
    for example in clinical:
        if not example.seizures:
            quiet[example.person].append(example)
    with_clips = {example.person for example in clinical if example.seizures and example.seizures[0].start == 0}
    joined = []
    for example in sorted(clinical, key=lambda example: not example.seizures):
        others = [other for other in quiet[example.person] if other is not example]
        if others and example.person in with_clips and not (example.seizures and example.seizures[0].start):
            joined.append(_spliced(example, others[random.integers(len(others))], OWN, 0.0))
    return joined


def _spliced(example: Example, background: Example, site: str, offset: float) -> Example:
    moved = tuple(
        Seizure(seizure.start + LEAD_SECONDS, min(seizure.end, _MAX_CLIP_SECONDS) + LEAD_SECONDS, seizure.kind)
        for seizure in example.seizures
        if seizure.start < _MAX_CLIP_SECONDS - 10
    )
    return replace(
        example,
        kind=SEMI_SYNTHETIC,
        seizures=moved,
        background=background.path,
        background_rate=background.rate,
        background_site=site,
        background_offset=offset,
    )


def open_example(example: Example) -> Recording:
    if example.background is None:
        return open_recording(example.path, example.rate)
    clip = _electrodes(example.path, example.rate, _MAX_CLIP_SECONDS)
    background = _electrodes(example.background, example.background_rate, 600)
    if example.background_site != OWN:
        for name, neighbours in INTERPOLATED.items():
            if known := [clip[neighbour] for neighbour in neighbours if neighbour in clip]:
                clip = {name: np.mean(known, axis=0)} | clip
    names = [name for name in background if name in clip]
    channels = tuple(Channel(name) for name in names)
    pairs = derive_montage(channels, LONGITUDINAL_PAIRS, 4)
    front, back = (np.array([signals[name] for name in names]) for signals in (clip, background))
    if example.background_site == OWN:
        mixed = _joined(back, front)
    else:
        mixed = _added(back, front, example.background_offset, pairs)
        if set(background) <= set(EPOC):
            mixed = np.round(mixed / _EPOC_STEP_MICROVOLTS) * _EPOC_STEP_MICROVOLTS
    return array_recording(mixed, Layout(channels, RATE_HZ))


def _joined(background: Floats, clip: Floats) -> Floats:
    """The background's end, which lies furthest from any seizure before it, with no step at the joint."""
    if background.shape[1] < _MIN_OWN_SECONDS * RATE_HZ:
        background = np.pad(background, ((0, 0), (_MIN_OWN_SECONDS * RATE_HZ, 0)), mode="reflect")
    lead = background[:, -LEAD_SECONDS * RATE_HZ :]
    lead = np.pad(lead, ((0, 0), (LEAD_SECONDS * RATE_HZ - lead.shape[1], 0)), mode="reflect")
    return np.concatenate([lead, clip - clip[:, :1] + lead[:, -1:]], axis=1)


def _added(background: Floats, clip: Floats, offset: float, pairs: Montage) -> Floats:
    band = signal.butter(4, _EPOC_BAND_HZ, "bandpass", fs=RATE_HZ, output="sos")
    clip = np.pad(signal.sosfilt(band, clip - clip[:, :1]), ((0, 0), (LEAD_SECONDS * RATE_HZ, 0)))
    spare = background.shape[1] - clip.shape[1]
    first = int(offset * max(0, spare))
    background = np.pad(background, ((0, 0), (0, max(0, -spare))), mode="reflect")[:, first : first + clip.shape[1]]
    on_pairs = pairs.weights @ background[list(pairs.sources), : background.shape[1] // RATE_HZ * RATE_HZ]
    loudness = np.median(on_pairs.reshape(len(on_pairs), -1, RATE_HZ).std(axis=-1))
    return np.asarray(clip + background * _LOUDEST_MICROVOLTS / max(_LOUDEST_MICROVOLTS, loudness))


@lru_cache(maxsize=2)
def _electrodes(path: Path, rate: float | None, seconds: int) -> dict[str, Floats]:
    """Against the recording's own reference. Pairs have none, and give each electrode against the average."""
    recording = open_recording(path, rate)
    channels = recording.layout.channels
    source_rate = round(recording.layout.rate)
    names = [channel.electrode for channel in channels]
    weights: Floats = np.eye(len(channels))
    if is_bipolar(channels):
        scalp = Scalp(channels)
        names = scalp.electrodes
        weights = scalp.weights(np.ones(len(channels), bool))[0]
    parts = []
    for chunk in recording.chunks():
        parts.append(weights @ np.nan_to_num(chunk.microvolts))
        if chunk.end >= seconds * source_rate:
            break
    signals = np.concatenate(parts, axis=1)[:, : seconds * source_rate]
    return dict(zip(names, signal.resample_poly(signals, RATE_HZ, source_rate, 1, padtype="line"), strict=True))
