"""The programs in examples/, each against a real LSL stream."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from edge_runtime.signal.electrodes import EPOC
from edge_runtime.signal.synthetic import with_spike_waves
from live_rig import PATIENCE
from makers import epoc, write_epoc

EXAMPLES = Path(__file__).parents[1] / "examples"


def start(rig, name, *arguments):
    return rig.spawn(sys.executable, EXAMPLES / name, *arguments, stdout=subprocess.PIPE)


def printed_by(process):
    printed = process.communicate(timeout=PATIENCE)[0]
    assert process.returncode == 0
    return printed


@pytest.fixture
def seizure(tmp_path):
    return write_epoc(tmp_path / "seizure.edf", with_spike_waves(epoc(100), 60, 85))


def test_pylsl_in_and_edges_out(rig, seizure):
    example = start(rig, "edges_from_lsl.py")
    rig.replay(seizure, 25)
    printed = printed_by(example)
    times = [float(time) for time in re.findall(r"LSL time ([\d.]+): \{'background'.* ~ ", printed)]
    assert [time - times[0] for time in times[:3]] == pytest.approx([0, 4, 8], abs=0.002)
    assert (printed.count("Possible seizure"), printed.splitlines()[-1]) == (1, "Verdict: seizure")


@pytest.mark.long
def test_mne_lsls_player_in_and_its_marks_are_no_second_eeg_for_the_service(rig, tmp_path):
    pytest.importorskip("mne_lsl")
    mne = pytest.importorskip("mne")
    raw = mne.io.RawArray(epoc(14) * 1e-6, mne.create_info(list(EPOC), 128, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations([1, 2, 3], 1, ["T0", "T1", "T2"]))
    raw.save(tmp_path / "rest_raw.fif", verbose="error")
    service = rig.stream("--no-store")
    service.wait_for(state="waiting")
    printed = printed_by(start(rig, "mne_lsl_player.py", tmp_path / "rest_raw.fif"))
    assert re.search(r"^0 s: \{'background'", printed, re.MULTILINE)
    assert "Verdict: " in printed
    assert "128 Hz" in service.finish(terminate=True).wait_for(state="connected")["message"]


def test_a_consumer_of_the_markers_hears_of_the_seizure_and_of_lost_signal(rig, seizure):
    service = rig.stream("--markers", "--no-store")
    example = start(rig, "read_markers.py")
    assert example.stdout.readline() == "Listening.\n"
    rig.replay(seizure, 25)
    event = service.wait_for(state="event")
    service.wait_for(state="lost")
    service.finish(terminate=True)
    printed = example.stdout.read()
    (time,) = re.findall(r"^event at LSL time ([\d.]+): Possible seizure", printed, re.MULTILINE)
    assert float(time) == pytest.approx(event["timestamp"], abs=0.01)
    assert "lost at LSL time" in printed


def test_every_example_is_run():
    assert all(f'"{path.name}"' in Path(__file__).read_text() for path in EXAMPLES.glob("*.py"))
