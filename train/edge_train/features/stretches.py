"""A recording's signal on the model's pairs, on disk, from which training reads a few seconds at a time."""

from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from edge_runtime.arrays import Bools, Floats, Ints
from edge_runtime.datasets.example import Example
from edge_runtime.files import replacing
from edge_runtime.readers.formats import open_recording
from edge_runtime.signal.bridging import Bridge
from edge_runtime.signal.epochs import EpochCutter
from edge_runtime.signal.filtering import RATE_HZ, band_pass
from edge_runtime.signal.frontend import SignalSpec
from edge_train.datasets.labels import DROPPED
from edge_train.datasets.pairs import channel_weights
from edge_train.features.corpus import Item

_BLOCK_SECONDS = 2
_MAX_MICROVOLTS = 30_000  # half precision holds twice this


@dataclass(frozen=True)
class Stretch:
    """Usable signal of one class, with no gap."""

    example: Example
    path: Path
    present: Bools  # the nodes that the recording has
    label: int
    start: float
    end: float

    @property
    def seconds(self) -> float:
        return self.end - self.start

    def read(self, times: Floats, nodes: Ints) -> Floats:
        """Nodes x samples of microvolts at these times of the recording. Beyond its ends, it is reflected."""
        span = self.seconds - 2 / RATE_HZ
        places = (self.start + span - np.abs((times - self.start) % (2 * span) - span)) * RATE_HZ
        before = places.astype(np.int64)
        width = len(self.present)
        first = int(before.min())
        count = (int(before.max()) + 2 - first) * width
        rows = np.fromfile(self.path, np.float16, count, offset=2 * first * width).reshape(-1, width)
        signal = np.ascontiguousarray(rows[:, nodes].T, np.float32)
        share = (places - before).astype(np.float32)
        return np.asarray(signal.take(before - first, 1) * (1 - share) + signal.take(before - first + 1, 1) * share)


def stretches_of(item: Item, spec: SignalSpec) -> list[Stretch]:
    example = item.example
    starts = item.features.starts
    labels = item.labels
    if not len(starts):
        return []
    path = item.features.path.with_suffix(".pairs")
    if not path.is_file():
        _write_pairs(example, spec, path)
    present = np.fromfile(path.with_suffix(".present"), bool)
    stored_seconds = path.stat().st_size / (2 * len(present) * RATE_HZ)
    breaks = 1 + np.flatnonzero((np.diff(labels) != 0) | (np.diff(starts) > spec.step_seconds + 0.01))
    found = []
    for run in np.split(np.arange(len(starts)), breaks):
        label = int(labels[run[0]])
        start = float(starts[run[0]])
        end = min(float(starts[run[-1]]) + spec.epoch_seconds, stored_seconds)
        if seizures := [seizure for seizure in example.seizures if seizure.start < end and seizure.end > start]:
            start = max(start, min(seizure.start for seizure in seizures))
            end = min(end, max(seizure.end for seizure in seizures))
        if label != DROPPED and end - start >= _BLOCK_SECONDS:
            found.append(Stretch(example, path, present, label, start, end))
    return found


def _write_pairs(example: Example, spec: SignalSpec, path: Path) -> None:
    """Samples x nodes at 128 Hz, band-passed as the model's epochs are. A gap is a hole in the file."""
    recording = open_recording(example.path, example.rate)
    layout = recording.layout
    weights = channel_weights(layout.channels, spec.nodes)
    bridge = Bridge(layout.rate, spec.bridge_seconds)
    cutter = EpochCutter(layout.rate, range(len(layout.channels)), _BLOCK_SECONDS, _BLOCK_SECONDS)
    batches = (windows for chunk in recording.chunks() for part in bridge.push(chunk) for windows in cutter.push(part))
    with replacing(path) as part, part.open("wb") as file:
        for windows in chain(batches, cutter.flush()):
            blocks = band_pass(windows, weights, spec.nodes).microvolts.clip(-_MAX_MICROVOLTS, _MAX_MICROVOLTS)
            file.seek(round(float(windows.starts[0]) * RATE_HZ) * 2 * len(spec.nodes))
            file.write(blocks.transpose(0, 2, 1).astype(np.float16).tobytes())
        # Folds run side by side, and one may be reading this while another writes it again.
        with replacing(path.with_suffix(".present")) as present:
            weights.any(axis=1).tofile(present)
