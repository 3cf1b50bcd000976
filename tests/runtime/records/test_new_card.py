"""A replacement card is the same clinic, and one damaged file costs nothing."""

import errno
import io
import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from edge_runtime import InputError
from edge_runtime.live.config import Config
from edge_runtime.live.page_settings import PageSettings, with_stored_settings
from edge_runtime.records import backing_up
from edge_runtime.records.backing_up import last_backup, use_key
from edge_runtime.records.backup import Backup
from edge_runtime.records.backup_reader import BackupReader, erase_backup
from edge_runtime.records.documents import derived_identity
from edge_runtime.records.encryption import SecretKey
from edge_runtime.records.evidence import labelled_exams
from edge_runtime.records.opening import start_up
from edge_runtime.records.restoring import holds_all_of, preview, restore
from edge_runtime.records.store import Store
from stores import add_visit, back_up, correct

FROZEN = Path(__file__).parents[2] / "frozen"
KEY, OTHER_KEY = SecretKey.new(), SecretKey.new()


def started(folder):
    start_up(store := Store(folder))
    return store


def settings(store):
    return PageSettings(Config(data_dir=str(store.folder)), store)


def codes(store):
    return [visit.subject for visit in store.visits()]


@pytest.fixture
def card(tmp_path):
    store = started(tmp_path / "card")
    store.edit(lambda edit: edit.name_clinic({"name": "North", "contact": "111"}))
    settings(store).change({"hide_screening": True, "minutes": "10", "protocol": "10-minutes"})
    add_visit(store, "A", with_pause=True)
    add_visit(store, "B")
    return store


@pytest.fixture
def new(tmp_path):
    return started(tmp_path / "new")


@pytest.fixture
def stick(tmp_path):
    return tmp_path / "stick"


@pytest.mark.parametrize("before", ["nothing", "a test visit", "a deleted test visit", "a plain stick"])
def test_the_key_and_the_settings_are_taken_over(card, new, stick, tmp_path, before):
    back_up(card, tmp_path / "plain")
    use_key(card, KEY)
    backing_up.back_up(card, stick)
    if "test visit" in before:
        add_visit(new, "TEST")
    if "deleted" in before:
        new.delete(1)
    if "plain" in before:
        restore(new, tmp_path / "plain")
    running = settings(new)
    merged = restore(new, stick, key=KEY)
    assert new.clinics.backup_key == KEY.public.text
    if before == "a test visit":  # whose code may mean another person than the backup's
        assert (merged.apart[0]["name"], running.current().page.hide_screening) == ("North", False)
        restore(new, stick, key=KEY, same_clinic="")
    for config in (running.current(), with_stored_settings(Config(data_dir=str(new.folder)))):
        assert (config.page.hide_screening, config.exam.protocol) == (True, "10-minutes")
    assert new.clinics.describe() == card.clinics.describe()


def test_what_was_chosen_on_the_new_card_stays(card, new, stick):
    use_key(card, KEY)
    backing_up.back_up(card, stick)
    new.edit(lambda edit: edit.name_clinic({"contact": "222"}))
    use_key(new, OTHER_KEY)
    for _ in range(2):
        restore(new, stick, key=KEY)
        assert new.clinics.describe() == {"identity": card.clinics.here, "name": "North", "contact": "222"}
        assert new.clinics.backup_key == OTHER_KEY.public.text


def test_where_two_devices_chose_apart_the_cautious_setting_holds(card, new, stick):
    back_up(card, stick)
    restore(new, stick)
    settings(card).change({"overbreathing": False})
    for choice in (True, False, True):
        settings(new).change({"overbreathing": choice})
    back_up(new, stick)
    restore(card, stick)
    assert not settings(card).current().exam.overbreathing
    settings(card).change({"overbreathing": True})
    assert settings(card).current().exam.overbreathing


