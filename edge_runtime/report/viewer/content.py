"""All that the viewer is told of a recording: its blocks, their epochs, an overview, and places to jump to."""

import base64
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import orjson

from edge_runtime.analysis.contract import Epoch, Json
from edge_runtime.arrays import Floats
from edge_runtime.messages.languages import say, words
from edge_runtime.readers.recording import Recording
from edge_runtime.report.heads import head_point
from edge_runtime.report.marks import Mark, strongest_first
from edge_runtime.report.shapes import MARK_INK, SIDE_INK, true_runs
from edge_runtime.report.viewer.blocks import BLOCK_SECONDS, Packing, dense_stretches, filled, pack, packings
from edge_runtime.report.viewer.montages import montages, shown_rows

SHORT_SECONDS = 330  # five minutes, as headsets' recordings run
MAX_BYTES = 8_000_000
_AROUND_BLOCKS = 3  # on each side of a place
_COLUMNS = 300
_TOP_HZ = 30
_PROBED_EVERY = 4
_COARSEST_MICROVOLTS = 1  # a seventh of a millimetre of paper


@dataclass(frozen=True)
class Lane:
    """One model's epochs, in order of time."""

    task: str
    epochs: Callable[[], Iterable[Epoch]]
    nodes: Sequence[str]
    scored: bool = True  # an inconclusive recording's scores would invite the reading that its verdict refuses
    explained: bool = True  # its epochs' edges are worth a reader's look


