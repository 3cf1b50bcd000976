import json
import resource
import signal
import socket
import stat
from datetime import datetime

import edfio
import mne
import numpy as np
import pyedflib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime import classify
from edge_runtime.analysis.model import load_model
from edge_runtime.analysis.results import analyse
from edge_runtime.readers.recording import Annotation
from edge_runtime.records import exam_report, journal
from edge_runtime.records.edf_writer import write_edf
from edge_runtime.records.recording import StoredRecording
from edge_runtime.records.sealing import export_edf
from edge_runtime.records.store import Store
from live_rig import PATIENCE
from makers import chunk, epoc, layout, read
from stores import add_visit


def test_the_stored_edf_opens_everywhere_and_keeps_gaps_nans_and_marks(tmp_path):
    microvolts = epoc(12)
    first, second = chunk(microvolts[:, :700].copy()), chunk(microvolts[:, 700:], 1000)
    first.microvolts[3, 10], first.microvolts[5, 20], second.marks[13, 5:], second.marks[:, 0] = np.nan, 1e9, 1, 2
    path = tmp_path / "a.edf"
    write_edf(path, layout(), lambda: [first, second], datetime(1970, 1, 1))
    recording, samples = read(path)
    assert recording.gaps == [(700 / 128, 1000 / 128)]
    assert np.argwhere(np.isnan(samples[:, :700])).tolist() == [[3, 10]]
    np.testing.assert_allclose(samples[:, 1000:], second.microvolts, atol=0.1)
    np.testing.assert_array_equal(list(recording.chunks())[-1].marks, second.marks)
    with pyedflib.EdfReader(str(path)) as reader:
        others = [
            reader.readSignal(0),
            edfio.read_edf(path).signals[0].data,
            mne.io.read_raw_edf(path).get_data()[0] * 1e6,
        ]
        assert reader.readAnnotations()[0] == pytest.approx([700 / 128], abs=0.001)
    for values in others:
        np.testing.assert_allclose(values[:700], microvolts[0, :700], atol=0.01)


@given(st.integers(0, 3 * 8976), st.binary(max_size=40))
def test_a_journal_cut_anywhere_gives_its_whole_frames(tmp_path_factory, kept, garbage):
    path, microvolts = tmp_path_factory.mktemp("journal") / "a", epoc(3)
    writer = journal.JournalWriter(path, journal.JournalHeader(layout(), "", ""))
    for second in range(3):
        writer.append(chunk(microvolts).between(128 * second, 128 * second + 128))
    writer.close()
    head, frames = path.read_bytes().split(b"\n", 1)
    content = frames[:kept] + garbage
    path.write_bytes(head + b"\n" + content)
    found = list(journal.read_journal(path, 14))
    assert len(found) == sum(content[: 8976 * n] == frames[: 8976 * n] for n in (1, 2, 3))
    for part in found:
        np.testing.assert_allclose(part.microvolts, microvolts[:, part.first : part.end], atol=0.001)


@given(st.integers(0, 10**6), st.integers(0, 7))
def test_a_flipped_bit_in_a_journal_loses_one_frame_at_most(tmp_path_factory, place, bit):
    path, signal = tmp_path_factory.mktemp("journal") / "a", chunk(epoc(2))
    writer = journal.JournalWriter(path, journal.JournalHeader(layout(), "", ""))
    for first in range(0, 256, 16):
        writer.append(signal.between(first, first + 16))
    writer.close()
    content, header = bytearray(path.read_bytes()), path.read_bytes().index(b"\n") + 1
    content[place := place % (header + 20) if place % 3 == 0 else place % len(content)] ^= 1 << bit
    path.write_bytes(content)
    spoiled = (place - header) // (16 + 16 * 14 * 5)
    assert [frame.first for frame in journal.read_journal(path, 14)] == [16 * n for n in range(16) if n != spoiled]
    assert journal.damaged_samples(path, 14) == ([(16 * spoiled, 16 * spoiled + 16)] if 0 <= spoiled < 15 else [])


def test_codes_in_any_script_stay_apart_in_the_edf_and_long_marks_stay_whole(tmp_path):
    marks = [Annotation(number / 10, 0.5, f"{number} " + "é" * 300) for number in range(20)]
    for code in ("Иван-7", "Пётр-7", "م" * 64):
        write_edf(tmp_path / "a.edf", layout(), lambda: [chunk(epoc(3))], datetime(2026, 3, 1, 9), marks, code)
        edf = edfio.read_edf(tmp_path / "a.edf")
        assert len(code) == 64 or edf.patient.code.removeprefix("xn--").encode().decode("punycode") == code
        assert {note.text for note in edf.annotations} == {f"Code: {code}", *(mark.text for mark in marks)}
        with pyedflib.EdfReader(str(tmp_path / "a.edf")) as reader:
            assert (reader.getStartdatetime(), reader.annotations_in_file) == (datetime(2026, 3, 1, 9), 21)


