"""Devices and sticks, changed and merged in any order, with interruptions. Signal files are stand-ins."""

import os
import shutil
import tempfile
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from unittest.mock import patch

import hypothesis
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from edge_runtime.records import backing_up
from edge_runtime.records.backing_up import use_key
from edge_runtime.records.backup import backups_in, is_encrypted
from edge_runtime.records.clinics import SETTING
from edge_runtime.records.documents import VISIT
from edge_runtime.records.encryption import SecretKey
from edge_runtime.records.evidence import labelled_exams
from edge_runtime.records.opening import start_up
from edge_runtime.records.restoring import restore
from edge_runtime.records.store import Store
from stores import add_visit, back_up, correct, sealed

FROZEN = Path(__file__).parents[2] / "frozen"
DEVICES = st.integers(0, 2)
STICKS = st.integers(0, 1)
CUTS = st.none() | st.integers(1, 30)
KEYS = [SecretKey.new(), SecretKey.new()]


class PowerCut(BaseException):
    pass


@contextmanager
def cut_at(write):
    """From that write on, nothing reaches the disk."""
    left = count(write or 10**9, -1)

    def failing(function):
        def call(*arguments, **options):
            if next(left) <= 1:
                raise PowerCut
            return function(*arguments, **options)

        return call

    with patch("os.replace", failing(os.replace)), patch("os.unlink", failing(os.unlink)), suppress(PowerCut):
        yield


def contents(store):
    """All that should be the same on two devices."""
    return {
        visit.id: (
            [(name, getattr(visit, name)) for name in ("subject", "note", "diagnosis", "conflicts", "corrections")],
            {part.uid: (part.role, part.unconfirmed, part.seconds, part.checksums) for part in visit.recordings},
        )
        for visit in store.visits()
    }


