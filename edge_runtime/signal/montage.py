"""Derive a model's nodes, electrodes or bipolar pairs, from the channels at hand."""

from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge_runtime.arrays import Floats
from edge_runtime.errors import InputError
from edge_runtime.signal.electrodes import Channel


@dataclass(frozen=True)
class Montage:
    nodes: tuple[str, ...]
    sources: tuple[int, ...]  # the recording's channels that are needed
    weights: Floats  # nodes x sources; a row of zeros is a node that cannot be derived
    notes: tuple[str, ...] = ()


def derive_montage(
    channels: Sequence[Channel], nodes: Sequence[str], minimum: int, keep_absent: bool = False
) -> Montage:
    """Build as many of `nodes` as `channels` allow, and refuse fewer than `minimum`."""
    pairs = any("-" in node for node in nodes)
    references = Counter(channel.reference for channel in channels)
    weights = np.zeros((len(nodes), len(channels)))
    for row, node in zip(weights, nodes, strict=True):
        for index, sign in _pair_path(channels, node) if pairs else _referential(channels, node, references):
            row[index] = sign
    found = np.asarray(weights.any(axis=1))
    if found.sum() < minimum:
        missing = " ".join(node for node, ok in zip(nodes, found, strict=True) if not ok)
        if pairs:
            raise InputError(f"needs {minimum} bipolar pairs but only {found.sum()} can be derived; missing: {missing}")
        bipolar = sum(channel.name != channel.electrode for channel in channels) > len(channels) / 2
        raise InputError(
            f"missing electrodes: {missing}"
            + (" (the channels are bipolar pairs; a common reference is needed)" if bipolar else "")
        )
    sources = np.flatnonzero(weights.any(axis=0)).tolist()
    used = sorted({channels[index].reference or "the device's own" for index in sources})
    notes = () if pairs or len(used) < 2 else (f"The electrodes have different references: {', '.join(used)}.",)
    kept = np.flatnonzero(found | keep_absent).tolist()
    return Montage(tuple(nodes[i] for i in kept), tuple(sources), weights[kept][:, sources], notes)


def _referential(channels: Sequence[Channel], node: str, references: Counter[str]) -> list[tuple[int, int]]:
    # F7-Cz is referential where most channels share Cz, and bipolar where few do.
    candidates = [
        index
        for index, channel in enumerate(channels)
        if channel.electrode == node and (channel.name == node or references[channel.reference] > len(channels) / 2)
    ]
    candidates.sort(key=lambda index: -references[channels[index].reference])
    return [(index, 1) for index in candidates[:1]]


def _pair_path(channels: Sequence[Channel], pair: str) -> list[tuple[int, int]]:
    """The shortest signed sum of channels that leads from one electrode to the other."""
    start, goal = pair.split("-")
    paths: dict[str, list[tuple[int, int]]] = {start: []}
    queue = deque([start])
    while queue and goal not in paths:
        here = queue.popleft()
        for index, channel in enumerate(channels):
            ends = (channel.electrode, channel.reference)
            for (near, far), sign in ((ends, 1), (ends[::-1], -1)):
                if near == here and far not in paths:
                    paths[far] = [*paths[here], (index, sign)]
                    queue.append(far)
    return paths.get(goal, [])
