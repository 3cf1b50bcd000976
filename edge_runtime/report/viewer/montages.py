"""Which channels the viewer shows, in what order, and how each montage derives its traces from them."""

from collections.abc import Collection, Sequence
from typing import TypedDict

import numpy as np

from edge_runtime.signal.electrodes import EPOC, LONGITUDINAL_PAIRS, Channel, position
from edge_runtime.signal.montage import derive_montage, is_bipolar

_MAX_CHANNELS = 32
# The EPOC has no Fp, C or P3, so its own electrodes complete the chains.
_EPOC_CHAINS = (
    *("AF3-F7", "F7-T7", "T7-P7", "P7-O1", "AF3-F3", "F3-FC5", "FC5-P7", "F3-F7"),
    *("AF4-F8", "F8-T8", "T8-P8", "P8-O2", "AF4-F4", "F4-FC6", "FC6-P8", "F4-F8"),
)
_STANDARD = {*EPOC, *(name for pair in LONGITUDINAL_PAIRS for name in pair.split("-"))}


class Trace(TypedDict):
    name: str
    side: str  # left, right or middle
    terms: list[tuple[int, float]]  # a shown channel, and its weight
    own: list[int]  # the channels without which it is lost


def shown_rows(channels: Sequence[Channel]) -> list[int]:
    """Left, right, then the midline, each from front to back. Of a dense cap, only the 10-20 and EPOC sites."""
    rows = [row for row, own in enumerate(channels) if len(channels) <= _MAX_CHANNELS or own.electrode in _STANDARD]
    if is_bipolar(channels):
        return rows[:_MAX_CHANNELS]
    return sorted(rows, key=lambda row: (_side(channels[row].electrode), -position(channels[row].electrode)[1]))


def montages(channels: Sequence[Channel], faulty: Collection[str]) -> dict[str, list[Trace]]:
    """`faulty` electrodes are left out of the average."""
    bipolar, count = is_bipolar(channels), len(channels)
    names = [channel.name if bipolar else channel.electrode for channel in channels]
    found = {
        "recorded": [
            _trace(own.label, name, np.eye(count)[row])
            for row, (own, name) in enumerate(zip(channels, names, strict=True))
        ]
    }
    if not bipolar and (sound := np.array([name not in faulty for name in names])).sum() > 2:
        found["average"] = [
            _trace(name, name, np.eye(count)[row] - sound / sound.sum(), [row]) for row, name in enumerate(names)
        ]
    chains = derive_montage(
        channels, LONGITUDINAL_PAIRS if {"Fp1", "Fp2"} & {c.electrode for c in channels} else _EPOC_CHAINS, 0
    )
    if chains.nodes:
        weights = np.zeros((len(chains.nodes), count))
        weights[:, list(chains.sources)] = chains.weights
        found["bipolar"] = [_trace(name, name, row) for name, row in zip(chains.nodes, weights, strict=True)]
    return found


def _trace(label: str, place: str, weights: np.ndarray, own: list[int] | None = None) -> Trace:
    terms = [(row, float(weights[row])) for row in np.flatnonzero(weights).tolist()]
    return Trace(
        name=label, side=("left", "right", "middle")[_side(place)], terms=terms, own=own or [r for r, _ in terms]
    )


def _side(name: str) -> int:
    last = name.partition("-")[0][-1]
    return 2 if not last.isdigit() else 1 - int(last) % 2