@pytest.mark.parametrize("order", [("new",), ("old", "new"), ("new", "old")])
def test_a_deleted_visit_stays_deleted_on_a_new_card_until_it_is_asked_back(card, new, tmp_path, cli, order):
    back_up(card, tmp_path / "old")
    back_up(card, tmp_path / "new-stick")
    card.delete(1)
    card.delete(3)
    back_up(card, tmp_path / "new-stick")
    for name in order:
        folder = tmp_path / name.replace("new", "new-stick")
        going = [visit["subject"] for visit in preview(new, folder)["deleted"] if visit["here"]]
        assert going == (["A", "B"] if order[0] == "old" and name == "new" else [])
        run = cli("exams", "restore", folder, "--keep-deleted", "--data-dir", new.folder)
        assert ("and now here too: exam 1, 2, 3" in run.out) == bool(going)
    assert (codes(new), list(new.files.signal.iterdir())) == ([], [])
    assert cli("exams", "restore", tmp_path / "old", "--bring-back", "Z", "--data-dir", new.folder).status == 2
    run = cli("exams", "restore", folder, "--bring-back", "a", "--data-dir", new.folder)
    assert ("are back: exam 1, 2." in run.out, codes(new)) == (True, ["A"])
    restore(new, tmp_path / "new-stick")
    assert codes(new) == ["A"]


def test_a_deletion_counts_among_what_the_last_backup_lacks(card, stick, monkeypatch):
    monkeypatch.setattr(backing_up, "is_on_same_disk", lambda *_: False)
    back_up(card, stick)
    card.delete(3)
    assert last_backup(card)[1] == 1
    back_up(card, stick)
    assert last_backup(card)[1] == 0
    use_key(card, KEY)
    assert last_backup(card)[1] == 1


@pytest.mark.parametrize("later", [[], ["LATER"]])
def test_an_exam_that_a_store_of_format_2_deleted_stays_deleted(new, stick, tmp_path, later):
    """That format erased the files and the row, and kept only the last number."""
    folder = shutil.copytree(FROZEN / "format-2/exams", tmp_path / "old")
    for path in folder.glob("exam-000001.*"):
        path.unlink()
    with closing(sqlite3.connect(folder / "exams.sqlite")) as database, database:
        database.execute("DELETE FROM exams")
    store = started(folder)
    for code in later:  # then the device and the backup have nothing in common
        add_visit(store, code)
    merged = restore(store, FROZEN / "format-2/backup")
    assert (merged.counts, merged.apart) == ({"skipped": 1}, [])
    back_up(store, stick)
    restore(new, stick)
    restore(new, FROZEN / "format-2/backup")
    assert codes(store) == codes(new) == later
    restore(store, FROZEN / "format-2/backup", bring_back="")
    assert codes(store) == [*later, "synthetic-1"]


def flipped(content):
    for place in range(len(content)):
        yield content[:place] + bytes([content[place] ^ 1 << place % 3]) + content[place + 1 :]


@pytest.mark.parametrize("name", ["deleted-exams", "device.json", "exams.sqlite"])
def test_no_flipped_bit_in_a_store_of_format_4_costs_a_visit_its_signal_or_its_clinic(tmp_path, name):
    frozen = FROZEN / "format-4-records/exams"
    whole = started(shutil.copytree(frozen, tmp_path / "whole"))
    content = (frozen / name).read_bytes()
    variants = [content.replace(b": 2,", b": 1,"), *[part + content[64:] for part in flipped(content[:64])][1::3]]
    for number, variant in enumerate(variants):
        (shutil.copytree(frozen, tmp_path / str(number)) / name).write_bytes(variant)
        store = started(tmp_path / str(number))
        restore(store, FROZEN / "format-4-records/backup")
        assert (store.visits(), store.files.damaged(store.find(1))) == (whole.visits(), [])
        shutil.rmtree(store.folder)


def test_no_flipped_bit_in_an_older_marker_refuses_the_right_key(tmp_path):
    stick = shutil.copytree(FROZEN / "format-4-encrypted/backup", tmp_path / "stick")
    key = SecretKey((FROZEN / "format-4-encrypted/key.txt").read_bytes())
    marker = stick / "edge-eeg-backup.json"
    for number, variant in enumerate(list(flipped(marker.read_bytes()))[2::9]):
        marker.write_bytes(variant)
        merged = restore(store := Store(tmp_path / str(number)), stick, key=key)
        assert (merged.counts, store.clinics.describe()["name"]) == ({"restored": 1}, "Synthetic clinic")


