"""Aggregate epoch scores into a verdict, in constant memory. `evaluate` uses this same code."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge_runtime.analysis.events import EventDetector
from edge_runtime.analysis.spec import EVENT_TASKS, ModelSpec
from edge_runtime.arrays import Floats
from edge_runtime.signal.frontend import PROFILE

INCONCLUSIVE = "inconclusive"
VERDICTS = {
    "screening": ("control-like", "epilepsy-like"),
    "seizure": ("no-seizure-found", "seizure"),
    "prediction": ("no-seizure-predicted", "seizure-predicted"),
}
_MIN_USABLE_SHARE = 0.5  # "nothing found" means little when most of the signal went unread
_UNUSUAL_DEVIATIONS = 3.5
_FOREIGN_DEVIATIONS = 6.0
_SMALLEST_PROBABILITY = 1e-6


@dataclass(frozen=True)
class Verdict:
    name: str
    probabilities: Floats | None = None
    label: int = 0  # the class that the verdict stands for
    reason: str | None = None


def log_probabilities(probabilities: Floats) -> Floats:
    return np.log(np.maximum(probabilities.astype(np.float64), _SMALLEST_PROBABILITY))


class Tally:
    def __init__(self, spec: ModelSpec, nodes: Sequence[str] = ()) -> None:
        self._spec = spec
        self._log_sum: Floats = np.zeros(len(spec.classes))
        self._profile_sum: Floats = np.zeros(len(PROFILE))
        self._covered_until = 0.0
        self.detector = EventDetector(spec.decision, nodes or spec.signal.nodes)
        self.epochs = self.usable = 0
        self.seconds_used = 0.0

    def add(
        self, epochs: int, starts: Floats, probabilities: Floats, profile: Floats, bands: Floats | None = None
    ) -> None:
        """Count `epochs` more, of which the arrays hold the usable ones."""
        self.epochs += epochs
        self.usable += len(starts)
        self._log_sum += log_probabilities(probabilities).sum(axis=0)
        self._profile_sum += profile.sum(axis=0, dtype=np.float64)
        for row, (start, score) in enumerate(zip(starts.tolist(), probabilities[:, 1].tolist(), strict=True)):
            end = start + self._spec.signal.epoch_seconds
            self.seconds_used += end - max(start, self._covered_until)
            self._covered_until = end
            if self._spec.task in EVENT_TASKS:
                self.detector.push(start, end, score, None if bands is None else bands[row])

    @property
    def profile(self) -> Floats:
        return self._profile_sum / max(1, self.usable)

    @property
    def log_odds(self) -> float:
        """The mean over usable epochs, before calibration."""
        return float(self._log_sum[1] - self._log_sum[0]) / max(1, self.usable)

    def unusual(self, limit: float = _UNUSUAL_DEVIATIONS) -> list[str]:
        """The parts of the profile that lie far from the training recordings'."""
        reference = self._spec.reference
        if not reference.mean or not self.usable:
            return []
        distance = np.abs(self.profile - reference.mean) / np.maximum(reference.deviation, 1e-6)
        return [name for name, far in zip(PROFILE, distance > limit, strict=True) if far]

    def verdict(self) -> Verdict:
        task, rules, events = self._spec.task, self._spec.decision, self.detector.events
        if events:
            confidence = max(event.confidence for event in events)
            return Verdict(VERDICTS[task][1], np.array([1 - confidence, confidence]), 1)
        if not self.usable or self.seconds_used < rules.min_seconds - 1e-6:
            need = f"{self.seconds_used:.0f} s of usable signal, and {rules.min_seconds:g} s are needed"
            return Verdict(INCONCLUSIVE, reason=need)
        # An offset alone changes no feature, so it only ever warns.
        if foreign := [name for name in self.unusual(_FOREIGN_DEVIATIONS) if name != "offset"]:
            far = f"the {', '.join(foreign)} power is too far from the training data; check device and units"
            return Verdict(INCONCLUSIVE, reason=far)
        if task in EVENT_TASKS:
            if self.usable < _MIN_USABLE_SHARE * self.epochs:
                return Verdict(INCONCLUSIVE, reason=f"only {self.usable} of {self.epochs} epochs are usable")
            return Verdict(VERDICTS[task][0], self._mean_probabilities())
        if task == "seizure-type":
            probabilities = self._mean_probabilities()
            return Verdict(self._spec.classes[probabilities.argmax()], probabilities, int(probabilities.argmax()))
        probability = 0.5 + 0.5 * np.tanh((rules.slope * self.log_odds + rules.intercept) / 2)
        label = int(probability >= rules.threshold)
        return Verdict(VERDICTS[task][label], np.array([1 - probability, probability]), label)

    def _mean_probabilities(self) -> Floats:
        geometric = np.exp(self._log_sum / self.usable)
        return np.asarray(geometric / geometric.sum())