def test_an_exam_survives_kill_9_and_is_listed_exported_and_deleted(rig):
    rig.send(epoc(70), speed=60)
    service = rig.stream()
    service.wait_for(type="epoch", model="seizure", start=60)
    service.process.kill()
    service.process.wait()
    recovered = rig.stream()
    exam = recovered.wait_for(type="exam", model="screening")
    recovered.finish(terminate=True)
    assert (exam["exam"], exam["ended"]) == (1, "recovered")
    assert exam["seconds"] >= 66.5  # all that the service had seen
    edf = Store(rig.data).file(1, ".edf")
    assert classify(edf).verdict == exam["summary"]["verdict"] != "inconclusive"
    assert sorted(path.suffix for path in edf.parent.iterdir()) == [".edf", ".gz"]
    assert {stat.S_IMODE(path.stat().st_mode) for path in [rig.data, *rig.data.rglob("*")]} == {0o2770, 0o660}

    def exams(*arguments):
        return rig.run("exams", *arguments, "--data-dir", rig.data)

    assert exam["summary"]["verdict"] in exams().stdout
    assert exams("export", 1, "--out", rig.folder / "usb").returncode == 0
    assert sorted(path.suffix for path in (rig.folder / "usb").iterdir()) == [".edf", ".html", ".json", ".pdf"]
    epochs = json.loads((rig.folder / "usb/exam-000001.json").read_text())["results"][0]["epochs"]
    assert [epoch["start"] for epoch in epochs][:16] == list(range(0, 64, 4))
    assert exams("export", 1, "--out", rig.folder / "usb").returncode == 2
    assert exams("delete", 1, "--yes").returncode == 0
    assert not [*edf.parent.iterdir(), *rig.data.glob("records/visit-*"), *rig.data.glob("records/recording-*")]
    assert exams("delete", 1, "--yes").returncode == 2


def test_when_writes_fail_it_goes_on_says_so_and_deletes_nothing(rig):
    def small_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000))

    earlier = (store := Store(rig.data)).file(add_visit(store, "A"), ".edf")
    content = earlier.read_bytes()
    rig.send(epoc(120), speed=60)
    service = rig.stream("--seconds", 120, preexec_fn=small_files).finish()
    assert "NOT SAVING" in service.errors
    assert len(service.of(type="epoch", model="screening", exam=2)) == 29
    exam = service.of(type="exam")[0]
    assert exam["summary"]["verdict"] not in ("control-like", "no-seizure-found")
    assert any("incomplete" in warning for warning in exam["warnings"])
    assert earlier.read_bytes() == content
    again = rig.stream()
    again.wait_for(state="waiting")
    again.finish(terminate=True)
    assert read(store.file(2, ".edf"))[0].seconds > 10


def test_a_report_survives_the_journal_becoming_the_edf(tmp_path, monkeypatch):
    store, models = Store(tmp_path), [load_model("screening")]
    store.save(StoredRecording(1, "A", "2026-01-01", "completed"))
    writer = journal.JournalWriter(store.file(1, ".journal"), journal.JournalHeader(layout(), "", "2026-01-01"))
    writer.append(chunk(epoc(70)))
    writer.close()

    def analyse_then_seal(*arguments, **options):
        results = analyse(*arguments, **options)
        if store.file(1, ".journal").exists():
            export_edf(store, store.find(1), store.file(1, ".edf"))
            store.file(1, ".journal").unlink()
        return results

    monkeypatch.setattr(exam_report, "analyse", analyse_then_seal)
    assert b"Band power" in exam_report.exam_reports(store, store.find(1), models, "en")[0]


def test_order_survives_a_clock_jump_and_numbers_are_never_reused(tmp_path):
    store = Store(tmp_path)
    for number, year in ((1, 2026), (2, 1970), (3, 2001)):
        store.save(StoredRecording(number, "../'; --", f"{year}-01-01T00:00:00"))
    store.delete(3)
    assert ([exam.id for exam in store.exams()], store.last_number()) == ([1, 2], 3)


def test_systemd_is_told_ready_alive_and_stopping_and_the_folder_is_claimed(rig):
    address = f"edge-eeg-test-{id(rig)}-{rig.folder.name}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("\0" + address)
        systemd.settimeout(PATIENCE)
        rig.env |= {"NOTIFY_SOCKET": "@" + address, "WATCHDOG_USEC": "4000000"}
        service = rig.stream()
        received = [systemd.recv(999)]
        while received.count(b"WATCHDOG=1") < 2:
            received.append(systemd.recv(999))
        assert received[0] == b"READY=1"
        assert "another service" in rig.run("stream", "--data-dir", rig.data).stderr
        service.finish(terminate=True)
        while received[-1] != b"STOPPING=1":
            received.append(systemd.recv(999))