def spoil(path, how):
    content = bytearray(path.read_bytes())
    if how is None or not content:
        path.unlink()
    else:
        content[how // 8 % len(content)] ^= 1 << how % 8
        path.write_bytes(content)


class Programme(RuleBasedStateMachine):
    """Three devices of one clinic, which none knows at first, and two sticks."""

    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp(dir="/dev/shm" if Path("/dev/shm").is_dir() else None))
        self.stores = [Store(self.folder / f"device-{number}") for number in range(3)]
        self.texts = count()
        self.numbers = [{} for _ in self.stores]  # what each device has ever called each number
        self.on_sticks = set()  # recordings and notes that a finished backup has taken
        self.unfinished = set()  # the sticks on which a backup was cut short
        for device, store in enumerate(self.stores):
            store.edit(lambda edit: None)
            self.restart(device)

    def exam(self, device, choice):
        exams = self.stores[device].exams()
        return exams[choice % len(exams)] if exams else None

    def restart(self, device):
        start_up(store := Store(self.stores[device].folder))
        self.stores[device] = store

    def held(self, store):
        notes = {(visit.id, change["new"]) for visit in store.visits() for change in visit.corrections}
        return {exam.uid for exam in store.exams()} | notes

    def deleted(self, store):
        return {key.partition("-")[2] for key, deleted in store.clinics.deletions.items() if deleted}

    def everything(self, store):
        return contents(store), store.clinics.choices, self.deleted(store)

    def restore_stick(self, store, stick, bring_back=None):
        """With each key that it needs. Returns whether anything was said to be wrong."""
        trouble = False
        for folder in backups_in(self.folder / f"stick-{stick}"):
            key = next((key for key in KEYS if key.public.text == folder.name), None)
            assert is_encrypted(folder) == bool(key)
            merged = restore(store, folder, key=key, bring_back=bring_back)
            for clinic in merged.apart:
                restore(store, folder, key=key, same_clinic=clinic["identity"])
            trouble |= merged.has_trouble
        return trouble

    @rule(device=DEVICES, with_pause=st.booleans())
    def record(self, device, with_pause):
        add_visit(self.stores[device], f"SECRET-{next(self.texts)}-", with_pause)

    @rule(device=DEVICES, choice=st.integers(0, 5), cut=CUTS)
    def write_note(self, device, choice, cut):
        if (exam := self.exam(device, choice)) and not exam.linked_to and exam.subject:
            with cut_at(cut):
                correct(self.stores[device], exam.id, note=(note := f"note {next(self.texts)}"))
                visit = self.stores[device].visit_with(exam.id)
                assert (visit.note, visit.conflicts) == (note, {})
            self.restart(device)

    @rule(
        device=DEVICES,
        name=st.sampled_from(["hide_screening", "overbreathing", "auto_start"]),
        on=st.booleans(),
        cut=CUTS,
    )
    def change_setting(self, device, name, on, cut):
        with cut_at(cut):
            self.stores[device].edit(lambda edit: edit.change_clinic({SETTING + name: on}))
            assert self.stores[device].clinics.settings[name] == on
        self.restart(device)

    @rule(device=DEVICES, key=st.sampled_from(KEYS))
    def choose_key(self, device, key):
        use_key(self.stores[device], key)
        assert self.stores[device].clinics.backup_key == key.public.text

    @rule(device=DEVICES, choice=st.integers(0, 5), same=st.booleans(), cut=CUTS)
    def say_whose(self, device, choice, same, cut):
        if (exam := self.exam(device, choice)) and exam.linked_to:
            with cut_at(cut):
                self.stores[device].edit(lambda edit: edit.settle(exam.id, same))
            self.restart(device)

    @rule(device=DEVICES, choice=st.integers(0, 5))
    def continue_exam(self, device, choice):
        store = self.stores[device]
        if (exam := self.exam(device, choice)) and not exam.restored:
            longer = sealed(store, exam, store.file(exam, ".edf").read_bytes() + b"+")
            store.update(exam.id, lambda now: replace(now, seconds=now.seconds + 1, checksums=longer.checksums))

    @rule(device=DEVICES, choice=st.integers(0, 5), cut=CUTS)
    def delete(self, device, choice, cut):
        if exam := self.exam(device, choice):
            code = self.stores[device].visit_with(exam.id).subject
            with cut_at(cut):
                self.stores[device].delete(exam.id, whole_visit=True)
            self.restart(device)
            if self.stores[device].find(exam.id):
                assert cut
            else:
                files = [path for path in self.stores[device].folder.rglob("*") if path.is_file()]
                assert not code or not any(code.encode() in path.read_bytes() for path in files)
                assert not [path for path in files if exam.uid in path.name]

    @rule(device=DEVICES, stick=STICKS, cut=CUTS)
    def back_up(self, device, stick, cut):
        store = self.stores[device]
        key = store.clinics.backup_key
        was_finished = stick not in self.unfinished
        self.unfinished.add(stick)
        with cut_at(cut):
            merged = backing_up.back_up(store, self.folder / f"stick-{stick}" / (key or "plain"), plain=not key)
            assert merged.counts.keys() <= {"copied", "already", "uncoded"}
            self.on_sticks |= self.held(store)
            if was_finished:
                self.unfinished.remove(stick)

    @rule(device=DEVICES, stick=STICKS, bring_back=st.sampled_from([None, None, ""]), cut=CUTS)
    def restore(self, device, stick, bring_back, cut):
        store = self.stores[device]
        before, had_key, exams = self.held(store), store.clinics.backup_key, store.exams()
        with cut_at(cut):
            assert not self.restore_stick(store, stick, bring_back)
        self.restart(device)
        store = self.stores[device]
        deleted = self.deleted(store) | {exam.visit for exam in exams if not store.index.members(exam.visit)}
        assert {lost if isinstance(lost, str) else lost[0] for lost in before - self.held(store)} <= deleted
        assert not self.deleted(store) & self.held(store)
        assert store.clinics.backup_key or not had_key

    @rule(device=DEVICES, stick=STICKS)
    def replace_card(self, device, stick):
        """From a stick that holds nothing else, the new one is the old one."""
        store, folder = self.stores[device], self.folder / f"replacing-{next(self.texts)}"
        backing_up.back_up(store, folder / "stick", encrypt_to=KEYS[stick].public.text)
        restore(new := Store(folder / "card"), folder / "stick", key=KEYS[stick])
        adopted = {"backup key": KEYS[stick].public.text} | store.clinics.choices
        assert self.everything(new) == (contents(store), adopted, self.deleted(store))
        assert [exam.id for exam in new.exams()] == [exam.id for exam in store.exams()]

    @rule(device=DEVICES, choice=st.integers(0, 999), how=st.none() | st.integers(0, 9999))
    def damage_a_file_on_a_card(self, device, choice, how):
        """Signal needs its backup. Any other file's loss costs nothing."""
        store, spare = self.stores[device], self.folder / f"spare-{next(self.texts)}"
        before, clinic = self.everything(store), store.clinics.here
        files = sorted(path for path in store.folder.rglob("*") if path.is_file() and path.name != "reserve")
        if is_signal := (path := files[choice % len(files)]).suffix == ".edf":
            back_up(store, spare)
        spoil(path, how)
        self.restart(device)
        if is_signal:
            assert back_up(self.stores[device], spare, verify=True).has_trouble
            restore(self.stores[device], spare)
        assert (self.everything(self.stores[device]), self.stores[device].clinics.here) == (before, clinic)
        for kept in store.folder.glob("records/*.damaged"):
            kept.unlink()

    @rule(stick=STICKS, choice=st.integers(0, 999), how=st.none() | st.integers(0, 9999))
    def damage_a_file_on_a_stick(self, stick, choice, how):
        """A restore then gives all that it would have, or says that it cannot."""
        if files := sorted(path for path in (self.folder / f"stick-{stick}").rglob("*.*") if path.suffix != ".part"):
            whole, spoiled = (Store(self.folder / f"new-{next(self.texts)}") for _ in range(2))
            self.restore_stick(whole, stick)
            content = (path := files[choice % len(files)]).read_bytes()
            spoil(path, how)
            said = self.restore_stick(spoiled, stick)
            path.write_bytes(content)
            if stick not in self.unfinished:  # what a backup that was cut short left is not vouched for
                assert said or contents(spoiled) == contents(whole)
            assert said or not any(spoiled.files.damaged(exam) for exam in spoiled.exams())

    @invariant()
    def numbers_are_for_good_and_files_are_whole(self):
        for store, numbers in zip(self.stores, self.numbers, strict=True):
            for exam in store.exams():
                assert numbers.setdefault(exam.id, exam.uid) == exam.uid
                assert numbers.setdefault(exam.uid, exam.id) == exam.id
                assert not store.files.damaged(exam)

    def meet(self, bring_back):
        for _ in range(2):  # what one device learns, as that two clinics are one, the others learn a round later
            for device in range(3):
                self.back_up(device, 0, None)
            for device, store in enumerate(self.stores):
                for stick in (0, 1) if device else (1, 0):
                    assert not self.restore_stick(store, stick, bring_back)
        assert contents(self.stores[0]) == contents(self.stores[1]) == contents(self.stores[2])
        assert self.deleted(self.stores[0]) == self.deleted(self.stores[1]) == self.deleted(self.stores[2])

    def teardown(self):
        try:
            self.meet(bring_back=None)
            assert not [visit for visit in self.stores[0].visits() if self.stores[0].index.is_deleted(VISIT, visit.id)]
            if self.stores[0].clinics.group(self.stores[0].clinics.here) >= {
                store.clinics.here for store in self.stores
            }:
                assert (
                    self.stores[0].clinics.choices == self.stores[1].clinics.choices == self.stores[2].clinics.choices
                )
            self.meet(bring_back="")
            assert self.on_sticks <= self.held(self.stores[0])
            self.numbers_are_for_good_and_files_are_whole()
        finally:
            shutil.rmtree(self.folder)


