"""Semi-synthetic EPOC recordings: a patient's clip added to someone else's resting EPOC signal.

Without them, a model trained on resting EPOC signal could learn that this headset never shows
a seizure. Clips without a seizure are mixed in too, so that a mixture alone is no sign of one.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy import signal

from edge_runtime.arrays import Floats
from edge_runtime.errors import InputError
from edge_runtime.readers.formats import open_recording
from edge_runtime.readers.recording import Recording, array_recording
from edge_runtime.signal.chunks import Layout
from edge_runtime.signal.electrodes import EPOC_PAIRS, Channel
from edge_runtime.signal.filtering import RATE_HZ
from edge_runtime.signal.montage import derive_montage
from edge_train.datasets.example import REST, SEMI_SYNTHETIC, Example, Seizure

LEAD_SECONDS = 20  # of background alone, so that detection delay can be measured
_MAX_CLIP_SECONDS = 240
_EPOC_BAND_HZ = (0.2, 43.0)
_EPOC_STEP_MICROVOLTS = 16000 / 31200


def with_rest(clinical: Sequence[Example], rest: Sequence[Example], seed: int) -> list[Example]:
    """Deal the resting people out to the patients, and mix each clip with its own patient's share."""
    random = np.random.default_rng(seed)
    patients = sorted({example.person for example in clinical})
    people = random.permutation(sorted({example.person for example in rest})).tolist()
    owner = {person: patients[index % len(patients)] for index, person in enumerate(people)}
    dealt = [replace(example, kind=REST, group=owner[example.person], seizures=()) for example in rest]
    shares = defaultdict(list)
    for example in dealt:
        shares[example.group].append(example)
    mixed = []
    for example in clinical:
        if share := shares[example.person]:
            moved = tuple(
                Seizure(s.start + LEAD_SECONDS, min(s.end, _MAX_CLIP_SECONDS) + LEAD_SECONDS, s.kind)
                for s in example.seizures
                if s.start < _MAX_CLIP_SECONDS - 10
            )
            background, offset = share[random.integers(len(share))].path, round(random.random(), 3)
            mixed.append(
                replace(
                    example,
                    kind=SEMI_SYNTHETIC,
                    seizures=moved,
                    background=background,
                    background_offset=offset,
                )
            )
    return [*clinical, *dealt, *sorted(mixed, key=lambda example: str(example.background))]


def open_example(example: Example) -> Recording:
    if example.background is None:
        return open_recording(example.path, example.rate)
    clip, pairs = _epoc_pairs(example.path, example.rate, _MAX_CLIP_SECONDS)
    background, _ = _epoc_pairs(example.background, None, 600)
    if len(background) < len(EPOC_PAIRS):
        raise InputError("its resting background lacks EPOC electrodes")
    background = background[[EPOC_PAIRS.index(pair) for pair in pairs]]
    band = signal.butter(4, _EPOC_BAND_HZ, "bandpass", fs=RATE_HZ, output="sos")
    clip = np.pad(signal.sosfilt(band, clip - clip[:, :1]), ((0, 0), (LEAD_SECONDS * RATE_HZ, 0)))
    spare = background.shape[1] - clip.shape[1]
    first = int(example.background_offset * max(0, spare))
    background = np.pad(background, ((0, 0), (0, max(0, -spare))), mode="reflect")
    mixed = np.round((clip + background[:, first : first + clip.shape[1]]) / _EPOC_STEP_MICROVOLTS)
    channels = tuple(Channel(*pair.split("-")) for pair in pairs)
    return array_recording(mixed * _EPOC_STEP_MICROVOLTS, Layout(channels, RATE_HZ))


@lru_cache(maxsize=2)
def _epoc_pairs(path: Path, rate: float | None, seconds: int) -> tuple[Floats, tuple[str, ...]]:
    recording = open_recording(path, rate)
    montage = derive_montage(recording.layout.channels, EPOC_PAIRS, 4)
    source_rate = round(recording.layout.rate)
    parts = []
    for chunk in recording.chunks():
        parts.append(montage.weights @ np.nan_to_num(chunk.microvolts[list(montage.sources)]))
        if chunk.end >= seconds * source_rate:
            break
    pairs = np.concatenate(parts, axis=1)[:, : seconds * source_rate]
    return signal.resample_poly(pairs, RATE_HZ, source_rate, axis=1, padtype="line"), montage.nodes
