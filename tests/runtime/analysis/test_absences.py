"""Spike-and-wave is never hidden, and a machine is never a seizure. All that is added here is synthetic."""

from dataclasses import replace

import numpy as np
import pytest

from edge_runtime import classify, classify_array
from edge_runtime.analysis.model import load_model
from edge_runtime.analysis.results import analyse
from edge_runtime.readers.recording import Recording
from edge_runtime.signal import chunks, frontend
from edge_runtime.signal.electrodes import EPOC, position
from edge_runtime.signal.quality import FAULT_NAMES
from edge_runtime.signal.synthetic import with_spike_waves
from edge_train.datasets.interference import KINDS
from edge_train.datasets.unseen import drawn_run
from makers import chunk, epoc, layout, read

PLACES = np.array([position(name) for name in EPOC])
TIME = np.arange(128 * 150) / 128


def summary(microvolts, channels=EPOC):
    return classify_array(microvolts, rate=128, channels=channels, model="seizure").summary


def covers(spans, start, end):
    return any(span["start"] < end and span["end"] > start for span in spans)


def with_run(microvolts, start, seconds, hertz, spikes=1, seed=0):
    time, microvolts = np.arange(round(seconds * 128)) / 128, microvolts.copy()
    microvolts[:, start * 128 : start * 128 + len(time)] += drawn_run(
        np.random.default_rng(seed), time, PLACES, hertz, 400, spikes
    )
    return microvolts


@pytest.fixture(scope="module")
def control(data):
    recording, samples = read(data / "other-labs/fusion/S009-1.edf")
    return samples[
        [[channel.electrode for channel in recording.layout.channels].index(name) for name in EPOC], : len(TIME)
    ]


@pytest.mark.parametrize(
    ("hertz", "seconds", "spikes"),
    [(1.5, 4, 1), (1.5, 4, 3), (2.2, 2, 1), (2.2, 2, 3), (3, 1.5, 1), (3, 12, 3), (4.5, 3, 1), (4.5, 3, 3), (6, 2, 1)],
)
def test_a_run_from_a_generator_that_training_never_saw_is_marked(control, hertz, seconds, spikes):
    found = summary(with_run(control[:, : 70 * 128], 40, seconds, hertz, spikes))
    assert covers(found["bursts"] + found["events"], 40, 40 + seconds)
    assert not covers(found["bursts"] + found["events"], 0, 34)


@pytest.mark.parametrize(("name", "end"), [("regular", 73), ("short", 65), ("slow", 68)])
def test_the_hard_runs_are_marked_where_they_are(data, name, end):
    result = classify(data / f"hard/{name}-spike-wave.edf", model="seizure")
    assert [(burst["start"], burst["end"]) for burst in result.summary["bursts"]] == [pytest.approx((62, end), abs=0.6)]
    assert name != "regular" or result.verdict == "seizure"


@pytest.mark.parametrize("name", ["machine-line", "machine-tick"])
def test_the_hard_machines_are_named_and_raise_nothing(data, cli, name):
    run = cli("classify", data / f"hard/{name}.edf", "--model", "seizure")
    assert ("NO-SEIZURE-FOUND" in run.out, "spike-and-wave" in run.out) == (True, False)
    assert "Run the laptop on its battery" in run.err
    assert cli("findings", data / f"hard/{name}.edf", "--json").lines[0]["bursts"] == []


@pytest.mark.parametrize("switched_on", [0, 50])
@pytest.mark.parametrize("kind", KINDS)
def test_a_machine_raises_nothing_and_hides_no_seizure(control, kind, switched_on):
    machine = KINDS[kind](np.random.default_rng(1), TIME, PLACES) * (switched_on <= TIME)
    noisy = control + machine * 100 / np.abs(machine).max()
    alone = summary(noisy)
    assert (alone["verdict"], alone["bursts"]) == ("no-seizure-found", [])
    assert alone["interference"][0]["start"] == pytest.approx(switched_on, abs=20)
    assert covers(summary(with_run(noisy, 120, 20, 3))["events"], 120, 140)