TestProgramme = pytest.mark.long(Programme.TestCase)
TestProgramme.settings = settings(
    settings.get_profile("seeded"),
    max_examples=int(os.environ.get("EDGE_EEG_DAYS", 40)),
    stateful_step_count=40,
    phases=[hypothesis.Phase.generate],
)


@pytest.fixture
def card(tmp_path):
    return Store(tmp_path / "card")


@pytest.fixture
def laptop(tmp_path):
    return Store(tmp_path / "laptop")


@pytest.mark.parametrize("order", [("old", "new"), ("new", "old")])
def test_the_newer_diagnosis_holds_whichever_stick_comes_first(card, laptop, tmp_path, order):
    correct(card, add_visit(card, "A"), diagnosis="unknown")
    back_up(card, tmp_path / "old")
    correct(card, 1, diagnosis="epilepsy")
    add_visit(card, "B")
    back_up(card, tmp_path / "new")
    for stick in order:
        restore(laptop, tmp_path / stick)
    assert [(visit.main.id, visit.diagnosis, visit.conflicts) for visit in laptop.visits()] == [
        (1, "epilepsy", {}),
        (2, "", {}),
    ]


def test_two_peoples_changes_are_both_kept_until_someone_chooses(card, laptop, tmp_path, cli):
    add_visit(card, "A")
    back_up(card, stick := tmp_path / "stick")
    restore(laptop, stick)
    correct(card, 1, diagnosis="epilepsy", age="30")
    correct(laptop, 1, diagnosis="not-epilepsy", note="seen again")
    back_up(laptop, stick)
    run = cli("exams", "restore", stick, "--data-dir", card.folder)
    assert (run.out, "Two people changed" in run.err) == ("Visits: 1 brought up to date.\n", True)
    exam = card.visit_with(1)
    assert (sorted(exam.conflicts["diagnosis"]), exam.age, exam.note) == (
        ["epilepsy", "not-epilepsy"],
        "30",
        "seen again",
    )
    assert (labelled_exams(card), "CHOOSE the diagnosis" in cli("exams", "--data-dir", card.folder).out) == ([], True)
    correct(card, 1, diagnosis=exam.diagnosis)
    back_up(card, stick)
    restore(laptop, stick)
    assert (laptop.visit_with(1).diagnosis, laptop.visit_with(1).conflicts) == (exam.diagnosis, {})


