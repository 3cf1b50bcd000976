"""Real outlets, shaped like the programs that clinics use, and misbehaving as they do."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy.signal import resample

from edge_runtime import classify, classify_array
from edge_runtime.records.store import Store
from edge_runtime.signal.electrodes import EPOC
from edge_runtime.signal.synthetic import with_spike_waves
from live_rig import EDGE_EEG, PATIENCE, eventually
from makers import epoc

PRO = ["Timestamp", "Counter", "Interpolate", *EPOC, "HardwareMarker"]
SENDERS = {
    "EmotivPRO 18": ({"labels": PRO, "format": "float32"}, 128),
    "EmotivPRO 19": ({"labels": [*PRO, "Markers"]}, 256),
    "App-emotiv": (
        {"labels": ["COUNTER", "INTERPOLATED", "RAW_CQ", *EPOC, "GYROX", "GYROY", "TIMESTAMP", "A", "B", "C"]},
        128,
    ),
    "OpenViBE": ({"labels": EPOC[::-1], "kind": "signal", "format": "float32"}, 128),
}


def assert_same(service, expected, model):
    epochs = service.of(type="epoch", model=model)
    assert [(e["start"], e["usable"], e["ignored"]) for e in epochs] == [
        (e["start"], e["usable"], e["ignored"]) for e in expected.epochs
    ]
    summary = service.of(type="exam", model=model)[0]["summary"]
    for found, wanted in zip([*epochs, summary], [*expected.epochs, expected.summary], strict=True):
        assert found["probabilities"] == (wanted["probabilities"] and pytest.approx(wanted["probabilities"], abs=1e-4))
    assert [e["start"] for e in summary["events"]] == [e["start"] for e in expected.summary["events"]]


@pytest.mark.parametrize("sender", SENDERS)
def test_live_results_equal_classify(rig, sender):
    options, rate = SENDERS[sender]
    microvolts = resample(with_spike_waves(epoc(100), 70, 90), 100 * rate, axis=1)
    index = np.arange(100 * rate)
    known = dict(zip(EPOC, microvolts, strict=True)) | {"Counter": index % rate, "COUNTER": index % 129}
    rig.send(np.array([known.get(label, index * 0) for label in options["labels"]]), rate=rate, speed=80, **options)
    service = rig.stream("--seconds", 100).finish()
    for model in ("screening", "seizure"):
        assert_same(service, classify_array(microvolts, rate=rate, channels=EPOC, model=model), model)
    assert len(service.of(state="event")) == 1


@pytest.mark.long
def test_a_real_file_replayed_with_its_gaps_and_contact_quality_equals_classify(rig, data):
    path = data / "guinea-bissau/EEGs_Guinea-Bissau/signal-88.csv.gz"
    rig.replay(path, 30)  # slowly enough to keep up with: what is unread when an outlet closes is lost
    service = rig.stream()
    service.wait_for(state="lost")
    service.finish(terminate=True)
    expected = classify(path)
    assert any(
        "poor contact" in problem for epoch in expected.epochs for problem in epoch["problems"] + epoch["ignored"]
    )
    assert_same(service, expected, "screening")
    assert classify(Store(rig.data).file(1, ".edf")).probabilities == pytest.approx(expected.probabilities, abs=0.01)


def test_lost_samples_become_a_gap_and_nans_are_named(rig):
    microvolts, times = epoc(40), np.arange(40 * 128) / 128
    microvolts[1, 300] = np.nan
    rig.send(microvolts, times=times + 3 * (times >= 20))
    service = rig.stream("--seconds", 43, "--model", "screening").finish()
    epochs = service.of(type="epoch")
    assert [epoch["start"] for epoch in epochs] == [0, 4, 8, 12, 23, 27, 31, 35]
    assert epochs[0]["problems"] == ["NaN: F7"]
    assert "20.00-23.00 s" in service.of(type="exam")[0]["warnings"][0]


def test_a_busy_senders_late_stamps_are_no_gap(rig):
    lateness = np.random.default_rng(0).uniform(0, 0.002, 80)
    lateness[[30, 50]] = 0.04, 0.1
    rig.send(epoc(20), times=np.arange(2560) / 128 + np.repeat(lateness, 32), speed=10)
    assert [
        epoch["start"] for epoch in rig.stream("--seconds", 20, "--model", "screening").finish().of(type="epoch")
    ] == [0, 4, 8, 12]


def test_uniform_noise_is_inconclusive(rig):
    rig.send(np.random.default_rng(0).uniform(0, 8400, (14, 256 * 30)), rate=256)
    service = rig.stream("--seconds", 30).finish()
    assert {epoch["usable"] for epoch in service.of(type="epoch")} == {False}
    assert {exam["summary"]["verdict"] for exam in service.of(type="exam")} == {"inconclusive"}


def test_a_contradicted_rate_is_reported_recorded_and_never_scored(rig):
    rig.send(epoc(140), rate=256, times=np.arange(140 * 128) / 128)
    service = rig.stream("--seconds", 70).finish()
    assert "declares 256 Hz but its timestamps give 128 Hz" in service.of(state="rate-mismatch")[0]["message"]
    assert {epoch["usable"] for epoch in service.of(type="epoch")} == {False}
    assert "rate contradicted" in classify(Store(rig.data).file(1, ".edf")).summary["reason"]


def test_several_streams_are_listed_until_one_is_named(rig):
    rig.send(epoc(10), name="left room")
    rig.send(epoc(10), name="right room")
    eventually(lambda: "2 EEG streams" in rig.run("doctor").stdout)
    refused = rig.run("stream", "--no-page", "--data-dir", rig.data)
    assert refused.returncode == 2
    assert all(text in refused.stderr for text in ("left room", "right room", "--name"))
    assert (
        "right room" in rig.stream("--name", "right room", "--seconds", 10).finish().of(state="connected")[0]["message"]
    )


@pytest.mark.long
def test_restarts_continue_the_exam_unless_the_rate_changes(rig):
    service = rig.stream("--model", "screening")
    service.wait_for(state="waiting")
    microvolts = epoc(10)
    senders = [
        (microvolts, EPOC, 128),
        (microvolts[::-1], EPOC[::-1], 128),
        (resample(microvolts, 2560, axis=1), EPOC, 256),
    ]
    for count, (rows, labels, rate) in enumerate(senders, 1):
        sender = rig.send(rows, labels, rate, speed=10)
        service.wait_for(state="lost", count=count)
        sender.kill()
    epochs = service.finish(terminate=True).of(type="epoch")
    assert [epoch["exam"] for epoch in epochs] == [1, 1, 1, 1, 2, 2]
    assert epochs[2]["start"] > 10
    assert epochs[2]["probabilities"] == pytest.approx(epochs[0]["probabilities"], abs=1e-4)
    assert [exam["ended"] for exam in service.of(type="exam")] == ["headset changed", "service stopped"]


def test_a_frozen_sender_is_noticed_and_resumed_without_loss(rig):
    sender = rig.send(epoc(60), speed=15)
    service = rig.stream("--model", "screening", "--seconds", 60)
    service.wait_for(type="epoch")
    sender.send_signal(signal.SIGSTOP)
    service.wait_for(state="lost")
    sender.send_signal(signal.SIGCONT)
    assert [epoch["start"] for epoch in service.finish().of(type="epoch")] == list(range(0, 56, 4))


def test_a_blocked_standard_output_holds_nothing_up(rig):
    rig.send(epoc(400), speed=150)
    command = [*EDGE_EEG, "stream", "--json", "--no-page", "--seconds", 400, "--data-dir", rig.data]
    assert rig.spawn(*command, stdout=subprocess.PIPE).wait(PATIENCE) == 0  # never read
    assert json.loads(rig.run("exams", "--json", "--data-dir", rig.data).stdout)["seconds"] == 400


def test_results_are_published_as_markers_on_request(rig):
    service = rig.stream("--markers", "--model", "screening")
    code = (
        "import pylsl; inlet = pylsl.StreamInlet(pylsl.resolve_byprop('type', 'Markers', timeout=60)[0]); "
        "inlet.open_stream(60); print(flush=True)\nwhile True: print(inlet.pull_sample(60)[0][0], flush=True)"
    )
    listener = rig.spawn(sys.executable, "-c", code, stdout=subprocess.PIPE)
    listener.stdout.readline()
    rig.send(epoc(10))
    markers = map(json.loads, listener.stdout)
    assert next(line for line in markers if line["type"] == "epoch") == service.wait_for(type="epoch")


def test_emotivlsl_grades_are_used_and_not_taken_for_eeg(rig):
    labels, grades = ["Battery", *EPOC, "OVERALL"], np.full((16, 400), 4.0)
    grades[labels.index("T7")] = 0
    rig.send(grades, labels, 2, speed=5, name="Epoc X Contact Quality", kind="EmotivCQ", serial="")
    rig.send(grades * 0, labels, 2, speed=5, name="Epoc X EEG Quality", kind="EmotivEQ", serial="")
    service = rig.stream("--seconds", 20, "--model", "screening")
    service.wait_for(state="waiting")
    rig.send(epoc(20), speed=5, serial="")
    assert service.finish().of(type="epoch")[-1]["ignored"] == ["poor contact: T7"]


def test_a_stream_with_no_labels_is_named_and_takes_the_users(rig):
    rig.send(np.vstack([epoc(70), np.zeros((2, 70 * 128))]), [""] * 16, name="obci_eeg1", speed=80)
    service = rig.stream()
    assert "Name all its 16 channels" in service.wait_for(state="unlabelled-stream")["message"]
    service.finish(terminate=True)
    told = rig.run("doctor", "--data-dir", rig.data).stdout
    assert ("has no electrode labels" in told, "firewall" in told) == (True, False)
    service = rig.stream("--seconds", 70, "--model", "screening", "--channels", ",".join([*EPOC, "-", "-"])).finish()
    assert_same(service, classify_array(epoc(70), rate=128, channels=EPOC), "screening")
