import json

import numpy as np
import pytest
from scipy.signal import resample_poly, welch

from edge_runtime.datasets.discover import discover
from edge_runtime.findings.eyes import eye_spans, eye_state
from edge_runtime.findings.measure import measure
from edge_runtime.readers.formats import open_recording
from edge_runtime.readers.recording import CLOSED, OPEN, Annotation, array_recording
from edge_runtime.signal.electrodes import EPOC, position
from edge_runtime.signal.synthetic import with_spike_waves
from edge_train.datasets.artifacts import ARTIFACTS, artifact_stretch
from makers import coloured, epoc, layout, read, spike_at, write_epoc

TIME = np.arange(128 * 120) / 128
POINTS = np.array([position(name) for name in EPOC])
# Synthetic 1/f background with no rhythm, shared between neighbours.
PLAIN = 15 * np.exp(-((POINTS[:, None] - POINTS) ** 2).sum(axis=-1) / 0.2) @ coloured(14, 120, 0.8)
SHARED = [name for name in EPOC if name[:2] not in ("AF", "FC")]


def measured(microvolts, marks=None, labels=EPOC):
    return measure(array_recording(microvolts, layout(labels)), marks)


def rhythm(name, hertz, size=12):
    return (np.array(EPOC) == name)[:, None] * size * np.sin(2 * np.pi * hertz * TIME + np.sin(TIME / 2))


@pytest.mark.parametrize(("left", "right"), [(6.5, 6.5), (8.3, 8.3), (10, 10), (12.6, 12.6), (8, 11)])
def test_the_rhythm_of_each_side_is_the_one_put_there(left, right):
    found = measured(PLAIN + rhythm("O1", left) + rhythm("O2", right))
    sides = found["posterior_rhythm_left_hz"], found["posterior_rhythm_right_hz"]
    assert sides == pytest.approx((left, right), abs=0.15)
    assert left != right or found["posterior_rhythm_hz"] == pytest.approx(left, abs=0.15)


@pytest.mark.parametrize(
    "microvolts",
    [PLAIN, epoc(15), 20 * coloured(14, 120, 1) + rhythm("O1", 10), PLAIN * 0, with_spike_waves(PLAIN, 0, 120)],
    ids=["no rhythm", "too short", "no head", "flat", "harmonics of spike-and-wave"],
)
def test_a_doubtful_rhythm_is_not_measurable(microvolts):
    assert measured(microvolts)["posterior_rhythm_hz"] is None


def test_reactivity_slowing_and_asymmetry_agree_with_welch():
    microvolts = PLAIN + (rhythm("O1", 10, 20) + rhythm("O2", 10, 20)) * np.where(TIME < 60, 1, 0.5)
    microvolts[:7] *= 0.5
    found = measured(microvolts, [Annotation(0, 0, "Olhos fechados"), Annotation(60, 0, "EYES OPEN")])

    def power(a, b, low, high, part=slice(None)):
        hertz, density = welch((microvolts[EPOC.index(a)] - microvolts[EPOC.index(b)])[part], 128, nperseg=512)
        return density[(hertz >= low) & (hertz < high)].sum()

    closed, opened = (power("P8", "O2", 8.5, 11.5, part) for part in (slice(7680), slice(7680, None)))
    assert found["reactivity"] == pytest.approx(1 - opened / closed, abs=0.05)
    frontal = found["regions"]["frontal"]
    assert frontal["slowing_left"] == pytest.approx(power("F3", "F7", 1, 8) / power("F3", "F7", 1, 30), abs=0.02)
    assert frontal["asymmetry"] == pytest.approx(
        1 - np.sqrt(power("F3", "F7", 1, 30) / power("F4", "F8", 1, 30)), abs=0.02
    )
    assert frontal["asymmetry"] == pytest.approx(0.5, abs=0.05)
    assert measured(microvolts)["reactivity"] is None


