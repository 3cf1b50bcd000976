"""Older stores, corrections, search, and backups through the terminal."""

import hashlib
import json
import shutil
from dataclasses import replace
from itertools import count
from pathlib import Path

import pyedflib
import pytest

from clinic import Clinic, killed_at
from edge_runtime import InputError
from edge_runtime.records.exam_report import exam_report
from edge_runtime.records.opening import start_up
from edge_runtime.records.recording import StoredRecording
from edge_runtime.records.sealing import seal
from edge_runtime.records.store import Store
from makers import epoc

FROZEN = Path(__file__).parents[2] / "frozen"


def record(folder, *codes, seed=0):
    clinic = Clinic(folder, ["screening"], auto_start=False)
    clinic.play(epoc(3))
    for index, code in enumerate(codes):
        clinic.start(code, 12, age="30")
        clinic.play(epoc(12, seed + index))
    return clinic.close()


def everything(folder):
    start_up(store := Store(folder))
    return [
        (
            replace(exam, restored=False),
            store.visit_with(exam.id).plain(exam.id),
            [list(store.epochs(exam, result["model"]["name"])) for result in exam.results],
        )
        for exam in store.exams()
    ]


DAMAGE = {
    "overwritten": lambda data: b"junk" * 2000,
    "a later page": lambda data: data[:4096] + b"\xff" * 4096 + data[8192:],
    "cut": lambda data: data[:5000],
    "emptied": lambda data: b"",
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("pattern", ["exams.sqlite", "*.visit"])
def test_a_store_of_format_3_is_converted_whole_from_either_of_its_copies(tmp_path, damage, pattern):
    whole, spoiled = (shutil.copytree(FROZEN / "format-3/exams", tmp_path / name) for name in ("whole", "spoiled"))
    path = next(spoiled.glob(pattern))
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert everything(spoiled) == everything(whole) != []
    assert [exam.id for exam in record(spoiled, "D")] == [1, 2, 3, 5]


def test_doctor_names_a_damaged_record_and_a_listing_repairs_it(rig):
    record(rig.data, "A")
    next(rig.data.glob("records/visit-*.record")).write_bytes(b"junk" * 2000)
    doctor = rig.run("doctor", "--data-dir", rig.data)
    assert (doctor.returncode, ".record is damaged" in doctor.stdout, "█" in doctor.stdout) == (1, True, True)
    assert doctor.stdout.index("firewall") < doctor.stdout.index("known_peers")
    assert [exam["subject"] for exam in rig.stored()] == ["A"]


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("version", [1, 2, 3, "4-records"])
def test_a_kill_at_any_write_of_a_conversion_loses_nothing(tmp_path, version):
    older = FROZEN / f"format-{version}/exams"
    whole = everything(shutil.copytree(older, tmp_path / "whole"))
    for write in count(1):
        folder = shutil.copytree(older, tmp_path / str(write))
        killed = killed_at(write, lambda folder=folder: start_up(Store(folder)))
        assert everything(folder) == whole
        if not killed:
            break
    assert write > 20
    assert whole[0][2][0]


def test_reading_starts_no_conversion(tmp_path):
    folder = shutil.copytree(FROZEN / "format-3/exams", tmp_path / "exams")
    before = sorted(folder.iterdir())
    assert (Store(folder).exams(), sorted(folder.iterdir())) == ([], before)


def test_an_exact_code_comes_first_and_a_number_is_no_date(tmp_path):
    store = Store(tmp_path)
    for number, code in enumerate(("026", "A-0261", "B", "C", "1"), 1):
        store.save(StoredRecording(number, code, f"2026-02-0{number}T10:00", "completed"))

    def found(text, after=None):
        return [visit.subject for visit in store.search(text, 9, after)]

    assert (found("026"), found("026", after=1), found("1")) == (["026", "A-0261"], ["A-0261"], ["1", "026", "A-0261"])
    assert (found("2026-02-03"), found("02/04"), found("20260203"), len(found("2026"))) == (["B"], ["C"], ["B"], 5)


def test_a_date_in_the_future_is_refused_and_a_code_in_use_is_warned_of(tmp_path, cli):
    for number, code in enumerate("AB", 1):
        Store(tmp_path).save(StoredRecording(number, code, "2026-02-01T10:00", "completed"))
    assert cli("exams", "correct", 1, "--date", "2062-02-01", "--data-dir", tmp_path).status == 2
    with pytest.raises(InputError, match="to 2026-02-05"):
        Store(tmp_path).edit(lambda edit: edit.correct(1, {"date": "2026-02-06", "today": "2026-02-05"}))
    assert cli("exams", "correct", 1, "--subject", "C", "--data-dir", tmp_path).err == ""
    assert "Exam 2 has this code too" in cli("exams", "correct", 1, "--subject", "b", "--data-dir", tmp_path).err


def test_corrections_keep_the_old_value_and_the_code_enters_the_edf_only_when_asked(tmp_path, cli):
    record(tmp_path, "A-1")

    def exams(*arguments):
        return cli("exams", *arguments, "--data-dir", tmp_path)

    for wrong in (["--subject", " "], ["--age", "two"], ["--note", "x" * 501], []):
        assert exams("correct", 1, *wrong).status == 2
    assert exams("correct", 1, "--subject", "Ç-2", "--age", "").status == 0
    (exam,) = exams("--json").lines
    assert [(correction["field"], correction["old"], correction["new"]) for correction in exam["corrections"]] == [
        ("subject", "A-1", "Ç-2"),
        ("age", "30", ""),
    ]
    for folder, options, code in (("plain", [], ""), ("coded", ["--with-code"], "C-2")):
        assert exams("export", 1, "--out", tmp_path / folder, *options).status == 0
        with pyedflib.EdfReader(str(tmp_path / folder / "exam-000001.edf")) as reader:
            assert reader.getPatientCode() == code


def test_backups_repeat_verify_and_never_replace_another_exam(tmp_path, cli):
    first, second, usb = (tmp_path / name for name in ("first", "second", "usb"))

    def exams(action, folder, *arguments):
        return cli("exams", action, *(arguments or [usb]), *["--plain"] * (action == "backup"), "--data-dir", folder)

    record(first, "A", "B")
    assert exams("backup", first).out == "Visits: 2 copied and verified.\n"
    exams("diagnose", first, 2, "epilepsy")
    assert exams("backup", first).out == "Visits: 1 copied and verified, 1 there already.\n"
    assert all(hashlib.sha256(path.read_bytes()).hexdigest()[:32] == path.stem for path in usb.rglob("*.edf"))
    assert exams("restore", tmp_path / "new card").status == 0
    assert everything(tmp_path / "new card") == everything(first)

    (local,) = record(second, "Z", seed=5)
    assert "1 restored, 1 restored under a new number" in exams("restore", second).out
    assert [(exam.id, exam.subject) for exam, *_ in everything(second)] == [(1, "Z"), (2, "B"), (3, "A")]
    assert everything(second)[0][0] == local
    assert exams("restore", second).out == "Visits: 2 there already.\n"

    rotten = next(usb.rglob(everything(first)[0][0].checksums[".edf"][:32] + ".edf"))
    rotten.write_bytes(rotten.read_bytes()[:-1] + b"!")
    refused = exams("restore", tmp_path / "third")
    assert (refused.status, "1 DAMAGED" in refused.out, len(list(tmp_path.glob("third/signal/*.edf")))) == (2, True, 1)
    assert "1 copied" in exams("backup", first).out
    assert exams("restore", tmp_path / "third").out == "Visits: 1 repaired, 1 there already.\n"
    assert exams("restore", first, tmp_path / "third").status == 2


def test_a_backup_beside_a_running_exam_leaves_that_one_for_later(tmp_path, cli):
    record(tmp_path / "exams", "A")
    clinic = Clinic(tmp_path / "exams")
    clinic.play(epoc(10))
    run = cli("exams", "backup", tmp_path / "usb", "--plain", "--data-dir", tmp_path / "exams")
    assert run.out == "Visits: 1 copied and verified, 1 still open, and left for next time.\n"
    assert json.loads((tmp_path / "usb/edge-eeg-backup.json").read_text())["last_exam"] == 2
    assert clinic.exams()[1][2] == 10


@pytest.mark.parametrize("kind", ["seizure", "suspect", "violent", "note"])
def test_a_recording_with_no_code_is_listed_if_the_detector_marked_anything_in_it(tmp_path, kind):
    marks = [{"time": 1.0, "kind": kind, "end": 9.0}]
    Store(tmp_path).save(StoredRecording(1, "", "2026-02-01T10:00", "completed", marks=marks))
    assert len(Store(tmp_path).search("", 9)) == (kind != "note")


@pytest.mark.parametrize("version", [1, 2, 3])
def test_an_exam_that_is_recorded_before_a_delayed_conversion_displaces_no_older_one(tmp_path, version):
    """The service starts even where the card has no room to convert its store."""
    whole, delayed = (shutil.copytree(FROZEN / f"format-{version}/exams", tmp_path / name) for name in "ab")
    store = Store(delayed)
    store.save(StoredRecording(store.take_number(store.last_number()), "NEW", "2026-02-01T10:00", "completed"))
    *older, (new, _, _) = everything(delayed)
    assert (older, new.subject) == (everything(whole), "NEW")


def test_a_start_removes_half_written_signal_and_all_that_is_left_of_a_deleted_exam(tmp_path):
    shutil.copytree(FROZEN / "format-3/exams", folder := tmp_path / "exams")
    (folder / "exam-000002.edf.part").write_bytes(b"signal")
    start_up(store := Store(folder))
    deleted = store.find(3)
    store.delete(3)
    before = set(store.files.signal.iterdir())
    for path in (store.file(2, ".edf.12-34.part"), store.file(deleted, ".epochs")):
        path.write_bytes(b"signal")
    start_up(store)
    assert (set(store.files.signal.iterdir()), list(folder.glob("*.part"))) == (before, [])


def test_a_found_journal_whose_first_line_is_damaged_is_kept(tmp_path):
    start_up(store := Store(tmp_path))
    store.files.file("a" * 32, ".journal").write_bytes(content := b"{?\n" + bytes(range(256)))
    start_up(store)
    seal(store, 1, [])
    assert store.file(1, ".damaged").read_bytes() == content


def test_an_exam_with_no_signal_exports_nothing(tmp_path, cli):
    Store(tmp_path).save(StoredRecording(1, "A", "2026-02-01T10:00", "interrupted"))
    run = cli("exams", "export", 1, "--out", tmp_path / "out", "--data-dir", tmp_path)
    assert (run.status, "no stored signal" in run.err, (tmp_path / "out").exists()) == (2, True, False)


def test_no_report_shows_a_screening_result_from_half_an_exam(tmp_path):
    clinic = Clinic(tmp_path, ["screening"], auto_start=False)
    clinic.play(epoc(3))
    clinic.start("A", 20)
    hidden = []
    for seed in range(2):
        clinic.play(epoc(12, seed))
        store = clinic.storage.store
        hidden.append(exam_report(store, store.find(1), clinic.models, "en", False).person.hide_screening)
    clinic.close()
    assert hidden == [True, False]