class Viewer:
    def __init__(
        self,
        recording: Recording,
        lanes: Sequence[Lane],
        places: Sequence[Mark],
        language: str,
        faulty: Sequence[str] = (),
    ) -> None:
        """`recording.seconds` must be final."""
        self._lanes = lanes
        self._seconds = recording.seconds
        self._language = language
        self._recording = recording = recording.with_heart() if recording.with_heart else recording
        self._places = strongest_first(mark for mark in places if 0 <= mark.time <= self._seconds)
        self._rows = shown_rows(recording.layout.channels)
        nodes = [node for lane in lanes for node in lane.nodes]
        self._montages = montages([recording.layout.channels[row] for row in self._rows], faulty, nodes)
        self._packings = packings(recording.layout.rate)

    def embedded(self, short_bytes: int) -> Json:
        """Five minutes take at most `short_bytes`. Of a long recording, the places come first, up to `MAX_BYTES`."""
        level, block_bytes = self._fit(short_bytes)
        packing = self._packings[level]
        wanted = self._chosen(self._count(packing), max(1, MAX_BYTES // block_bytes))
        overview = _Overview(self._seconds, packing)
        epochs = self._epochs(packing, wanted)
        blocks: dict[str, Json] = {str(index): {"epochs": found} for index, found in epochs.items()}
        needed = [index for index in range(self._count(packing)) if index in wanted or overview.wants(index)]
        for index, block in self._read(needed, packing):
            overview.add(index, block)
            if index in wanted:
                blocks[str(index)] = {"signal": pack(block, packing), "epochs": epochs[index]}
        return self._described(level, overview) | {"blocks": blocks, "left_out": self._left_out(wanted, packing)}

    def remote(self) -> Json:
        """With no block: the browser asks for each as it is needed."""
        overview = _Overview(self._seconds, packing := self._packings[1])
        for index in filter(overview.wants, range(self._count(packing))):
            for found in self._read([index], packing):  # one by one, which skips the signal between them
                overview.add(*found)
        return self._described(1, overview) | {"blocks": {}, "left_out": [(0, self._seconds)]}

    def block(self, index: int, level: int) -> Json | None:
        if not 0 <= level < len(self._packings) or not 0 <= index < self._count(packing := self._packings[level]):
            return None
        signal = next((pack(block, packing) for _, block in self._read([index], packing)), None)
        return {"signal": signal, "epochs": self._epochs(packing, {index})[index]}

    def _read(self, indices: Sequence[int], packing: Packing) -> Iterator[tuple[int, Floats]]:
        """Those of the rising blocks that have signal, at the source's rate and with margins."""
        size = packing.samples * packing.factor
        firsts = [index * size - packing.margin for index in indices]
        blocks = dense_stretches(self._recording, self._rows, firsts, size + 2 * packing.margin)
        for index, block in zip(indices, blocks, strict=True):
            if np.isfinite(block[:, packing.margin : -packing.margin]).any():
                yield index, block

    def _count(self, packing: Packing) -> int:
        return math.ceil(self._seconds * packing.rate / packing.samples - 1e-9)

    def _fit(self, short_bytes: int) -> tuple[int, int]:
        """The most faithful packing that fits, and the bytes of one block in it."""
        first = self._packings[0]
        count = min(self._count(first), SHORT_SECONDS // BLOCK_SECONDS)
        probed = self._read(range(0, count, _PROBED_EVERY), first)
        sizes = [[len(pack(block, packing)) for packing in self._packings] for _, block in probed]
        epochs = len(orjson.dumps(list(self._epochs(first, set(range(count))).values()))) / max(1, count)
        each = np.mean(sizes or [[1] * len(self._packings)], axis=0) * 1.05 + epochs
        level = next((level for level, size in enumerate(each) if size * count <= short_bytes), len(each) - 1)
        # A long recording gives up some resolution before it gives up any time.
        while each[level] * self._count(first) > MAX_BYTES and self._packings[level].step < _COARSEST_MICROVOLTS:
            level += 1
        return level, max(1, int(each[level]))

    def _chosen(self, count: int, most: int) -> set[int]:
        """The onset of each alarm and convulsion, and then each of them whole with its surroundings; the start of
        every other place, and then the same for those; and with what is left, the recording from its start."""
        if count <= most:
            return set(range(count))
        order: list[int] = []
        for _, places in groupby(self._places, lambda mark: mark.is_emergency):
            spans = [[int(time // BLOCK_SECONDS) for time in mark.focus] for mark in places]
            order += [index for first, last in spans for index in (first, min(first + 1, last))]
            for around in (0, _AROUND_BLOCKS):
                order += [
                    index
                    for first, last in spans
                    for index in range(first - around, min(last, first + most) + around + 1)
                ]
        return set(list(dict.fromkeys(index for index in [*order, *range(most)] if 0 <= index < count))[:most])

    def _left_out(self, wanted: set[int], packing: Packing) -> list[tuple[float, float]]:
        absent = np.array([index not in wanted for index in range(self._count(packing))], bool)
        seconds = packing.samples / packing.rate
        return [(first * seconds, min(end * seconds, self._seconds)) for first, end in true_runs(absent)]

    def _epochs(self, packing: Packing, wanted: set[int]) -> dict[int, list[list[object]]]:
        """By the block in which each starts: lane, start, end, score, faults, and edges with their weights."""
        found: dict[int, list[list[object]]] = defaultdict(list)
        last = max(wanted, default=-1)
        for number, lane in enumerate(self._lanes):
            for epoch in lane.epochs():
                if (index := int(epoch["start"] * packing.rate // packing.samples)) > last:
                    break
                if index in wanted:
                    shown = epoch["probabilities"] if lane.scored else None
                    score = round(list(shown.values())[1], 3) if shown else None
                    edges = [(edge["a"], edge["b"], round(edge["weight"], 3)) for edge in epoch["edges"]]
                    edges = edges if shown and lane.explained else []
                    faults = "; ".join(say(fault, self._language) for fault in epoch["fault_codes"])
                    found[index].append([number, epoch["start"], epoch["end"], epoch["usable"], score, faults, edges])
        return found

    def _described(self, level: int, overview: "_Overview") -> Json:
        packing = self._packings[level]
        text = words(self._language)
        names = {trace["name"] for traces in self._montages.values() for trace in traces}
        names |= {name.partition("-")[0] for name in names}
        return {
            "seconds": self._seconds,
            "level": level,
            "rate": packing.rate,
            "step": packing.step,
            "samples": packing.samples,
            "channels": len(self._rows),
            "reduced": packing.factor > 1 or len(self._rows) < len(self._recording.layout.channels),
            "montages": self._montages,
            "points": {name: head_point(name) for name in sorted(names)},
            "lanes": [lane.task for lane in self._lanes],
            "places": [(mark.time, *mark.span, mark.kind, mark.label(text), mark.focus) for mark in self._places],
            "inks": SIDE_INK | MARK_INK,
            "overview": overview.picture(),
        }


class _Overview:
    """A spectrogram of the whole recording, from 1 to 30 Hz, with at most `_COLUMNS` columns."""

    def __init__(self, seconds: float, packing: Packing) -> None:
        self._packing = packing
        self._seconds = max(seconds, 1.0)
        self._power = np.full((min(_COLUMNS, math.ceil(self._seconds / 2)), _TOP_HZ), np.nan)
        self._every = max(1, int(self._seconds / BLOCK_SECONDS / len(self._power)))

    def wants(self, index: int) -> bool:
        return not index % self._every

    def add(self, index: int, block: Floats) -> None:
        second = round(self._packing.source_rate)
        rate = self._packing.source_rate
        start = index * self._packing.samples / self._packing.rate
        signal = filled(block)
        known = np.asarray(np.isfinite(block).any(axis=0))
        signal = signal - np.median(signal, axis=0) * (len(signal) > 2)
        for first in range(0, block.shape[1] - 2 * second + 1, 2 * second):
            part = signal[:, first : first + 2 * second]
            power = np.abs(np.fft.rfft((part - part.mean(axis=1, keepdims=True)) * np.hanning(2 * second))) ** 2
            if known[first : first + 2 * second].mean() > 0.5 and power.shape[1] > 2 * _TOP_HZ:
                column = min(len(self._power) - 1, int((start + first / rate + 1) / self._seconds * len(self._power)))
                by_hertz = power[:, 1 : 2 * _TOP_HZ + 1].reshape(-1, _TOP_HZ, 2).sum(axis=-1)
                self._power[column] = np.log(by_hertz + 1e-6).mean(axis=0)

    def picture(self) -> Json:
        """One byte a cell: 0 for no signal, and else log power between the picture's own extremes."""
        known = np.isfinite(self._power)
        low, high = np.quantile(self._power[known], [0.03, 0.995]) if known.any() else (0, 1)
        shade = np.clip(np.nan_to_num(self._power - low) / max(high - low, 1e-6), 0, 1) * 254 + 1
        return {"top": _TOP_HZ, "cells": base64.b64encode((shade * known).astype(np.uint8).tobytes()).decode()}