@pytest.mark.parametrize(
    ("left", "right", "age", "expected"),
    [
        ((10, 20), (10, 20), None, []),
        ((10, 14), (10.5, 20), None, []),
        ((7.5, 20), (7.5, 20), None, [("slow-rhythm", None)]),
        ((7.5, 20), (7.5, 20), 6, []),
        ((6.5, 20), (6.5, 20), 6, [("slow-rhythm", None)]),
        ((10, 30), (8.6, 30), None, [("slower-side", "right")]),
        ((10, 10), (10, 40), None, [("smaller-side", "left")]),
    ],
)
def test_flags_follow_the_clinical_definitions(left, right, age, expected):
    found = measure(array_recording(PLAIN / 2 + rhythm("O1", *left) + rhythm("O2", *right), layout()), age=age)
    assert [(flag["kind"], flag["side"]) for flag in found["flags"]] == expected


def test_the_rhythms_amplitude_is_from_peak_to_peak():
    found = measured(PLAIN / 2 + rhythm("O1", 10, 20) + rhythm("O2", 10, 30))
    sizes = found["posterior_rhythm_left_microvolts"], found["posterior_rhythm_right_microvolts"]
    assert sizes == pytest.approx((40, 60), rel=0.05)


def test_a_real_rhythm_cut_to_a_quarter_on_one_side_is_flagged(data):
    recording, samples = read(data / "ordinary/students/student-00.edf")
    assert measure(recording)["flags"] == []
    left, hertz = (
        [channel.electrode[-1] in "1357" for channel in recording.layout.channels],
        np.fft.rfftfreq(samples.shape[1], 1 / 128),
    )
    samples[left] = np.fft.irfft(np.fft.rfft(samples[left]) * np.where(np.abs(hertz - 10.5) <= 2.5, 0.25, 1))
    assert [(flag["kind"], flag["side"]) for flag in measure(array_recording(samples, recording.layout))["flags"]] == [
        ("smaller-side", "left")
    ]


@pytest.mark.parametrize(
    ("state", "texts"),
    [
        (CLOSED, "Eye closure;EYES_CLOSED;Close your eyes;EyesClosed;EC;Fermeture des yeux;Yeux fermés;YF"),
        (CLOSED, "Fechar os olhos;Olhos fechados;Fechamento ocular;OF"),
        (OPEN, "Eye opening;Eyes open;EO 2;Ouverture des yeux;Ouvrez les yeux;YO"),
        (OPEN, "Olhos abertos;Abertura dos olhos;Abertura ocular;OA"),
        (None, "Eye movement;Eyes open and closed;Door closed;Lights off;Start of HV;ECG;Yoga;Eyes not closed"),
    ],
)
def test_eye_marks_are_read_as_hospitals_write_them(state, texts):
    assert {text: eye_state(Annotation(0, 0, text)) for text in texts.split(";")} == dict.fromkeys(
        texts.split(";"), state
    )


def test_no_measurement_follows_the_reference():
    microvolts, noise = epoc(120) + spike_at("F8", [20, 70], TIME), 40 * coloured(1, 120, 1)
    assert measured(microvolts + noise) == measured(microvolts)
    assert len(measured(microvolts)["transients"]) == 2
    assert len(measured(with_spike_waves(microvolts, 50, 53) + noise)["bursts"]) == 1


def test_eye_marks_hold_until_the_next():
    marks = [Annotation(5, 0, "yeux fermés"), Annotation(30, 10, "EO"), Annotation(50, 0, "blink")]
    assert eye_spans(marks) == [(CLOSED, 5, 30), (OPEN, 30, 40)]


def test_a_real_rhythm_agrees_with_mne_and_falls_when_the_eyes_open(data):
    import mne

    path = data / "other-labs/fusion/S009-1.edf"
    found = measure(open_recording(path), [Annotation(0, 120, "", OPEN), Annotation(120, 60, "", CLOSED)])
    raw = mne.set_bipolar_reference(mne.io.read_raw_edf(path, preload=True), "T7", "O1").crop(122)
    spectrum = raw.compute_psd(fmin=7, fmax=14, n_fft=256, picks="T7-O1")
    assert found["posterior_rhythm_left_hz"] == pytest.approx(spectrum.freqs[spectrum.get_data()[0].argmax()], abs=0.6)
    assert found["reactivity"] > 0.3


