import numpy as np
import pyedflib
import pytest
from scipy.signal import resample

from edge_runtime import InputError
from edge_runtime.readers.recorders.testbench import WRAPPED_ELECTRODES
from edge_runtime.signal import chunks
from edge_runtime.signal.electrodes import EPOC
from makers import STEP, edf_bytes, electrodes, epoc, read, signal, write_epoc

SIGNAL = epoc(10)


@pytest.fixture
def opened(tmp_path):
    def opened(content):
        (tmp_path / "a.edf").write_bytes(content)
        return read(tmp_path / "a.edf")

    return opened


def wrapped(microvolts):
    return [
        signal(name, np.round(row / STEP * 1900 / 39) % 65536, digital_range=(0, 1520000))
        if name in WRAPPED_ELECTRODES
        else signal(name, row / STEP)
        for name, row in zip(EPOC, microvolts, strict=True)
    ]


def test_a_long_file_reads_as_pyedflib_reads_it(tmp_path):
    path = write_epoc(tmp_path / "a.edf", epoc(400))
    with pyedflib.EdfReader(str(path)) as reference:
        np.testing.assert_allclose(read(path)[1], [reference.readSignal(index) for index in range(14)], atol=1e-8)


def test_the_testbench_repair_is_exact_for_every_count(opened):
    every = np.tile(np.arange(16384) * STEP, (14, 1))
    recording, samples = opened(edf_bytes(wrapped(every), 128))
    np.testing.assert_allclose(samples, every, atol=1e-9)
    assert "TestBench" in recording.warnings[0]


@pytest.mark.parametrize(
    ("unit", "physical", "limits"),
    [
        *[(unit, (0, 16000), (0, 31200)) for unit in ("µV", "ÂµV", "UV", "")],
        *[("mV", (0, 16), (0, 31200)), ("V", (0, 0.016), (0, 31200)), ("", (0, 0.016), (0, 31200))],
        *[("uV", (16000, 0), (31200, 0)), ("uV", ("0,0", "16000,0"), (0, 31200))],
    ],
)
def test_units_and_ranges_give_the_same_microvolts(opened, unit, physical, limits):
    signals = [signal(name, row / STEP, unit, physical, limits) for name, row in zip(EPOC, SIGNAL, strict=True)]
    np.testing.assert_allclose(opened(edf_bytes(signals, 10))[1], SIGNAL, atol=1e-6)


def test_an_inverted_range_inverts_the_samples(opened):
    assert opened(edf_bytes([signal("F7", np.full(128, 3900), physical=(16000, 0))], 1))[1][0, 0] == pytest.approx(
        14000
    )


def test_bdf_keeps_negative_values(opened):
    values = np.arange(-64, 64) * 100_000
    content = edf_bytes([signal("F7", values, "uV", (-8388608, 8388607), (-8388608, 8388607))], 1, width=3)
    assert opened(content)[1][0] == pytest.approx(values)


@pytest.mark.parametrize(
    ("declared", "cut", "seconds"), [(-1, 0, 10), (-1, 100, 9), (10, 5000, 8), (99_999_999, 0, 10)]
)
def test_an_unfinished_file_gives_its_whole_records(opened, declared, cut, seconds):
    content = edf_bytes(electrodes(SIGNAL), 10, declared=declared)
    recording, samples = opened(content[: len(content) - cut])
    np.testing.assert_allclose(samples, SIGNAL[:, : seconds * 128])
    assert f"{seconds} complete records" in recording.warnings[0]
    assert not recording.damaged


def test_gaps_keep_true_times_across_blocks_and_empty_annotation_records(opened):
    onsets = [1000.5 + second + 7.25 * (second >= 109) + 2 * (second >= 200) for second in range(300)]
    onsets[0] = onsets[5] = onsets[150] = None
    recording, _ = opened(edf_bytes(electrodes(epoc(300)), 300, onsets, "EDF+D", note=b"+1\x14fran\xe7ais\x14\0"))
    assert recording.gaps == [(109, 116.25), (207.25, 209.25)]
    assert recording.seconds == 309.25


@pytest.mark.parametrize("lost", [1, 9, 10, 300])
@pytest.mark.parametrize("kind", ["plain", "edf+", "testbench"])
@pytest.mark.parametrize("record", [20, 108, 112])
def test_nothing_after_lost_bytes_is_delivered(opened, kind, lost, record):
    microvolts = epoc(130) + np.arange(14)[:, None] % 3 * 100 * STEP * 4
    signals = wrapped(microvolts) if kind == "testbench" else electrodes(microvolts)
    content = edf_bytes(signals, 130, range(130) if kind == "edf+" else None)
    size = 3584 + 60 * (kind == "edf+")
    place = len(content) - (130 - record) * size + 1000
    recording, samples = opened(content[:place] + content[place + lost :])
    assert any("damaged" in warning for warning in recording.warnings)
    assert (record - 3) * 128 <= samples.shape[1] <= record * 128
    np.testing.assert_allclose(samples, microvolts[:, : samples.shape[1]], atol=1e-6)


def test_dummy_duplicate_and_mixed_rate_channels(opened):
    fast = resample(SIGNAL[0], 2560)
    signals = [
        signal("-", np.zeros(10), digital_range=(0, 0)),
        signal("AF3", fast / STEP),
        *electrodes(SIGNAL[[1, 1, 2, 3]], ["F7", "F7", "F3", "F3"]),
        signal("O1", np.zeros(100)),
    ]
    recording, samples = opened(edf_bytes(signals, 10))
    assert ([channel.name for channel in recording.layout.channels], recording.layout.rate) == (["AF3", "F7"], 256)
    np.testing.assert_allclose(samples[1, ::2], SIGNAL[1], atol=1e-6)
    assert all(text in " ".join(recording.warnings) for text in ("Left out O1", "F7 resampled", "Duplicate label: F3"))


def test_the_headsets_counter_and_evidence_are_read(opened):
    index = np.arange(1280)
    extras = {"COUNTER": (index + 5 * (index >= 700)) % 129, "INTERPOLATED": index == 3, "CQ_T7": np.zeros(1280)}
    signals = electrodes(SIGNAL) + [signal(name, values, digital_range=(0, 16000)) for name, values in extras.items()]
    recording, _ = opened(edf_bytes(signals, 10))
    assert recording.gaps == [(700 / 128, 705 / 128)]
    marks = next(recording.chunks()).marks
    assert np.flatnonzero(marks[:, 0]).tolist() == [4]
    assert (marks[4, 0], marks[0, 3]) == (chunks.POOR_CONTACT, chunks.INTERPOLATED)


def test_an_unknown_overflow_is_refused(opened):
    with pytest.raises(InputError, match="16 bits"):
        opened(edf_bytes([signal("F7", np.zeros(128), digital_range=(0, 900000))], 1))


def test_a_patients_name_reaches_no_output(tmp_path, cli):
    path = write_epoc(tmp_path / "a.edf", epoc(70), patient="X F 01-JAN-1990 Secret_Name")
    runs = [cli("inspect", path), cli("inspect", path, "--json"), cli("classify", path, "--json")]
    runs.append(cli("classify", path, "--report", tmp_path / "r.html", "--csv", tmp_path / "r.csv"))
    texts = [run.out + run.err for run in runs] + [(tmp_path / name).read_text() for name in ("r.html", "r.csv")]
    assert all(run.status == 0 for run in runs)
    assert not any("Secret" in text for text in texts)
