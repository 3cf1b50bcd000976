"""Draw augmented batches from the feature cache."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from edge_runtime.arrays import Array, Bools, Floats
from edge_runtime.errors import InputError
from edge_runtime.signal.electrodes import BYPASS_PAIRS, EPOC_PAIRS
from edge_runtime.signal.frontend import SignalSpec
from edge_train.datasets.artifacts import FIDGETING
from edge_train.datasets.labels import DROPPED
from edge_train.datasets.perturb import mirror_order
from edge_train.features.cache import feature_widths
from edge_train.features.corpus import Item
from edge_train.fitting.nuisances import day_differences, restless_twins
from edge_train.networks.base import Inputs
from edge_train.networks.recipe import Recipe

# How far a feature moves when the logarithm of the amplitude rises by 1.
_GAIN_RESPONSE = {"log_bands": 2.0, "psd": 2.0, "fft": 1.0, "snapshot_fft": 1.0}


def as_inputs(nodes: Floats, edges: Floats, sound: Bools) -> Inputs:
    mask = sound[:, :, None] & sound[:, None, :]
    first, second, third = (torch.from_numpy(np.array(part, np.float32)) for part in (nodes, edges, mask))
    return first, second, third


class Sampler:
    """Draws classes evenly, and within a class each source by its weight."""

    def __init__(self, items: Sequence[Item], recipe: Recipe, spec: SignalSpec, classes: int, seed: int) -> None:
        self._recipe = recipe
        self._spec = spec
        self._random = np.random.default_rng(seed)
        self._pools = [
            (item, int(label), np.flatnonzero(item.labels == label).astype(np.int32))
            for item in items
            for label in np.unique(item.labels)
            if label != DROPPED
        ]
        if len({label for _, label, _ in self._pools}) < 2:
            raise InputError("a training fold has only one class; use more people, or fewer folds")
        self._chances = self._pool_chances()
        shares = np.bincount([label for _, label, _ in self._pools], self._chances, classes)
        self.class_weights = torch.tensor(np.where(shares > 0, 1 / np.maximum(shares, 1e-9), 0), dtype=torch.float32)
        widths = feature_widths(spec)[0]
        self._gain = np.concatenate([np.full(width, _GAIN_RESPONSE.get(name, 0.0)) for name, width in widths.items()])
        self._days = day_differences(items) if recipe.day_shift else []
        self.twins = restless_twins(items) if recipe.steadiness or recipe.learns_trust else []
        self._epoc = np.isin(spec.nodes, EPOC_PAIRS + BYPASS_PAIRS)

    def _pool_chances(self) -> Floats:
        sizes = np.array([len(rows) for _, _, rows in self._pools], float)
        examples = [(item.example, label) for item, label, _ in self._pools]
        strata = [
            (example.kind, example.source, example.perturbation == FIDGETING, label) for example, label in examples
        ]
        people = [(example.person, *stratum) for (example, _), stratum in zip(examples, strata, strict=True)]
        # Screening is judged by person and seizures by event, so a long one counts by its square root.
        chances = sizes / np.sqrt(_totals(people, sizes)) if "-" not in self._spec.nodes[0] else sizes
        chances = np.where([bool(example.seizures and label) for example, label in examples], np.sqrt(chances), chances)
        weights = np.array([example.weight for example, _ in examples])
        if self._recipe.weighted_loss:
            chances *= weights
        else:
            chances *= weights / _totals(strata, chances)
            chances /= _totals([label for _, label in examples], chances)
        return np.asarray(chances / chances.sum())

    def draw(self, bags: int, size: int, augment: bool = True) -> tuple[Inputs, Tensor]:
        """`bags` x `size` epochs, bag after bag, and a label for each bag."""
        pools = [self._pools[index] for index in self._random.choice(len(self._pools), bags, p=self._chances)]
        parts = [item.features.read(rows[self._random.integers(len(rows), size=size)]) for item, _, rows in pools]
        rows = np.frombuffer(b"".join(parts), parts[0].dtype)
        nodes = rows["nodes"]
        edges = rows["edges"]
        sound = rows["sound"]
        if augment:
            if self._recipe.subsets:
                nodes, edges, sound = self._subset(nodes, edges, sound)
            elif self._days:
                mix = np.repeat(
                    self._random.normal(0, self._recipe.day_shift, (bags, len(self._days[0]))), size, axis=0
                )
                nodes, edges = (
                    values + np.tensordot(mix, day, 1) for values, day in zip((nodes, edges), self._days, strict=True)
                )
            nodes = nodes + np.repeat(self._amplitude_change(bags, nodes.shape[1]), size, axis=0)
            sound = sound & np.repeat(self._surviving(bags, nodes.shape[1]), size, axis=0)
        return as_inputs(*self._mirrored(nodes, edges, sound, size)), torch.tensor([label for _, label, _ in pools])

    def draw_twins(self, bags: int, size: int) -> Inputs:
        """Bags of 2 x `size` epochs: some at rest, and then the very same ones with restlessness added."""
        parts = []
        for index in self._random.integers(len(self.twins), size=bags).tolist():
            chosen = np.resize(self._random.permutation(len(self.twins[index][0])), size)
            parts += [twin[chosen] for twin in self.twins[index]]
        rows = np.frombuffer(b"".join(parts), parts[0].dtype)
        return as_inputs(*self._mirrored(rows["nodes"], rows["edges"], rows["sound"], 2 * size))

    def _mirrored(self, nodes: Array, edges: Array, sound: Array, size: int) -> tuple[Array, Array, Array]:
        if self._recipe.mirror and (order := mirror_order(self._spec.nodes)):
            swapped = np.repeat(self._random.random(len(nodes) // size) < 0.5, size)
            nodes = np.array(nodes)
            edges = np.array(edges)
            sound = np.array(sound)
            nodes[swapped] = nodes[swapped][:, order]
            sound[swapped] = sound[swapped][:, order]
            edges[swapped] = edges[swapped][:, order][:, :, order]
        return nodes, edges, sound

    def _amplitude_change(self, bags: int, nodes: int) -> Array:
        recipe = self._recipe
        uniform = self._random.uniform
        gain = uniform(1 - recipe.gain, 1 + recipe.gain, (bags, 1, 1))
        gain = gain * uniform(1 - recipe.node_gain, 1 + recipe.node_gain, (bags, nodes, 1))
        return np.asarray(np.log(gain).astype(np.float32) * self._gain.astype(np.float32))

    def _surviving(self, bags: int, nodes: int) -> Bools:
        dropped = self._random.integers(1, 3, bags) * (self._random.random(bags) < self._recipe.drop_nodes)
        surviving: Bools = self._random.random((bags, nodes)).argsort(axis=1) >= dropped[:, None]
        return surviving

    def _subset(self, nodes: Array, edges: Array, sound: Array) -> tuple[Array, Array, Array]:
        """Mostly as many nodes as the EPOC has pairs, and often those very pairs."""
        count = min(sound.shape[1], int(self._random.choice([6, 8, 8, 12, 12, 18])))
        prefer_epoc = self._random.random((len(sound), 1)) < 0.3
        keep = (self._random.random(sound.shape) - 2 * sound - prefer_epoc * self._epoc).argsort(axis=1)[:, :count]
        batch = np.arange(len(sound))[:, None]
        if self._spec.any_montage:
            return (
                nodes[batch, keep],
                edges[batch[..., None], keep[..., None], keep[:, None]],
                sound[batch, keep],
            )
        kept = np.zeros_like(sound)
        kept[batch, keep] = True
        return nodes, edges, sound & kept


def _totals(keys: Sequence[object], values: Floats) -> Floats:
    """For each value, the sum of all that share its key."""
    totals: Counter[object] = Counter()
    for key, value in zip(keys, values.tolist(), strict=True):
        totals[key] += value
    return np.array([totals[key] for key in keys], float)