@pytest.mark.parametrize(("name", "onset", "end"), [("seizure-1", 21, 46), ("seizure-3", 0, 25)])
def test_real_spike_and_wave_is_marked_whole_and_cut_to_two_seconds(data, name, onset, end):
    def shared(path):
        recording, samples = read(path)
        return samples[[[channel.electrode for channel in recording.layout.channels].index(site) for site in SHARED]]

    path = data / f"intensive-care/{name}.edf"
    bursts = measure(open_recording(path))["bursts"]
    assert (bursts[0]["start"], bursts[-1]["end"]) == pytest.approx((onset, end), abs=2)
    ordinary, cut = shared(data / "other-labs/queretaro/A002-1.edf"), shared(path)[:, (onset + 5) * 128 :][:, :256]
    assert measured(ordinary, labels=SHARED)["bursts"] == []
    ordinary[:, 3840:4096] += cut - cut.mean(axis=1, keepdims=True)
    (burst,) = measured(ordinary, labels=SHARED)["bursts"]
    assert (burst["start"], burst["end"]) == pytest.approx((30, 32), abs=0.5)


@pytest.mark.parametrize("name", ["electrode-swings", "electrode-pops", "jaw-clenching", "strong-rhythm"])
def test_synthetic_artifacts_are_no_bursts(name):
    assert name in ARTIFACTS
    added = np.hstack([artifact_stretch(name, layout(), 0, 2 * stretch) for stretch in range(5)])
    assert measured(epoc(120) + added)["bursts"] == []


def test_synthetic_chewing_is_seldom_a_burst():
    """At its fastest it nears 2.5 Hz, with muscle where the spike would be."""
    added = np.hstack([artifact_stretch("chewing", layout(), 0, 2 * stretch) for stretch in range(20)])
    assert sum(burst["end"] - burst["start"] for burst in measured(epoc(480) + added)["bursts"]) < 0.01 * 480


def test_the_command_reads_a_files_own_marks_and_survives_a_bad_file(tmp_path, cli):
    path = write_epoc(tmp_path / "a.edf", epoc(60), onsets=range(60), kind="EDF+C", note=b"+0\x14Eyes closed\x14\0")
    run = cli("findings", tmp_path / "absent.edf", path, "--json")
    found = json.loads(run.out)
    assert (run.status, found["eyes_closed_only"], found["bursts"]) == (2, True, [])
    assert found["posterior_rhythm_hz"] == pytest.approx(10, abs=0.3)
    assert (found["flags"], found["transients"]) == ([], [])
    slow = write_epoc(tmp_path / "b.edf", 4200 + PLAIN + rhythm("O1", 6.9) + rhythm("O2", 6.9))
    assert "slow for the age: 6.9 Hz" in cli("findings", slow).out
    assert cli("findings", slow, "--age", 4, "--json").lines[0]["flags"] == []


def test_eye_marks_that_are_given_leave_the_span_of_an_exported_exam(tmp_path, cli):
    note = b"+20\x1540\x14Exam span\x14\0"
    path = write_epoc(tmp_path / "a.edf", epoc(90), onsets=range(90), kind="EDF+C", note=note)
    plain, marked = (cli("findings", path, "--json", *more).lines[0] for more in ([], ["--eyes-closed", "0-90"]))
    assert (plain["seconds_used"], marked["seconds_used"], marked["eyes_closed_only"]) == (38, 38, True)


@pytest.mark.long
def test_a_slow_background_is_flagged_without_eye_marks_and_the_same_people_unslowed_are_not(data):
    flagged = {1.0: 0, 1.5: 0}
    for example in [example for example in discover(data / "guinea-bissau") if example.label == 0][:10]:
        recording, microvolts = read(example.path)
        slowed = resample_poly(np.nan_to_num(microvolts, nan=4200), 3, 2, axis=1, padtype="line")
        for stretch, signal in ((1.0, recording), (1.5, array_recording(slowed, recording.layout))):
            flagged[stretch] += any(flag["kind"] == "slow-rhythm" for flag in measure(signal)["flags"])
    assert (flagged[1.0], flagged[1.5] >= 8) == (0, True)