@pytest.mark.parametrize(("hertz", "microvolts"), [(5, 40), (7, 80), (10, 50)])
def test_a_rhythm_as_steady_as_a_machine_but_with_a_heads_field_is_never_cleared(control, hertz, microvolts):
    field = np.exp(-((PLACES - position("F8-T8")) ** 2).sum(axis=1, keepdims=True) / 0.25)
    found = summary(control + field * microvolts * np.sin(2 * np.pi * hertz * TIME) * ((TIME >= 70) & (TIME < 120)))
    assert found["verdict"] != "no-seizure-found"
    assert covers(found["events"] + found["suspects"], 70, 80)
    assert not covers(found["events"] + found["suspects"], 0, 60)


def test_periodic_discharges_are_not_interference(data):
    result = classify(data / "intensive-care/gpd-1.edf", model="seizure")
    assert (result.summary["interference"], [text for text in result.warnings if "battery" in text]) == ([], [])


def test_a_brain_is_no_machine(data, control):
    assert summary(control)["interference"] == []
    assert classify(data / "ordinary/students/student-00.edf", model="seizure").summary["interference"] == []
    (strict,) = summary(with_spike_waves(epoc(145, 3), 65, 121))["events"]  # its overtones look like a comb
    assert (strict["start"], strict["end"]) == pytest.approx((65, 121), abs=4)
    assert summary(with_spike_waves(control, 0, 150))["events"][0]["start"] < 8


@pytest.mark.parametrize("fault", FAULT_NAMES, ids=FAULT_NAMES.values())
@pytest.mark.parametrize("source", ["spike-and-wave", "real focal seizure"])
def test_no_rule_turns_a_seizure_into_none_found(monkeypatch, data, fault, source):
    if source == "spike-and-wave":
        microvolts, names, end = with_spike_waves(epoc(100), 0, 20), EPOC, 20
    else:
        recording, seizure = read(next(data.glob("seizures/sub-chb08/*/*/*run-01_eeg.edf")))
        names = [channel.name for channel in recording.layout.channels]
        student, quiet = read(data / "ordinary/students/student-00.edf")
        at = dict(zip((channel.electrode for channel in student.layout.channels), quiet, strict=True))
        quiet = np.array([at[name.split("-")[0]] - at[name.split("-")[1]] for name in names])
        microvolts, end = np.hstack([seizure[:, : 30 * 128], quiet[:, : 80 * 128]]), 30
    judged = frontend.channel_faults
    monkeypatch.setattr(
        frontend,
        "channel_faults",
        lambda windows, *more: judged(windows, *more) | np.uint16(fault) * (windows.starts < end + 2)[:, None],
    )
    found = summary(microvolts, names)
    assert (found["verdict"], found["cause"], covers(found["suspects"], 0, end)) == ("inconclusive", "suspect", True)
    assert "may show a seizure from" in found["reason"]


@pytest.mark.parametrize("spoiled", ["huge", "clipped", "poor contact", "holes"])
def test_a_seizure_that_spoils_the_signal_is_still_pointed_to(spoiled):
    quiet, during = epoc(150), (TIME >= 70) & (TIME < 95)
    seizure = with_spike_waves(quiet, 70, 95)
    whole = chunk(
        {
            "huge": quiet + 60 * (seizure - quiet),
            "clipped": np.where(during, seizure.clip(4120, 4280), seizure),
            "holes": np.where(during & (np.arange(len(TIME)) % 300 == 0), np.nan, seizure),
        }.get(spoiled, seizure)
    )
    whole = replace(whole, marks=whole.marks + np.uint8(chunks.POOR_CONTACT) * (during & (spoiled == "poor contact")))
    (result,) = analyse(
        Recording("array", layout(), (), lambda _: iter([whole])), [load_model("seizure")], skip_unfit=False
    )
    assert result.summary["verdict"] != "no-seizure-found"
    assert covers(result.summary["events"] + result.summary["suspects"], 70, 95)


def test_rejected_signal_with_no_seizure_in_it_is_no_suspect():
    microvolts = epoc(150)
    microvolts[:, 70 * 128 : 95 * 128] = 4200
    assert (summary(microvolts)["verdict"], summary(microvolts)["suspects"]) == ("no-seizure-found", [])


@pytest.mark.parametrize("seconds", [20, 45, 66, 150])
def test_spike_and_wave_as_steady_as_a_machine_stays_an_event(seconds):
    microvolts = with_spike_waves(epoc(seconds + 60), 28, 28 + seconds)
    (event,) = classify_array(microvolts, rate=128, channels=EPOC, model="seizure").summary["events"]
    assert (event["start"], event["end"] >= 28 + min(seconds, 60) - 4) == (pytest.approx(28, abs=4), True)
