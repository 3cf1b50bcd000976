"""The whole signal path: chunks in, judged and featured epochs out."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from edge_runtime.arrays import Array, Bools, Floats
from edge_runtime.errors import InputError
from edge_runtime.limits import MAX_MICROVOLTS, check_rate
from edge_runtime.signal.amplitude import ContactTest, falls_silent, is_tense, is_violent
from edge_runtime.signal.baseline import Baseline, compared_values
from edge_runtime.signal.bridging import Bridge
from edge_runtime.signal.chunks import Chunk, Layout
from edge_runtime.signal.electrodes import EPOC, parse_label
from edge_runtime.signal.epochs import EpochCutter, Windows
from edge_runtime.signal.eyes import without_eyes
from edge_runtime.signal.features import BANDS_HZ, NODE_FEATURES, log_bands
from edge_runtime.signal.filtering import PASS_BAND_HZ, RATE_HZ, Epochs, band_pass
from edge_runtime.signal.graphs import EDGE_FEATURES, signed_correlation
from edge_runtime.signal.interference import Cleaned, InterferenceFilter
from edge_runtime.signal.mending import Mender
from edge_runtime.signal.montage import derive_montage, is_bipolar
from edge_runtime.signal.muscle import is_white, limit_muscle
from edge_runtime.signal.pass_band import MeanSpectrum, PassBand
from edge_runtime.signal.plausibility import HeadTest
from edge_runtime.signal.quality import (
    FLAT_RMS_MICROVOLTS,
    Fault,
    QualityRules,
    bit,
    channel_faults,
    is_usable,
    signal_faults,
)
from edge_runtime.signal.reference import against_average
from edge_runtime.signal.spans import Spans
from edge_runtime.signal.spike_waves import SpikeWaves

RECORDED, AVERAGE = REFERENCES = ("recorded", "average")
PROFILE = (*BANDS_HZ, "offset")  # log band powers and mean level in µV, each the median over nodes


@dataclass(frozen=True)
class SignalSpec:
    """What a model expects to have been done to the signal."""

    nodes: tuple[str, ...] = EPOC
    any_montage: bool = False  # the network takes any number of nodes
    min_derived_nodes: int = len(EPOC)
    epoch_seconds: int = 5
    step_seconds: int = 4
    node_features: tuple[str, ...] = ("katz", "log_bands")
    edge_features: tuple[str, ...] = ("plv",)
    quality: QualityRules = field(default_factory=QualityRules)
    ica_components: int = 0
    rate_hz: int = RATE_HZ
    pass_band_hz: tuple[float, ...] = PASS_BAND_HZ
    reference: str = RECORDED
    bridge_seconds: float = 0.0  # the longest gap that is interpolated
    remove_interference: bool = False
    spare_discharges: bool = False  # see `InterferenceFilter`; models before format 5 learned without it
    limit_muscle: bool = False
    remove_eyes: bool = False  # needs the average reference
    baseline: bool = False  # node features end with `compared_values`, and their `changes` from earlier epochs

    def __post_init__(self) -> None:
        for names, known in ((self.node_features, NODE_FEATURES), (self.edge_features, EDGE_FEATURES)):
            if not names or not set(names) <= set(known):
                raise InputError(f"unknown features {list(names)}; this release has {', '.join(known)}")
        if (self.rate_hz, self.pass_band_hz) != (RATE_HZ, PASS_BAND_HZ):
            raise InputError(f"unknown preprocessing; this release has {PASS_BAND_HZ} Hz at {RATE_HZ} Hz")
        if not 2 <= self.epoch_seconds <= 120 or not 1 <= self.step_seconds <= self.epoch_seconds:
            raise InputError("epochs must last 2 to 120 s, at a step from 1 s to their length")
        if not 0 <= self.bridge_seconds <= 1:
            raise InputError("gaps of up to 1 s can be bridged")
        pairs = {node.count("-") for node in self.nodes}
        if pairs not in ({0}, {1}) or not all(map(parse_label, self.nodes)) or self.min_derived_nodes < 2:
            raise InputError("the nodes must be two or more electrodes, or two or more bipolar pairs")
        if self.reference not in REFERENCES or (self.reference == AVERAGE and pairs != {0}):
            raise InputError(f"the reference must be {RECORDED}, or for electrodes {AVERAGE}")


@dataclass(frozen=True)
class EventSigns:
    """What the detection of events takes from a batch, beside its graphs."""

    live: Bools  # epochs x nodes that carry a signal, however bad
    spoiled: Bools  # epochs in which a quality rule set such a node aside. They are also scored with it
    violent: Bools
    tense: Bools
    spike_waves: list[Spans]
    overlooked: list[Spans]  # see `Cleaned`
    removed_rhythms: list[Spans]  # likewise
    power: Floats  # epochs x nodes x frequencies, up to 25 Hz


@dataclass(frozen=True)
class Graphs:
    """A batch of epochs as a model takes them. The first axis is the epoch."""

    starts: Floats
    faults: Array
    usable: Bools
    nodes: Floats
    edges: Floats
    profile: Floats
    signs: EventSigns | None = None
    correlations: Floats | None = None  # under the average reference: epochs x nodes x nodes, with their signs


@dataclass(frozen=True)
class Judged:
    """A batch of epochs before its features."""

    cleaned: Cleaned
    weak: Bools  # epochs x channels
    epochs: Epochs
    faults: Array
    recorded: Windows  # with any interference


def link_mask(sound: Bools) -> Floats:
    """1 where both nodes are sound; the diagonal marks the nodes themselves."""
    return np.asarray(sound[..., :, None] & sound[..., None, :], np.float32)


def features_of(epochs: Epochs, spec: SignalSpec) -> tuple[Floats, Floats]:
    """Of nodes and of edges, without the baseline."""
    return (
        np.concatenate([NODE_FEATURES[name](epochs) for name in spec.node_features], -1, dtype="f4"),
        np.concatenate([EDGE_FEATURES[name](epochs) for name in spec.edge_features], -1, dtype="f4"),
    )


class Frontend:
    def __init__(self, spec: SignalSpec, layout: Layout, event_signs: bool = False) -> None:
        self.spec = spec
        self.montage = derive_montage(
            layout.channels, spec.nodes, spec.min_derived_nodes, not spec.any_montage, spec.reference == AVERAGE
        )
        check_rate(layout.rate)
        self._sources = list(self.montage.sources)
        self._cutter = EpochCutter(layout.rate, range(len(self._sources)), spec.epoch_seconds, spec.step_seconds)
        self.mender = Mender(layout.rate)
        self.spectrum = MeanSpectrum()
        self.declared_band = PassBand()
        self.bridge = Bridge(layout.rate, spec.bridge_seconds)
        self.channels = [layout.channels[index] for index in self.montage.sources]
        self._contact = ContactTest(self.channels, spec.quality.contact_epochs)
        self._head = HeadTest(is_bipolar(self.channels), spec.step_seconds)
        # A mean over minutes can wait for interference to be confirmed, and an event or a burst on pairs cannot.
        # Models older than the contact test learned from signal that was cleaned only of confirmed interference.
        at_once = "-" in spec.nodes[0] and spec.quality.contact_test
        self.interference = InterferenceFilter(self.channels, at_once, spec.spare_discharges)
        self._spike_waves = SpikeWaves(self.channels) if event_signs else None
        self._baseline = Baseline()

    @property
    def seconds_wanted(self) -> float:
        return self._cutter.seconds_wanted - self.mender.seconds_held

    def push(self, chunk: Chunk) -> list[Graphs]:
        return [self._graphs(windows) for windows in self._windows(chunk)]

    def flush(self) -> list[Graphs]:
        return [self._graphs(windows) for windows in self._windows(None)]

    def run(self, chunks: Iterable[Chunk]) -> Iterator[Graphs]:
        for chunk in chunks:
            yield from self.push(chunk)
        yield from self.flush()

    def judged(self, chunks: Iterable[Chunk]) -> Iterator[Judged]:
        for chunk in chain(chunks, [None]):
            for windows in self._windows(chunk):
                yield self._judge(windows)

    def _windows(self, chunk: Chunk | None) -> Iterator[Windows]:
        """None ends the signal."""
        for mended in self.mender.push(chunk.of_channels(self._sources)) if chunk else self.mender.flush():
            for part in self.bridge.push(mended):
                yield from self._cutter.push(part)
        if chunk is None:
            yield from self._cutter.flush()

    def _judge(self, recorded: Windows) -> Judged:
        self.spectrum.add(recorded)
        spec = self.spec
        weights = self.montage.weights
        cleaned = self.interference.clean(recorded) if spec.remove_interference else Cleaned.unchanged(recorded)
        windows = cleaned.windows
        epochs = band_pass(windows, weights, self.montage.nodes)
        weak = self._contact.weak(recorded) if spec.quality.contact_test else np.zeros(recorded.marks.shape[:2], bool)
        faults = channel_faults(recorded, self.montage, spec.quality, weak)
        if spec.limit_muscle:
            white = is_white(np.abs(epochs.window_spectrum) ** 2, recorded.seconds)
            faults |= bit(white & (faults == 0), Fault.NOT_EEG)
            epochs = limit_muscle(epochs)
        if spec.reference == AVERAGE:
            epochs, faults = against_average(epochs, faults, self.montage.is_reference, spec.quality)
        else:
            faults |= signal_faults(epochs, faults, spec.quality)
        if spec.quality.head_test:
            sound_channels = (faults & ~np.uint16(Fault.REFERENCE) == 0) @ (weights != 0)
            faults |= self._head.faults(recorded, sound_channels, windows)[:, None] * ~self.montage.absent
        # At the wrong scale every other fault is false, and would send the user after the electrodes.
        faults[(faults & int(Fault.SCALE)).any(axis=1, keepdims=True) & ~self.montage.absent] = Fault.SCALE
        return Judged(cleaned, weak, epochs, faults, recorded)

    def _graphs(self, recorded: Windows) -> Graphs:
        spec = self.spec
        judged = self._judge(recorded)
        epochs = judged.epochs
        faults = judged.faults
        if spec.ica_components:
            from edge_runtime.signal.ica import clean

            epochs = clean(epochs, faults == 0, spec.ica_components)
        correlations = None
        if spec.reference == AVERAGE:
            correlations = signed_correlation(epochs)
            if spec.remove_eyes:
                epochs = without_eyes(epochs, faults == 0)
        profile = np.zeros((*faults.shape, len(PROFILE)), np.float32)
        profile[..., :-1] = log_bands(epochs)
        if spec.reference == RECORDED:
            first = recorded.inner[..., 0]
            profile[..., -1] = np.where(np.abs(first) < MAX_MICROVOLTS, first, 0) @ self.montage.weights.T
        usable = is_usable(faults, spec.quality)
        nodes, edges = features_of(epochs, spec)
        if spec.baseline:
            values = compared_values(epochs)
            changes = self._baseline.features(recorded.starts, values, (faults == 0) & usable[:, None])
            nodes = np.concatenate([nodes, values, changes], axis=-1, dtype="f4")
        signs = self._signs(recorded, judged, usable, self._spike_waves) if self._spike_waves else None
        return Graphs(
            recorded.starts,
            faults,
            usable,
            nodes,
            edges,
            _median_of_sound_nodes(profile, faults == 0),
            signs,
            correlations,
        )

    def _signs(self, recorded: Windows, judged: Judged, usable: Bools, spike_waves: SpikeWaves) -> EventSigns:
        power = judged.epochs.power
        live = (power.sum(axis=-1) >= FLAT_RMS_MICROVOLTS**2) & ~(judged.weak @ (self.montage.weights != 0).T)
        # A channel that someone marked as bad has no say. A whole epoch that they marked may still hold a seizure.
        live &= ~((judged.faults & int(Fault.MARKED_BAD) != 0) & usable[:, None])
        spoiled = (live & (judged.faults != 0)).any(axis=1) & (live.sum(axis=1) >= 2)
        if spoiled.any():
            spoiled &= ~falls_silent(recorded)
        cleaned = judged.cleaned
        runs = spike_waves.runs(cleaned.windows, judged.weak)
        tense = is_tense(cleaned.windows) & usable
        violent = is_violent(recorded)
        slow_power = power[..., judged.epochs.bins(0, 25)]
        return EventSigns(live, spoiled, violent, tense, runs, cleaned.overlooked, cleaned.rhythms, slow_power)


def _median_of_sound_nodes(values: Floats, sound: Bools) -> Floats:
    ordered = np.sort(np.where(sound[..., None], values, np.inf), axis=1)
    middle = ordered[np.arange(len(values)), np.maximum(sound.sum(axis=1) - 1, 0) // 2]
    return np.where(np.isfinite(middle), middle, 0)
