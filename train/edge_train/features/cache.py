"""Features on disk, one file a recording, read back a few rows at a time."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

import edge_runtime
from edge_runtime.analysis.familiarity import CorrelationSums
from edge_runtime.analysis.timeline import Row, Timeline
from edge_runtime.arrays import Array, Bools, Floats, Ints
from edge_runtime.datasets.example import Example
from edge_runtime.files import replacing
from edge_runtime.readers.recording import Recording
from edge_runtime.signal.baseline import changes, compared_values
from edge_runtime.signal.features import NODE_FEATURES
from edge_runtime.signal.filtering import RATE_HZ, Epochs
from edge_runtime.signal.frontend import PROFILE, Frontend, SignalSpec
from edge_runtime.signal.graphs import EDGE_FEATURES
from edge_runtime.signal.montage import Montage
from edge_runtime.signal.quality import Fault
from edge_train.datasets import perturb, splice
from edge_train.features.fingerprint import Fingerprint

_BLOCK_EPOCHS = 128


@dataclass(frozen=True)
class Cached:
    """A recording's usable epochs. Only their times are held in memory."""

    path: Path
    row: np.dtype[np.void]
    starts: Floats
    epochs: int  # unusable ones included
    seconds: float
    profile: Floats  # the mean over usable epochs
    offsets: Floats  # each channel's mean level, for the audit
    fault_shares: Floats  # each node's, for the audit
    spoiled_starts: Floats  # of the epochs that follow the usable ones on disk, with all their live nodes
    timeline: tuple[Row, ...]  # without scores
    pattern: Floats | None  # under the average reference
    fingerprint: str  # see `Fingerprint`

    def read(self, rows: Ints) -> Array:
        # Not a memory map, whose pages would count against the process.
        size = self.row.itemsize
        with self.path.open("rb", buffering=0) as file:
            parts = []
            for row in rows.tolist():
                file.seek(row * size)
                parts.append(file.read(size))
        return np.frombuffer(b"".join(parts), self.row)

    @property
    def spoiled_rows(self) -> Ints:
        return len(self.starts) + np.arange(len(self.spoiled_starts))

    def blocks(self, rows: Ints | None = None) -> Iterator[Array]:
        """Of the usable epochs, or else of `rows`."""
        rows = np.arange(len(self.starts)) if rows is None else rows
        for first in range(0, len(rows), _BLOCK_EPOCHS):
            yield self.read(rows[first : first + _BLOCK_EPOCHS])


def default_folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(os.environ.get("EDGE_EEG_CACHE") or Path(base) / "edge-eeg")


