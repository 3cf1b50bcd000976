import struct
import tracemalloc

import numpy as np
import pytest
import pyxdf
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime import InputError
from edge_runtime.readers.formats import open_recording
from edge_runtime.readers.xdf.chunks import index_streams
from edge_runtime.signal.electrodes import EPOC
from makers import epoc, read, xdf_bytes

SIGNAL = epoc(10)
TIMES = 5000 + np.arange(1280) / 128
EEG = ("EmotivDataStream-EEG", "EEG", ["Timestamp", *EPOC], 128, np.vstack([TIMES, SIGNAL]).T, TIMES)


def test_the_eeg_stream_is_read_with_its_gaps_and_contact_quality(tmp_path):
    grades = np.full((20, 14), 4.0)
    grades[10:, 4] = 0
    side = ("side", "Contact-Quality", EPOC, 2, grades, TIMES[::64])
    (tmp_path / "a.xdf").write_bytes(xdf_bytes(side, (*EEG[:5], TIMES + 2 * (TIMES >= 5008))))
    recording, samples = read(tmp_path / "a.xdf")
    assert recording.gaps == [(8, 10)]
    np.testing.assert_allclose(samples[:, :1024], SIGNAL[:, :1024])
    assert np.argwhere(next(recording.chunks()).marks)[0].tolist() == [4, 640]


@pytest.mark.parametrize(
    ("streams", "message"),
    [
        ([EEG, ("other", *EEG[1:])], "several EEG streams"),
        ([(*EEG[:3], 256, *EEG[4:])], "declares 256 Hz but the timestamps give 128"),
        ([("motion", "Mocap", ["X", "Y"], 128, SIGNAL[:2].T, TIMES)], "no EEG"),
    ],
)
def test_ambiguous_files_are_refused(tmp_path, streams, message):
    (tmp_path / "a.xdf").write_bytes(xdf_bytes(*streams))
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.xdf")


def test_samples_and_deduced_timestamps_equal_pyxdfs(tmp_path):
    whole = xdf_bytes(EEG)
    rows = [b"\x08" + struct.pack("<d", TIMES[0]), *[b"\0"] * 1279]
    body = (
        b"\x04"
        + struct.pack("<I", 1280)
        + b"".join(flag + row.tobytes() for flag, row in zip(rows, EEG[4].copy(), strict=True))
    )
    header = whole[: whole.index(b"</desc></info>") + 14]
    (tmp_path / "a.xdf").write_bytes(header + b"\x04" + struct.pack("<IHI", len(body) + 6, 3, 1) + body)
    (stream,), _ = pyxdf.load_xdf(tmp_path / "a.xdf", dejitter_timestamps=False, synchronize_clocks=False)
    ((times, values),) = index_streams(tmp_path / "a.xdf")[0][0].blocks(tmp_path / "a.xdf", 8192)
    np.testing.assert_allclose(times, stream["time_stamps"])
    np.testing.assert_array_equal(values.T, stream["time_series"])


@given(st.integers(2000, len(xdf_bytes(EEG)) - 1))
def test_a_cut_anywhere_loses_only_the_tail(tmp_path_factory, kept):
    whole, path = xdf_bytes(EEG), tmp_path_factory.mktemp("cut") / "a.xdf"
    path.write_bytes(whole[:kept])
    recording, samples = read(path)
    assert samples.shape[1] >= 1280 - (len(whole) - kept) / 129 - 1
    np.testing.assert_array_equal(samples, SIGNAL[:, : samples.shape[1]])
    assert "cut off" in recording.notes[0] or samples.shape[1] == 1280


@pytest.mark.parametrize("burst", [32, 128, 256, 400])
def test_late_bursts_of_stamps_are_no_gap_and_a_true_one_stays(tmp_path, burst):
    signal, index = epoc(100), np.arange(12800)
    times = (
        np.where(index // 1200 % 2 == 1, np.minimum((index // burst + 1) * burst, (index // 1200 + 1) * 1200), index)
        / 128
    )
    (tmp_path / "a.xdf").write_bytes(xdf_bytes(("a", "EEG", EPOC, 128, signal.T, times + 5 * (index >= 12100))))
    assert read(tmp_path / "a.xdf")[0].gaps == [(12100 / 128, 12100 / 128 + 5)]


def test_memory_does_not_grow_with_the_length(tmp_path):
    whole = xdf_bytes(EEG)
    header, body = whole[: whole.index(b"</desc></info>") + 14], whole[whole.index(b"</desc></info>") + 14 :]
    peaks = []
    for copies in (30, 300):
        (tmp_path / "a.xdf").write_bytes(header + body * copies)
        tracemalloc.start()
        assert sum(chunk.end - chunk.first for chunk in open_recording(tmp_path / "a.xdf").chunks()) >= 1280
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_timestamps_that_run_backwards_are_noted(tmp_path):
    (tmp_path / "a.xdf").write_bytes(xdf_bytes((*EEG[:5], TIMES - 100 * (TIMES >= 5008))))
    recording, _ = read(tmp_path / "a.xdf")
    assert [note.coded["code"] for note in recording.notes] == ["timestamps-backwards"]
