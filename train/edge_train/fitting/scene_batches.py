"""Batches for a seizure model, from scenes that are drawn afresh and pass through the runtime's own features."""

from collections import deque
from collections.abc import Sequence

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor

from edge_runtime.arrays import Array, Floats, Ints
from edge_runtime.signal.baseline import changes, compared_values
from edge_runtime.signal.epochs import MARGIN_SECONDS, Windows
from edge_runtime.signal.filtering import RATE_HZ, Epochs, band_pass
from edge_runtime.signal.frontend import SignalSpec, features_of
from edge_runtime.signal.muscle import limit_muscle
from edge_train.datasets.amplifier import random_response
from edge_train.datasets.labels import DROPPED
from edge_train.features.corpus import Item
from edge_train.features.stretches import stretches_of
from edge_train.fitting.batches import as_inputs
from edge_train.fitting.scenes import JUDGED_EPOCHS, Place, Scene, Scenes
from edge_train.networks.base import Inputs
from edge_train.networks.recipe import Recipe

_USES = 6  # of each epoch, on average. To draw one takes longer than to learn from it
_KEPT_EPOCHS = 1536  # of each class
_SEIZURE_SHARE = 0.4
_HARD_SHARE = 0.25  # of the scenes without a seizure: ordinary EEG that was lately taken for one
_HARD_PLACES = 200
_HARD_LOSS = 0.4


class SceneSampler:
    class_weights = torch.ones(2)

    def __init__(self, items: Sequence[Item], recipe: Recipe, spec: SignalSpec, seed: int) -> None:
        self._recipe = recipe
        self._spec = spec
        self._random = np.random.default_rng(seed)
        real = [item for item in items if not item.example.background and not item.example.perturbation]
        stretches = [stretch for item in real for stretch in stretches_of(item, spec)]
        self._scenes = Scenes(stretches, recipe, spec, self._random)
        self._kept: list[deque[tuple[Array, Array, Array, Place | None]]] = [
            deque(maxlen=_KEPT_EPOCHS) for _ in range(2)
        ]
        self._hard: deque[Place] = deque(maxlen=_HARD_PLACES)
        self._places: list[Place | None] = []
        self._owed = 0.0  # epochs

    def draw(self, bags: int, size: int, augment: bool = True) -> tuple[Inputs, Tensor]:
        """`bags` x `size` epochs, bag after bag, and a label for each bag. For scalers, none is used twice."""
        self._owed += bags * size / (_USES if augment else 1)
        while self._owed > 0 or not all(self._kept):
            self._keep(self._next_scene())
            self._owed -= JUDGED_EPOCHS
        labels = (self._random.random(bags) < _SEIZURE_SHARE).astype(np.int64)
        kept = [self._kept[label] for label in labels.repeat(size).tolist()]
        nodes, edges, sound, places = zip(*(epochs[self._random.integers(len(epochs))] for epochs in kept), strict=True)
        self._places = list(places[::size])
        return as_inputs(np.stack(nodes), np.stack(edges), np.stack(sound)), torch.from_numpy(labels)

    def note_losses(self, losses: Tensor) -> None:
        """Of the bags of the last draw."""
        self._hard += [
            place for place, loss in zip(self._places, losses.tolist(), strict=True) if place and loss > _HARD_LOSS
        ]

    def _next_scene(self) -> Scene:
        if self._random.random() < _SEIZURE_SHARE:
            return self._scenes.with_seizure()
        again = self._hard and self._random.random() < _HARD_SHARE
        return self._scenes.without_seizure(self._hard[self._random.integers(len(self._hard))] if again else None)

    def _keep(self, scene: Scene) -> None:
        earlier, judged = self._epochs(scene)
        nodes, edges = features_of(judged, self._spec)
        if self._spec.baseline:
            values = compared_values(judged)
            before = compared_values(earlier) if scene.earlier_epochs else values[:0]
            nodes = np.concatenate([nodes, values, [changes(row, before) for row in values]], axis=-1)
        sound = scene.present
        if not self._spec.any_montage:
            nodes, edges, sound = _in_place(scene.nodes, len(self._spec.nodes), nodes, edges, sound)
        for row, label in enumerate(scene.labels.tolist()):
            if label != DROPPED:
                self._kept[label].append((nodes[row], edges[row], sound, scene.ordinary))

    def _epochs(self, scene: Scene) -> tuple[Epochs, Epochs]:
        """The earlier ones and the judged ones, through one amplifier."""
        spec = self._spec
        margin = round(MARGIN_SECONDS * RATE_HZ)
        length = spec.epoch_seconds * RATE_HZ + 2 * margin
        step = spec.step_seconds * RATE_HZ
        parts = [part for part in (scene.earlier, scene.judged) if part.size]
        signal = np.hstack([sliding_window_view(part, length, axis=1)[:, ::step] for part in parts]).swapaxes(0, 1)
        windows = Windows(np.zeros(len(signal)), signal, np.zeros((0, 0, 0), np.uint8), margin, RATE_HZ)
        names = tuple(spec.nodes[node] for node in scene.nodes.tolist())
        epochs = band_pass(windows, np.eye(len(names)), names)
        if self._random.random() * (1 + self._recipe.refiltered) < self._recipe.refiltered:
            epochs.window_spectrum[:] *= random_response(np.fft.rfftfreq(length, 1 / RATE_HZ), self._random)
        spectrum = (limit_muscle(epochs) if spec.limit_muscle else epochs).window_spectrum
        return Epochs(spectrum[: scene.earlier_epochs], names), Epochs(spectrum[scene.earlier_epochs :], names)


def _in_place(places: Ints, count: int, nodes: Floats, edges: Floats, sound: Array) -> tuple[Floats, Floats, Array]:
    """For a network whose nodes are fixed: those that the scene lacks are masked."""
    order = np.zeros(count, np.int64)
    order[places] = np.arange(len(places))
    return nodes[:, order], edges[:, order][:, :, order], sound[order] & np.isin(np.arange(count), places)
