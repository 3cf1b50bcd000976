"""The bundled seizure model, and the baseline that its events need."""

import numpy as np
import pytest

from edge_runtime import classify_array
from edge_runtime.analysis.events import EventDetector
from edge_runtime.analysis.spec import Decision
from edge_runtime.signal.electrodes import EPOC, EPOC_PAIRS
from edge_runtime.signal.synthetic import with_spike_waves
from edge_train.datasets.artifacts import artifact_stretch
from makers import epoc, layout

RULES = Decision(threshold=0.7, end_threshold=0.5, strict_threshold=0.9, min_change=2.0)
QUIET = [(0.1, 1)] * 15


def events(epochs, pairs=slice(None), pause_before=None):
    """Epochs are (score, amplitude on `pairs`), 4 s apart."""
    detector = EventDetector(RULES, EPOC_PAIRS)
    for index, (score, amplitude) in enumerate(epochs):
        bands = np.zeros((len(EPOC_PAIRS), 4))
        bands[pairs] = 2 * np.log(amplitude)
        start = 4 * index + 20 * (pause_before is not None and index >= pause_before)
        detector.push(start, start + 5, score, bands)
    return [(event.start, event.end) for event in detector.events]


def test_a_seizure_is_a_change_and_a_long_one_is_not_absorbed():
    assert events(QUIET + [(0.95, 1.2)] * 5) == []
    assert events(QUIET + [(0.8, 3)] * 200 + [(0.1, 1)]) == [(60, 861)]


def test_a_change_that_one_electrode_explains_is_none():
    assert events(QUIET + [(0.95, 9)] * 5, pairs=["T7" in pair.split("-") for pair in EPOC_PAIRS]) == []


def test_with_no_history_the_threshold_is_stricter_and_a_pause_clears_the_history():
    assert events([(0.8, 3)] * 5) == []
    assert events([(0.95, 3)] * 5) == [(0, 21)]
    assert events(QUIET + [(0.8, 3)] * 5, pause_before=len(QUIET)) == []


def detected(microvolts):
    return classify_array(microvolts, rate=128, channels=EPOC, model="seizure")


@pytest.mark.parametrize("gain", [0.5, 3])
def test_gain_changes_no_score(gain):
    signal = with_spike_waves(epoc(120), 70, 100) - 4200
    plain, scaled = detected(signal), detected(gain * signal)
    scores = [[epoch["probabilities"]["seizure"] for epoch in own.epochs] for own in (plain, scaled)]
    assert scores[1] == pytest.approx(scores[0], abs=0.02)
    assert (plain.verdict, scaled.verdict) == ("seizure", "seizure")


@pytest.mark.parametrize("name", ["electrode-swings", "electrode-pops", "blinking", "chewing", "jaw-clenching"])
def test_synthetic_artifacts_raise_no_event(name):
    added = np.hstack([artifact_stretch(name, layout(), 0, stretch) for stretch in range(10)])
    assert detected(epoc(240) + added).summary["events"] == []