def test_a_later_format_is_refused_and_left_alone(card, stick):
    back_up(card, stick)
    stated = {"format": 6}
    for path in stick.glob("edge-eeg-backup.*"):
        path.write_text(json.dumps(stated | {"check": derived_identity(stated)}))
    with pytest.raises(InputError, match="format 6"):
        restore(card, stick)
    (card.folder / "device.json").write_text(json.dumps(stated | {"check": derived_identity("store", "6")}))
    with pytest.raises(InputError, match="format 6"):
        started(card.folder)


@pytest.mark.parametrize("key", [None, KEY])
def test_a_backup_that_lacks_a_record_says_so_and_the_next_one_mends_it(card, stick, tmp_path, key):
    def copy():
        backing_up.back_up(card, stick, plain=not key, encrypt_to=key and key.public.text)
        return set(stick.glob("content/*/*.record*"))

    first = copy()
    correct(card, 1, diagnosis="epilepsy")
    (correction,) = copy() - first
    correction.unlink()
    assert restore(store := Store(tmp_path / "new"), stick, key=key).counts["lacking"] == 1
    copy()
    assert (restore(store, stick, key=key).has_trouble, store.visit_with(1).diagnosis) == (False, "epilepsy")
    for marker in stick.glob("edge-eeg-backup.*"):
        marker.write_text("?")
    assert restore(store, stick, key=key).counts["lacking"] == 1


def test_a_sticks_backups_count_once_and_one_under_another_key_is_named(card, new, stick, cli, tmp_path):
    add_visit(card, "")
    back_up(card, stick / "plain")
    for name, key in (("first", KEY), ("second", OTHER_KEY)):
        backing_up.back_up(card, stick / name, encrypt_to=key.public.text)
    assert preview(new, stick, KEY) == {"visits": 2, "deleted": [], "clinics": [], "unopened": 1}
    (tmp_path / "key.txt").write_text(KEY.file_text)
    run = cli("exams", "restore", stick, "--key", tmp_path / "key.txt", "--data-dir", new.folder)
    assert (run.status, "second is encrypted to another key" in run.err) == (2, True)
    assert "Visits: 2 restored.\nRecordings with no code: 1.\nBackups under another key, NOT READ: 1." in run.out


def test_a_readable_backup_is_covered_only_once_its_visits_are_here_and_goes_alone(card, new, stick):
    back_up(card, stick)
    (stick / "exam-notes").mkdir()
    (stick / "photo.jpg").write_bytes(b"theirs")
    assert not holds_all_of(new, BackupReader(stick, None, new.index))
    restore(new, stick)
    new.delete(3)
    assert holds_all_of(new, BackupReader(stick, None, new.index))
    erase_backup(stick)
    assert sorted(path.name for path in stick.iterdir()) == ["exam-notes", "photo.jpg"]


@pytest.mark.parametrize("number", [1, 2, 3])
def test_signal_whose_document_is_lost_twice_returns_to_its_visit(card, stick, number):
    back_up(card, stick)
    before = card.visits()
    for path in card.files.documents.glob(f"*{card.find(number).uid}*"):
        path.write_bytes(b"junk")
    store = started(card.folder)
    assert [(exam.id, exam.subject, exam.unconfirmed) for exam in store.exams()] == [
        (1, "A", False),
        (2, "", True),
        (3, "B", False),
    ]
    assert store.unsealed() == [number]
    restore(store, stick)
    assert [visit.recordings for visit in store.visits()] == [visit.recordings for visit in before]


def test_a_visit_whose_only_recording_is_lost_with_its_signal_waits_for_a_restore(card, stick):
    back_up(card, stick)
    correct(card, 3, note="written since")
    for path in list(card.folder.rglob(f"*{card.find(3).uid}*")):
        path.unlink()
    restore(store := started(card.folder), stick)
    assert store.visits_of("B")[0].note == "written since"


