"""Features on disk, one file a recording, read back a few rows at a time."""

import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import edge_runtime
from edge_runtime.arrays import Array, Floats, Ints
from edge_runtime.datasets.example import Example
from edge_runtime.readers.recording import Recording
from edge_runtime.signal.features import BANDS_HZ, NODE_FEATURES
from edge_runtime.signal.filtering import RATE_HZ, Epochs
from edge_runtime.signal.frontend import PROFILE, Frontend, SignalSpec
from edge_runtime.signal.graphs import EDGE_FEATURES
from edge_runtime.signal.quality import Fault
from edge_train.datasets import perturb, splice


@dataclass(frozen=True)
class Cached:
    """A recording's usable epochs. Only their start times are held in memory."""

    path: Path
    row: np.dtype[np.void]
    starts: Floats
    epochs: int  # unusable ones included
    seconds: float
    profile: Floats  # the mean over usable epochs
    offsets: Floats  # each channel's mean level, for the audit
    fault_shares: Floats  # each node's, for the audit

    def read(self, rows: Ints) -> Array:
        # Not a memory map, whose pages would count against the process.
        size = self.row.itemsize
        with self.path.open("rb", buffering=0) as file:
            parts = []
            for row in rows.tolist():
                file.seek(row * size)
                parts.append(file.read(size))
        return np.frombuffer(b"".join(parts), self.row)

    def blocks(self, size: int = 128) -> Iterator[Array]:
        for first in range(0, len(self.starts), size):
            yield self.read(np.arange(first, min(first + size, len(self.starts))))


def default_folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(os.environ.get("EDGE_EEG_CACHE") or Path(base) / "edge-eeg")


def feature_widths(spec: SignalSpec) -> tuple[dict[str, int], dict[str, int]]:
    """How many values each node feature and each edge feature has."""
    silence = Epochs(np.zeros((1, 2, (spec.epoch_seconds + 3) * RATE_HZ // 2 + 1), np.complex64), spec.nodes[:2])
    return (
        {name: NODE_FEATURES[name](silence).shape[-1] for name in spec.node_features},
        {name: EDGE_FEATURES[name](silence).shape[-1] for name in spec.edge_features},
    )


@cache
def row_type(spec: SignalSpec) -> np.dtype[np.void]:
    count = len(spec.nodes)
    nodes, edges = (sum(widths.values()) for widths in feature_widths(spec))
    fields = [("nodes", "f4", (count, nodes)), ("edges", "f4", (count, count, edges))]
    return np.dtype([*fields, ("sound", "?", (count,)), ("bands", "f4", (count, len(BANDS_HZ)))])


def cached_features(example: Example, spec: SignalSpec, folder: Path) -> Cached:
    path = folder / f"{_key(example, spec)}.rows"
    index = path.with_suffix(".json")
    if not index.is_file() or not path.is_file():
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        recording = splice.open_example(example)
        if example.perturbation:
            recording = perturb.perturbed(recording, example.perturbation, example.path.name)
        write_features(recording, spec, path)
    return load_features(path, spec)


def load_features(path: Path, spec: SignalSpec) -> Cached:
    data = json.loads(path.with_suffix(".json").read_text())
    arrays: dict[str, Any] = {
        name: np.array(value) if isinstance(value, list) else value for name, value in data.items()
    }
    return Cached(path, row_type(spec), **arrays)


def write_features(recording: Recording, spec: SignalSpec, path: Path) -> None:
    """Run the clinic's own signal path. The index is written last, so a cut-off run leaves no entry."""
    frontend = Frontend(spec, recording.layout)
    place = np.array([spec.nodes.index(node) for node in frontend.montage.nodes])
    starts: list[float] = []
    epochs, samples = 0, 0
    profile, faults, offsets = np.zeros(len(PROFILE)), np.zeros(len(spec.nodes)), np.zeros(len(spec.nodes))
    partial = path.with_suffix(f".{os.getpid()}.part")
    with partial.open("wb") as file:
        chunks = recording.chunks()
        while True:
            chunk = next(chunks, None)
            for graphs in frontend.push(chunk) if chunk else frontend.flush():
                usable = graphs.usable
                rows = np.zeros(int(usable.sum()), row_type(spec))
                rows["nodes"][:, place] = graphs.nodes[usable]
                rows["edges"][:, place[:, None], place] = graphs.edges[usable]
                rows["sound"][:, place] = graphs.faults[usable] == 0
                rows["bands"] = np.nan
                rows["bands"][:, place] = graphs.bands[usable]
                file.write(rows.tobytes())
                starts += graphs.starts[usable].tolist()
                epochs += len(usable)
                profile += graphs.profile[usable].sum(axis=0)
                faults[place] += (graphs.faults & ~np.uint16(Fault.ABSENT) != 0).sum(axis=0)
            if chunk is None:
                break
            samples += chunk.end - chunk.first
            offsets[place] += frontend.montage.weights @ np.nansum(chunk.microvolts[list(frontend.montage.sources)], 1)
    partial.replace(path)
    index = {"starts": starts, "epochs": epochs, "seconds": recording.seconds}
    index |= {
        "profile": (profile / max(1, len(starts))).tolist(),
        "offsets": (offsets / max(1, samples)).tolist(),
    }
    partial.write_text(json.dumps(index | {"fault_shares": (faults / max(1, epochs)).tolist()}))
    partial.replace(path.with_suffix(".json"))


def _key(example: Example, spec: SignalSpec) -> str:
    files = [path for path in (example.path, example.background) if path]
    identity = [(str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns) for path in files]
    text = json.dumps(
        [
            identity,
            example.rate,
            example.background_offset,
            example.background_site,
            example.background_rate,
            example.perturbation,
            asdict(spec),
            code_digest(),
        ]
    )
    return hashlib.sha256(text.encode()).hexdigest()[:32]


@cache
def code_digest() -> str:
    """Of every source file of the runtime and of training, so that no cache outlives the code that filled it."""
    packages = Path(edge_runtime.__file__).parent, Path(__file__).parents[1]
    sources = [path for package in packages for path in sorted(package.rglob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
