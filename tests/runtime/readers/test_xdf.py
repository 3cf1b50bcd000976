import numpy as np
import pytest

from edge_runtime import InputError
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