def test_what_was_held_in_memory_moves_in_under_this_clinic_and_new_numbers(card, tmp_path):
    held = started(tmp_path / "held")
    visit = held.visit_with(add_visit(held, "A", with_pause=True, age="9"))
    held.edit(lambda edit: edit.note_device({"open visit": visit.id}))
    for copy in (shutil.copytree(held.folder, tmp_path / "again"), held.folder):  # as after a kill
        start_up(card, copy)
        moved = card.visits_of("A")[1]
        assert [(part.id, part.first_id, card.files.damaged(part)) for part in moved.recordings] == [
            (4, 4, []),
            (5, 5, []),
        ]
        assert (moved.age, moved.conflicts, card.device["open visit"], copy.exists()) == ("9", {}, visit.id, False)
    assert card.clinics.describe()["name"] == "North"


@pytest.mark.parametrize("code", ["", "C"])
def test_an_unseen_alarm_outlasts_a_lock_and_so_does_its_visit_unless_another_has_come(card, tmp_path, code):
    card.edit(lambda edit: edit.note_device({"open visit": "earlier", "alarms": [{"number": 7}], "last_alarm": 7}))
    add_visit(held := started(tmp_path / "held"), code)
    held.edit(lambda edit: edit.note_device({"open visit": "", "alarms": [{"number": 1}], "last_alarm": 1}))
    start_up(card, held.folder)
    assert (card.device["alarms"], card.device["last_alarm"]) == ([{"number": 1}, {"number": 7}], 7)
    assert card.device["open visit"] == ("" if code else "earlier")


def test_a_diagnosis_entered_while_locked_is_the_latest(card, tmp_path):
    correct(card, 3, diagnosis="not-epilepsy")
    correct(card, 1, diagnosis="not-epilepsy")
    add_visit(held := started(tmp_path / "held"), "A")
    correct(held, 1, diagnosis="epilepsy")
    start_up(card, held.folder)
    assert [(exam.visit.subject, exam.label) for exam in labelled_exams(card)] == [("A", 1), ("B", 0), ("A", 1)]


def test_the_check_counts_a_persons_visits_that_carry_no_diagnosis(card):
    add_visit(card, "a")
    add_visit(card, "B")
    correct(card, 1, diagnosis="epilepsy")
    assert [(exam.recording.id, exam.label) for exam in labelled_exams(card)] == [(1, 1), (4, 1)]


def test_a_code_that_differs_only_in_punctuation_is_warned_of(card, cli):
    correct(card, 1, subject="ZQB-100")
    assert (card.codes_like("zqb100"), card.codes_like("zqb-100"), card.codes_like("ZQB-101")) == (["ZQB-100"], [], [])
    run = cli("exams", "correct", 3, "--subject", "ZQB100", "--data-dir", card.folder)
    assert "Exam 1 has nearly this code" in run.err


@pytest.mark.parametrize("text", ["31/12/2025", "31.12.2025", "31/12", "12/2025", "2025-12-31", "2025/12", "20251231"])
def test_a_date_is_found_however_it_is_written(card, text):
    correct(card, 3, date="2025-12-31")
    assert [visit.subject for visit in card.search(text, 9)] == ["B"]


@pytest.mark.parametrize("room", [0, 100, 70_000, 200_100])
def test_a_write_that_fails_while_encrypting_is_raised_as_itself(room):
    class Full(io.BytesIO):
        def write(self, content):
            if self.tell() + len(content) > room:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(content)

    with pytest.raises(OSError, match="No space"):
        KEY.public.encrypt(io.BytesIO(bytes(200_000)), Full())


def test_the_command_lines_unit_lies_over_the_pages_until_that_changes(card):
    settings(card).change({"unit": "mV"})
    config = with_stored_settings(Config(data_dir=str(card.folder)))
    running = PageSettings(replace(config, stream=replace(config.stream, unit="V")), card)
    assert running.current().stream.unit == "V"
    assert running.current() is running.current()
    running.change({"unit": "uV"})
    assert running.current().stream.unit == "uV"


def test_a_restore_whose_files_another_start_up_removed_does_not_count_as_done(card, new, stick, monkeypatch):
    back_up(card, stick)
    fetch = Backup.fetch
    with monkeypatch.context() as patched:
        patched.setattr(Backup, "fetch", lambda *arguments: (fetch(*arguments), started(new.folder))[0])
        assert (restore(new, stick).counts, codes(new)) == ({"failed": 2}, [])
    assert restore(new, stick).counts == {"restored": 2}