def feature_widths(spec: SignalSpec) -> tuple[dict[str, int], dict[str, int]]:
    """How many values each node feature and each edge feature has."""
    silence = Epochs(np.zeros((1, 2, (spec.epoch_seconds + 3) * RATE_HZ // 2 + 1), np.complex64), spec.nodes[:2])
    nodes = {name: NODE_FEATURES[name](silence).shape[-1] for name in spec.node_features}
    if spec.baseline:
        values = compared_values(silence)
        nodes["baseline"] = values.shape[-1] + changes(values[0], values).shape[-1]
    return nodes, {name: EDGE_FEATURES[name](silence).shape[-1] for name in spec.edge_features}


@cache
def row_type(spec: SignalSpec) -> np.dtype[np.void]:
    count = len(spec.nodes)
    nodes, edges = (sum(widths.values()) for widths in feature_widths(spec))
    fields = [("nodes", "f4", (count, nodes)), ("edges", "f4", (count, count, edges))]
    return np.dtype([*fields, ("sound", "?", (count,))])


def cached_features(example: Example, spec: SignalSpec, folder: Path) -> Cached:
    path = folder / f"{_key(example, spec)}.rows"
    index = path.with_suffix(".json")
    if not index.is_file() or not path.is_file():
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        recording = splice.open_example(example)
        if example.perturbation:
            onset = example.seizures[0].start if example.seizures else 0.0
            recording = perturb.perturbed(recording, example.perturbation, example.path.name, onset)
        write_features(recording, spec, path)
    return load_features(path, spec)


def load_features(path: Path, spec: SignalSpec) -> Cached:
    data = json.loads(path.with_suffix(".json").read_text())
    timeline = tuple(_row(fields) for fields in data.pop("timeline"))
    arrays: dict[str, Any] = {
        name: np.array(value) if isinstance(value, list) else value for name, value in data.items()
    }
    return Cached(path, row_type(spec), timeline=timeline, **arrays)


def write_features(recording: Recording, spec: SignalSpec, path: Path) -> None:
    """Run the clinic's own signal path. The index is written last, so a cut-off run leaves no entry."""
    frontend = Frontend(spec, recording.layout, event_signs="-" in spec.nodes[0])
    timeline = Timeline(spec)
    montage = frontend.montage
    place = _places(spec, montage)
    starts: list[float] = []
    spoiled_starts: list[float] = []
    rows: list[Row] = []
    correlations = CorrelationSums()
    fingerprint = Fingerprint(recording.layout.rate)
    epochs = 0
    samples = 0
    end = 0
    profile = np.zeros(len(PROFILE))
    faults = np.zeros(len(spec.nodes))
    offsets = np.zeros(len(spec.nodes))
    with replacing(path) as part, part.open("wb") as file, tempfile.TemporaryFile(dir=path.parent) as spoiled_file:
        for chunk in chain(recording.chunks(), [None]):
            for graphs in frontend.push(chunk) if chunk else frontend.flush():
                usable = graphs.usable
                signs = graphs.signs
                stored = _stored(spec, montage, graphs.nodes[usable], graphs.edges[usable], graphs.faults[usable] == 0)
                if signs:
                    spoiled = signs.spoiled
                    again = _stored(spec, montage, graphs.nodes[spoiled], graphs.edges[spoiled], signs.live[spoiled])
                    spoiled_file.write(again.tobytes())
                    spoiled_starts += graphs.starts[spoiled].tolist()
                file.write(stored.tobytes())
                starts += graphs.starts[usable].tolist()
                rows += timeline.rows(graphs)
                correlations.add(graphs)
                epochs += len(usable)
                profile += graphs.profile[usable].sum(axis=0)
                faults[place] += (graphs.faults & ~np.uint16(Fault.ABSENT) != 0).sum(axis=0)
            if chunk:
                fingerprint.add(chunk.microvolts[list(montage.sources)])
                samples += chunk.end - chunk.first
                end = chunk.end
                offsets[place] += montage.weights @ np.nansum(chunk.microvolts[list(montage.sources)], 1)
        spoiled_file.seek(0)
        shutil.copyfileobj(spoiled_file, file)
    rows += timeline.last_rows(end / recording.layout.rate)
    index = {
        "starts": starts,
        "epochs": epochs,
        "seconds": recording.seconds,
        "profile": (profile / max(1, len(starts))).tolist(),
        "offsets": (offsets / max(1, samples)).tolist(),
        "fault_shares": (faults / max(1, epochs)).tolist(),
        "pattern": None if (pattern := correlations.pattern()) is None else pattern.tolist(),
        "fingerprint": fingerprint.hexadecimal(),
        "spoiled_starts": spoiled_starts,
        "timeline": [
            {name: value for name, value in vars(row).items() if value or name in ("start", "end")} for row in rows
        ],
    }
    with replacing(path.with_suffix(".json")) as part:
        part.write_text(json.dumps(index))


def _row(fields: dict[str, Any]) -> Row:
    """JSON has made lists of its spans."""
    for name, value in fields.items():
        if isinstance(value, list):
            fields[name] = tuple(map(tuple, value))
    return Row(**fields)


def _places(spec: SignalSpec, montage: Montage) -> Ints:
    """Where the recording's nodes lie among the model's."""
    return np.array([spec.nodes.index(node) for node in montage.nodes])


def _stored(spec: SignalSpec, montage: Montage, nodes: Floats, edges: Floats, sound: Bools) -> Array:
    place = _places(spec, montage)
    rows = np.zeros(len(nodes), row_type(spec))
    rows["nodes"][:, place] = nodes
    rows["sound"][:, place] = sound
    rows["edges"][:, place[:, None], place] = edges
    return rows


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
