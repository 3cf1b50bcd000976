"""Draw a scene for a seizure model to learn from: some of a person's earlier EEG, and then the epochs to be judged.

Seizures come from other hospitals, amplifiers and ages than ordinary EEG does. So whatever is added to a seizure, or
done to it, is added to other EEG and done to that, and can never stand for one. docs/training.md lists the ingredients.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from edge_runtime.arrays import Bools, Floats, Ints
from edge_runtime.datasets.example import REST
from edge_runtime.errors import InputError
from edge_runtime.signal.electrodes import BYPASS_PAIRS, EPOC_PAIRS, position
from edge_runtime.signal.epochs import MARGIN_SECONDS
from edge_runtime.signal.filtering import RATE_HZ
from edge_runtime.signal.frontend import SignalSpec
from edge_train.datasets.artifacts import any_artifact, convulsing, jolts
from edge_train.datasets.convulsions import bridged_gaps
from edge_train.datasets.drawing import Generator, Random, between
from edge_train.datasets.interference import interference
from edge_train.datasets.labels import DROPPED
from edge_train.datasets.pairs import pair_weights
from edge_train.datasets.spike_waves import seizure_rhythm
from edge_train.datasets.surrogate import surrogate
from edge_train.features.stretches import Stretch
from edge_train.networks.recipe import Recipe

JUDGED_EPOCHS = 3
SUBSET_NODES = 12  # as many as an EPOC gives
_EARLIER_EPOCHS = (0, 0, 0, 2, 3, 4, 5, 6, 7, 8, 10, 12)
_LEAD_IN_SECONDS = 180  # as far back as a baseline reaches
_MAX_STRETCH = 1.25  # of time
# Shares of the scenes that they apply to.
_PATIENT_SHARE = 0.35  # of those without a seizure
_MIXED_SHARE = 0.5  # of a patient's: ordinary EEG is added
_DOUBLED_SHARE = 0.3  # of ordinary EEG: another's is added, slowed and larger, as a child's is
# Of those mixed, without and with a seizure: the patient's signal is not in the earlier epochs.
_ARRIVING_SHARE = (0.1, 0.3)
_ONSET_SHARE = 0.3  # it begins among the judged epochs
_ONGOING_SHARE = 0.4  # the earlier epochs are of the same seizure, where there are two of them; less with more
_SETTLING_SHARE = 0.08  # the earlier epochs hold large movements
_QUIET_SHARE = 0.06  # without a seizure: the earlier epochs are much smaller, as before the electrodes settle
_LASTING_SURROGATE_SHARE = 0.8
_EPOC_SHARE = 0.4  # the nodes are the EPOC's pairs
_GAP_SHARE = 0.1
_LOUDEST_MICROVOLTS = (6, 25)  # of added EEG. A clip already holds a background, and a louder one would bury it

Place = tuple[Stretch, float]  # and a time in it


@dataclass
class Scene:
    nodes: Ints
    present: Bools
    signal: Floats  # nodes x samples: the earlier epochs' windows, and after them the judged epochs'
    earlier_epochs: int
    split: int  # the sample at which the judged part begins
    labels: Ints  # of the judged epochs
    ordinary: Place | None = None  # where a scene of ordinary EEG alone came from

    @property
    def earlier(self) -> Floats:
        return self.signal[:, : self.split]

    @property
    def judged(self) -> Floats:
        return self.signal[:, self.split :]


class _Pool:
    """Draws stretches. A large source, a person with many seizures and a long seizure each count by the square root."""

    def __init__(self, stretches: Sequence[Stretch]) -> None:
        self.stretches = stretches
        chances = np.array([np.sqrt(stretch.seconds) if stretch.label else stretch.seconds for stretch in stretches])
        for key in ("person", "site"):
            groups = np.unique([getattr(stretch.example, key) for stretch in stretches], return_inverse=True)[1]
            chances = chances / np.sqrt(np.bincount(groups, chances))[groups] if stretches else chances
        self._limits = np.cumsum(chances * [stretch.example.weight for stretch in stretches])

    def __bool__(self) -> bool:
        return bool(self.stretches)

    def draw(self, random: Random) -> Stretch:
        return self.stretches[int(np.searchsorted(self._limits, random.random() * self._limits[-1]))]


class Scenes:
    def __init__(self, stretches: Sequence[Stretch], recipe: Recipe, spec: SignalSpec, random: Random) -> None:
        self._recipe = recipe
        self._spec = spec
        self._random = random
        self._seizures = _Pool([stretch for stretch in stretches if stretch.label])
        others = [stretch for stretch in stretches if not stretch.label]
        self._ordinary = _Pool([stretch for stretch in others if stretch.example.kind == REST])
        self._patients = _Pool([stretch for stretch in others if stretch.example.kind != REST])
        if not others or not (self._seizures or recipe.spike_waves):
            raise InputError("a training fold has only one class; use more people, or fewer folds")
        self._backgrounds: dict[str, list[Stretch]] = defaultdict(list)
        for stretch in others:
            self._backgrounds[stretch.example.person].append(stretch)
        self._on_epoc = np.isin(spec.nodes, EPOC_PAIRS + BYPASS_PAIRS)
        electrodes = sorted({electrode for node in spec.nodes for electrode in node.split("-")})
        self._points = np.array([position(electrode) for electrode in electrodes])
        self._wiring = pair_weights(electrodes, spec.nodes)

    def with_seizure(self) -> Scene:
        if self._seizures and not self._happens(self._recipe.spike_waves):
            return self._disturbed(self._of_patient(self._seizures.draw(self._random)), seizure=True)
        scene = self._of_ordinary()
        scene.ordinary = None
        if self._is_ongoing(scene):
            scene.signal += self._generated(seizure_rhythm, scene, scene.signal.shape[1])
            scene.labels[:] = 1
        else:
            fade, scene.labels = self._onset(scene)
            scene.judged[:] += fade * self._generated(seizure_rhythm, scene, len(fade))
        return self._disturbed(scene, seizure=True)

    def without_seizure(self, place: Place | None = None) -> Scene:
        """`place` is ordinary EEG to be drawn once more."""
        random = self._random
        if place is None and self._seizures and self._happens(self._recipe.surrogates):
            scene = self._of_patient(self._seizures.draw(random))
            noise = surrogate(np.pad(scene.judged, ((0, 0), (0, scene.split)), "reflect"), RATE_HZ, random)
            part = scene.signal if random.random() < _LASTING_SURROGATE_SHARE else scene.judged
            part[:] = noise[:, : part.shape[1]]
            scene.labels[:] = 0
        elif place is None and self._patients and random.random() < _PATIENT_SHARE:
            scene = self._of_patient(self._patients.draw(random))
        else:
            scene = self._of_ordinary(place)
        if self._spec.baseline and random.random() < _QUIET_SHARE:
            scene.earlier[:] *= between(random, 0.15, 0.6)
        return self._disturbed(scene, seizure=False)

    def _of_ordinary(self, place: Place | None = None) -> Scene:
        stretch = place[0] if place else (self._ordinary or self._patients).draw(self._random)
        scene = self._empty(stretch.present)
        time = place[1] + self._random.uniform(-1, 1) if place else self._time_in(stretch, scene)
        scene.signal = self._with_earlier(scene, stretch, time)
        scene.ordinary = (stretch, time) if stretch.example.kind == REST else None
        if not place and self._ordinary and self._random.random() < _DOUBLED_SHARE:
            other = self._ordinary.draw(self._random)
            signal = self._with_earlier(scene, other, self._time_in(other, scene), between(self._random, 0.45, 0.9))
            scene.signal += signal * between(self._random, 1, 4)
            scene.ordinary = None
        return scene

    def _of_patient(self, stretch: Stretch) -> Scene:
        """A seizure, or the patient's other EEG: both follow some other stretch of theirs, across the same joint."""
        random = self._random
        added = self._ordinary.draw(random) if self._ordinary and random.random() < _MIXED_SHARE else None
        background = self._background_for(stretch)
        present = np.all([part.present for part in (stretch, added, background) if part], axis=0)
        scene = self._empty(present)
        scene.labels[:] = stretch.label
        time = self._time_in(stretch, scene)
        scene.signal = self._with_earlier(scene, stretch, time)
        arriving = added is not None and random.random() < _ARRIVING_SHARE[stretch.label]
        if (background or arriving) and not self._is_ongoing(scene):
            fade, labels = self._onset(scene)
            before = np.zeros_like(scene.signal)
            if background and not arriving:
                before = self._with_earlier(scene, background, self._time_in(background, scene))
            scene.earlier[:] = before[:, : scene.split]
            scene.judged[:] = np.sqrt(fade) * scene.judged + np.sqrt(1 - fade) * before[:, scene.split :]
            scene.labels = labels if stretch.label else scene.labels
        if added:
            signal = self._with_earlier(scene, added, self._time_in(added, scene))
            microvolts = np.median(signal.reshape(len(signal), -1, RATE_HZ).std(axis=-1)[scene.present]) + 1e-3
            scene.signal += signal * min(1, between(random, *_LOUDEST_MICROVOLTS) / float(microvolts))
        return scene

    def _background_for(self, stretch: Stretch) -> Stretch | None:
        """In a whole recording, what really came before. A clip has only the patient's other clips."""
        others = [other for other in self._backgrounds[stretch.example.person] if other is not stretch]
        if not stretch.label and stretch.seconds >= _LEAD_IN_SECONDS:
            return None  # it holds its own
        for other in others:
            just_before = other.path == stretch.path and 0 <= stretch.start - other.end <= 2 * self._spec.epoch_seconds
            if just_before and stretch.label:
                return replace(other, start=max(other.start, other.end - _LEAD_IN_SECONDS))
        return others[self._random.integers(len(others))] if others else None

    def _disturbed(self, scene: Scene, seizure: bool) -> Scene:
        recipe = self._recipe
        random = self._random
        # An artifact may hide the seizure under it, and would then be learned as one.
        for generator, odds, lasting_share in (
            (any_artifact, recipe.artifacts * (0.15 if seizure else 1), 0.25),
            (interference, recipe.machines * (0.5 if seizure else 1), 0.8 if seizure else 0.6),
            (convulsing, recipe.convulsions * (1 if seizure else 0.35), 0.1),
        ):
            if self._happens(odds):
                part = scene.signal if random.random() < lasting_share else scene.judged
                fade = self._onset(scene)[0] if part.shape[1] < scene.signal.shape[1] or not scene.split else 1
                part += fade * self._generated(generator, scene, part.shape[1])
                scene.ordinary = None
        if recipe.artifacts and scene.split and random.random() < _SETTLING_SHARE:
            for _ in range(scene.earlier_epochs // 2):
                scene.earlier[:] += self._generated(jolts, scene, scene.split)
        if recipe.convulsions and random.random() < _GAP_SHARE:
            scene.signal = bridged_gaps(scene.signal, RATE_HZ, random)
        scene.signal *= between(random, 1 - recipe.gain, 1 / (1 - recipe.gain))
        return scene

    def _empty(self, present: Bools) -> Scene:
        random = self._random
        count = len(present)
        nodes = np.arange(count)
        if self._recipe.subsets:
            preferred = self._on_epoc * (random.random() < _EPOC_SHARE)
            nodes = np.argsort(random.random(count) - 2 * present - preferred)[:SUBSET_NODES]
        present = present[nodes]
        if random.random() < self._recipe.drop_nodes:  # one or two dead electrodes
            dead = random.choice(np.flatnonzero(self._wiring[nodes].any(axis=0)), random.integers(1, 3))
            left = present & ~self._wiring[nodes][:, dead].any(axis=1)
            present = left if left.sum() >= self._spec.quality.min_nodes else present
        earlier = _EARLIER_EPOCHS[random.integers(len(_EARLIER_EPOCHS))] if self._spec.baseline else 0
        split = self._samples(earlier)
        signal = np.empty((len(nodes), split + self._samples(JUDGED_EPOCHS)), np.float32)
        return Scene(nodes, present, signal, earlier, split, np.zeros(JUDGED_EPOCHS, np.int64))

    def _samples(self, epochs: int) -> int:
        seconds = (epochs - 1) * self._spec.step_seconds + self._spec.epoch_seconds + 2 * MARGIN_SECONDS
        return round(seconds * RATE_HZ) if epochs else 0

    def _time_in(self, stretch: Stretch, scene: Scene) -> float:
        spare = stretch.seconds - scene.judged.shape[1] / RATE_HZ + 2 * MARGIN_SECONDS
        return stretch.start - MARGIN_SECONDS + self._random.random() * max(0.0, spare)

    def _with_earlier(self, scene: Scene, stretch: Stretch, time: float, speed: float = 1.0) -> Floats:
        """The judged part from `time` on, and the earlier part from the longer side of it."""
        step = speed * between(self._random, 1 / _MAX_STRETCH, _MAX_STRETCH) / RATE_HZ
        times = time + np.arange(scene.judged.shape[1]) * step
        judged = stretch.read(times, scene.nodes)
        if not scene.split:
            return judged
        sides = replace(stretch, end=time), replace(stretch, start=float(times[-1]))
        side = max(sides, key=lambda side: side.seconds)
        side = side if side.seconds >= self._spec.epoch_seconds else stretch
        first = side.start + self._random.random() * max(0.0, side.seconds - scene.split * step)
        first = float(np.clip(first, time - _LEAD_IN_SECONDS, time + _LEAD_IN_SECONDS))
        return np.hstack([side.read(first + np.arange(scene.split) * step, scene.nodes), judged])

    def _onset(self, scene: Scene) -> tuple[Floats, Ints]:
        """From 0 to 1 over the judged part; and 1 for each epoch that is half covered, and 0 for those before."""
        time = np.arange(scene.judged.shape[1], dtype=np.float32) / RATE_HZ - MARGIN_SECONDS
        seconds = self._spec.epoch_seconds
        step = self._spec.step_seconds
        if self._random.random() >= _ONSET_SHARE:
            return np.ones_like(time), np.ones(JUDGED_EPOCHS, np.int64)
        onset = self._random.uniform(0, step + seconds / 2)
        covered = np.arange(JUDGED_EPOCHS) * step + seconds - onset
        labels = np.where(covered >= seconds / 2, 1, np.where(covered <= 0, 0, DROPPED))
        return np.clip((time - onset) / np.float32(self._random.uniform(0.1, 1)), 0, 1), labels

    def _generated(self, generator: Generator, scene: Scene, samples: int) -> Floats:
        wiring = self._wiring[scene.nodes]
        used = wiring.any(axis=0)
        signal = generator(self._random, np.arange(samples) / RATE_HZ, self._points[used])
        return np.asarray(wiring[:, used] @ signal.astype(np.float32))

    def _is_ongoing(self, scene: Scene) -> bool:
        return scene.split > 0 and self._random.random() < _ONGOING_SHARE * (2 / scene.earlier_epochs) ** 0.8

    def _happens(self, odds: float) -> bool:
        return self._random.random() * (1 + odds) < odds
