import numpy as np
import pytest

from edge_runtime import classify_array
from edge_runtime.signal import chunks
from edge_runtime.signal.electrodes import EPOC
from edge_runtime.signal.frontend import Frontend, SignalSpec
from edge_runtime.signal.quality import describe
from edge_runtime.signal.synthetic import with_spike_waves
from makers import chunk, epoc, layout

TIME = np.arange(640) / 128
NOISE = np.random.default_rng(0).uniform(-1, 1, (14, 128 * 70))


def judge(piece):
    (graphs,) = Frontend(SignalSpec(), layout()).run([piece])
    return bool(graphs.usable[0]), describe(graphs.faults[0], EPOC)


@pytest.mark.parametrize(
    ("change", "usable", "problem"),
    [
        (lambda row: row * 0 + 4200, True, "flat: T7"),
        (lambda row: 4200 + 40 * NOISE[0, :640], True, "not EEG-like: T7"),
        (lambda row: 4200 + 40 * np.sin(2 * np.pi * 10.1 * TIME + 1), True, "not EEG-like: T7"),
        (lambda row: np.minimum(row, np.quantile(row, 0.85)), False, "saturated: T7"),
        (lambda row: row + 900 * np.exp(-(((TIME - 2) / 0.1) ** 2)), False, "huge swing: T7"),
        (lambda row: np.where(TIME == 2, np.nan, row), False, "NaN: T7"),
        (lambda row: np.where(TIME == 2, np.inf, row), False, "NaN: T7"),
    ],
)
def test_each_fault_is_named_with_its_electrode(change, usable, problem):
    microvolts = epoc(5)
    assert judge(chunk(microvolts)) == (True, [])
    microvolts[4] = change(microvolts[4])
    assert judge(chunk(microvolts)) == (usable, [problem])


@pytest.mark.parametrize(
    ("rows", "mark", "expected"),
    [
        ([4, 9], chunks.POOR_CONTACT, (True, ["poor contact: T7 T8"])),
        ([0, 4, 9], chunks.POOR_CONTACT, (False, ["poor contact: AF3 T7 T8"])),
        ([4], chunks.INTERPOLATED, (False, ["interpolated samples: T7"])),
    ],
)
def test_the_headsets_evidence_counts(rows, mark, expected):
    piece = chunk(epoc(5))
    piece.marks[rows] = mark
    assert judge(piece) == expected


BAD = {
    "flat": np.full((14, 128 * 70), 4200.0),
    "small white noise": 4200 + 50 * NOISE,
    "full-scale noise": 4200 + 4200 * NOISE,
    "NaN": NOISE * np.nan,
    "mains only": 4200 + 100 * np.sin(2 * np.pi * 50 * np.arange(128 * 70) / 128 + NOISE[:, :1]),
    "volts taken for microvolts": epoc(70) * 1e-6,
    "absurd values": epoc(70) * 1e300,
    "one signal on every electrode": np.tile(epoc(70)[0], (14, 1)),
    "too short": epoc(7),
    "empty": np.zeros((14, 0)),
}


@pytest.mark.parametrize("model", ["screening", "seizure"])
@pytest.mark.parametrize("name", BAD)
def test_bad_signal_never_gets_a_verdict(name, model):
    result = classify_array(BAD[name], rate=128, channels=EPOC, model=model)
    assert (result.verdict, result.probabilities) == ("inconclusive", None)
    assert result.summary["reason"]


def test_a_recording_on_another_scale_is_refused_with_a_warning():
    result = classify_array(epoc(70) / 12, rate=128, channels=EPOC)
    assert result.verdict == "inconclusive"
    assert any("far from the model's training data" in warning for warning in result.warnings)
    assert classify_array(epoc(70), rate=128, channels=EPOC).warnings == []


def test_a_seizure_too_large_for_screening_is_still_scored_for_seizures():
    microvolts = with_spike_waves(with_spike_waves(epoc(60), 20, 45), 20, 45)
    screening, seizure = (
        classify_array(microvolts, rate=128, channels=EPOC, model=m) for m in ("screening", "seizure")
    )
    assert not screening.epochs[7]["usable"]
    assert seizure.epochs[7]["usable"]
    (event,) = seizure.summary["events"]
    assert (event["start"], event["end"]) == pytest.approx((20, 45), abs=4)