def test_two_answers_about_a_wearer_are_asked_again(card, laptop, tmp_path):
    add_visit(card, "A", with_pause=True)
    back_up(card, stick := tmp_path / "stick")
    restore(laptop, stick)
    card.edit(lambda edit: edit.settle(2, True))
    laptop.edit(lambda edit: edit.settle(2, False))
    back_up(laptop, stick)
    restore(card, stick)
    assert (card.find(2).linked_to, card.find(2).unconfirmed) == (1, True)


def test_two_clinics_codes_stay_two_people_until_told_otherwise(card, laptop, tmp_path, cli):
    south = Store(tmp_path / "south")
    for store, name, diagnosis in ((card, "North", "epilepsy"), (south, "South", "not-epilepsy")):
        store.edit(lambda edit, name=name: edit.name_clinic({"name": name}))
        correct(store, add_visit(store, "A-001"), diagnosis=diagnosis)
        back_up(store, tmp_path / name)

    def exams(*arguments):
        return cli("exams", *arguments, "--data-dir", laptop.folder)

    assert exams("restore", tmp_path / "North").err == ""
    run = exams("restore", tmp_path / "South")
    assert ("1 is now 2" in run.out, "kept apart" in run.err) == (True, True)
    assert [(clinic["name"], clinic["here"]) for clinic in exams("clinic", "--json").lines] == [
        ("North", True),
        ("South", False),
    ]
    assert ([exam.label for exam in labelled_exams(laptop)], len(laptop.visits_of("a-001"))) == ([1, 0], 1)
    assert "clinic: South, was exam 1" in exams().out
    assert exams("restore", tmp_path / "South", "--same-clinic", "West").status == 2
    assert exams("restore", tmp_path / "South", "--same-clinic").err == ""
    assert (len({exam.visit.person for exam in labelled_exams(laptop)}), len(laptop.visits_of("a-001"))) == (1, 2)


def test_a_restore_that_was_cut_short_gives_the_numbers_of_a_whole_one(card, tmp_path):
    for number in range(4):
        add_visit(card, f"A{number}", with_pause=number % 2)
    back_up(card, stick := tmp_path / "stick")
    add_visit(used := Store(tmp_path / "used"), "Z", with_pause=True)
    for cut in range(1, 60, 3):
        store = Store(shutil.copytree(used.folder, tmp_path / str(cut)))
        with cut_at(cut):
            restore(store, stick)
        start_up(store := Store(store.folder))
        restore(store, stick)
        assert {exam.id: exam.first_id for exam in store.exams()[2:]} == {4: 4, 5: 5, 6: 6, 7: 1, 8: 2, 9: 3}


def test_an_older_backup_merges_with_its_converted_store_and_invents_no_conflict(tmp_path):
    start_up(store := Store(shutil.copytree(FROZEN / "format-3/exams", tmp_path / "card")))
    correct(store, 2, diagnosis="not-epilepsy", subject="B")
    before = contents(store)
    restore(store, FROZEN / "format-3/backup")
    back_up(store, stick := shutil.copytree(FROZEN / "format-3/backup", tmp_path / "stick"))
    merged = restore(new := Store(tmp_path / "new"), stick)
    assert (contents(store), contents(new), merged.apart, merged.conflicts) == (before, before, [], [])
