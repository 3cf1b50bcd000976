"""One person's visit is one record, from the fitting to the backup. The signal is synthetic."""

import json
import re
import shutil
from dataclasses import replace
from itertools import count
from pathlib import Path
from unittest.mock import Mock

import pyedflib
import pytest
from flask import Flask

from clinic import Clinic, exam_report, killed_at
from edge_runtime import InputError
from edge_runtime.analysis.model import load_model
from edge_runtime.messages.languages import words
from edge_runtime.records.dataset import export_dataset
from edge_runtime.records.documents import new_identity
from edge_runtime.records.evidence import clinic_figures, labelled_exams
from edge_runtime.records.journal import JournalHeader, JournalWriter
from edge_runtime.records.older_visits import numbered_file
from edge_runtime.records.opening import start_up
from edge_runtime.records.recording import EVENT, FITTING, JOURNAL, PROTOCOL, SEALED, StoredRecording
from edge_runtime.records.restoring import restore
from edge_runtime.records.sealing import seal
from edge_runtime.records.store import Store
from edge_runtime.signal.synthetic import with_spike_waves
from edge_runtime.web.briefs import brief
from edge_runtime.web.stored import stored_routes
from makers import chunk, epoc, layout, read
from stores import back_up

FROZEN = Path(__file__).parents[2] / "frozen"
TEXT = words("en")


def record_visit(folder, code="A", seed=0):
    """Exam 1 is the fitting, 2 the exam, and 3 a seizure after it."""
    start_up(store := Store(folder))
    visit, models = new_identity(), [load_model("screening"), load_model("seizure")]
    signals = {FITTING: epoc(8, seed + 7), PROTOCOL: epoc(15, seed), EVENT: with_spike_waves(epoc(70, seed), 40, 65)}
    for role, microvolts in signals.items():
        number, started = store.take_number(0), "2026-03-01T10:00:00"
        recording = StoredRecording(number, code, started, uid=new_identity(), visit=visit, role=role)
        store.save(recording, {"age": "30"})
        journal = JournalWriter(store.file(recording, JOURNAL), JournalHeader(layout(), code, started))
        journal.append(chunk(microvolts))
        journal.close()
        seal(store, number, models)
    return folder


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return record_visit(tmp_path_factory.mktemp("stored"))


@pytest.fixture
def card(stored, tmp_path):
    return shutil.copytree(stored, tmp_path / "card")


@pytest.fixture
def exams(cli, card):
    return lambda *arguments, folder=card: cli("exams", *arguments, "--data-dir", folder)


def outline(folder):
    """After a start."""
    start_up(store := Store(folder))
    found = [
        (visit.subject, [(part.id, store.files.damaged(part)) for part in visit.recordings]) for visit in store.visits()
    ]
    assert store.files.uids(*SEALED) == {exam.uid for exam in store.exams()}
    assert not list(folder.glob("restoring-*"))
    return found


WHOLE = [("A", [(1, []), (2, []), (3, [])])]


def test_a_correction_and_a_deletion_reach_the_whole_visit(card, exams, tmp_path):
    assert exams("correct", 2, "--subject", "Zé\xa07", "--date", "2026-02-03").status == 0
    assert [(line["subject"], line["started"][:10]) for line in exams("--json").lines] == [
        (code, "2026-02-03") for code in ("", "Zé 7", "Zé 7")
    ]
    assert [len(Store(card).search(text, 5)) for text in ("ze-7", "2026/02", "3", "zo")] == [1, 1, 1, 0]
    exams("export", 2, "--out", tmp_path)
    with pyedflib.EdfReader(str(tmp_path / "exam-000002.edf")) as reader:
        assert str(reader.getStartdatetime().date()) == "2026-02-03"
    report = re.sub("<.*?>", "", (tmp_path / "exam-000002.html").read_text())
    assert re.search(r"Possible seizure: #1 [\d:–]+ \(exam 3, around an event\)", report)
    for path in card.glob("records/visit-*.record"):
        path.write_bytes(path.read_bytes()[:-3])
    assert "rest of its visit (exam 1, 3)" in exams("delete", 2, "--yes").out
    assert not [*card.glob("signal/*"), *card.glob("records/visit-*"), *card.glob("records/recording-*")]
    assert not [path for path in card.rglob("*") if path.is_file() and "Zé".encode() in path.read_bytes()]


def test_a_recording_with_no_code_can_be_deleted_or_given_away_without_harm_to_the_visit(card, exams):
    assert exams("correct", 1, "--subject", "B").status == 0
    assert outline(card) == [("B", [(1, [])]), ("A", [(2, []), (3, [])])]
    assert exams("delete", 3, "--yes").out == "Deleted exam 3.\n"
    assert outline(card)[1] == ("A", [(2, [])])


def test_two_cards_on_one_stick_keep_their_people_apart_and_no_number_returns(card, exams, tmp_path):
    other, stick, new = record_visit(tmp_path / "other", "B", 1), tmp_path / "stick", tmp_path / "new"
    assert all("same disk" in exams("backup", stick, "--plain", folder=folder).err for folder in (card, other))
    assert exams("restore", stick, folder=new).status == 0
    store = Store(new)
    assert sorted(
        (visit.subject, store.find(visit.exam(visit.main.id).related[0]["exam"]).subject) for visit in store.visits()
    ) == [("A", "A"), ("B", "B")]
    exams("delete", 2, "--yes")
    assert "1 left deleted" in exams("restore", stick).out
    assert outline(card) == [("B", [(4, []), (5, []), (6, [])])]
    assert "had been deleted, and are back: exam 1, 2, 3" in exams("restore", stick, "--bring-back").out
    assert outline(card)[:1] == WHOLE


SPOILED = {
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "cut": lambda path: path.write_bytes(path.read_bytes()[:-40]),
    "missing": Path.unlink,
}


@pytest.mark.parametrize("how", SPOILED)
@pytest.mark.parametrize("suffix", [".edf", ".epochs.gz"])
def test_damage_is_named_never_backed_up_and_repaired_in_place(card, exams, tmp_path, how, suffix):
    exams("backup", stick := tmp_path / "stick", "--plain")
    SPOILED[how](Store(card).file(2, suffix))
    run = exams("backup", stick, "--plain")
    assert (run.status, "1 DAMAGED" in run.out, f"{suffix} file of exam 2" in run.err, "copy is good" in run.err) == (
        2,
        True,
        True,
        True,
    )
    assert exams("export", 2, "--out", tmp_path / "out").status == (2 if suffix == ".edf" else 0)
    assert exams("restore", stick).out == "Visits: 1 repaired.\n"
    assert outline(card) == WHOLE


@pytest.mark.parametrize("how", SPOILED)
def test_the_two_copies_of_a_record_mend_each_other(card, exams, how):
    before = exams("--json").out
    for suffix in (".record", ".copy", ".record"):
        for path in card.glob(f"records/*{suffix}"):
            SPOILED[how](path)
        assert exams("--json").out == before


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("work", ["delete", "correct", "give away", "restore", "undelete", "repair", "migrate"])
def test_a_kill_at_any_write_is_finished_or_undone(card, tmp_path, work):
    stick = tmp_path / "stick"
    back_up(store := Store(card), stick)
    if work == "undelete":
        store.delete(2)
    if work in ("restore", "migrate"):
        shutil.rmtree(card)
        card.mkdir() if work == "restore" else shutil.copytree(FROZEN / "format-2/exams", card)
    if work == "repair":
        store.file(2, ".edf").write_bytes(b"")
    act, allowed = {
        "delete": (lambda store: store.delete(2), [WHOLE, []]),
        "correct": (
            lambda store: store.edit(lambda edit: edit.correct(2, {"subject": "B"})),
            [WHOLE, [("B", WHOLE[0][1])]],
        ),
        "give away": (
            lambda store: store.edit(lambda edit: edit.settle(3, False)),
            [WHOLE, [("A", WHOLE[0][1][:2]), ("", [(3, [])])]],
        ),
        "repair": (lambda store: restore(store, stick), [[("A", [(1, []), (2, [".edf"]), (3, [])])], WHOLE]),
        "migrate": (start_up, [[("synthetic-1", [(1, [])])]]),
    }.get(work, (lambda store: restore(store, stick, bring_back=""), [[], WHOLE]))
    seen = []
    for write in count(1):
        folder = shutil.copytree(card, tmp_path / str(write))
        killed = killed_at(write, lambda folder=folder: act(Store(folder)))
        seen.append(allowed.index(outline(folder)))
        if not killed:
            break
        if work in ("restore", "undelete"):
            restore(Store(folder), stick, bring_back="")
            assert [(code, len(parts)) for code, parts in outline(folder)] == [("A", 3)]
    assert (len(seen) > 3, seen == sorted(seen), seen[-1]) == (True, True, len(allowed) - 1)


def as_format_2(card, folder, **changes):
    """The records as that format wrote them."""
    folder.mkdir()
    for exam in Store(card).exams():
        plain = Store(card).visit_with(exam.id).plain(exam.id) | changes.get(f"exam{exam.id}", {})
        plain.pop("linked_to", 0) if exam.id == 1 else None
        numbered_file(folder, exam.id, ".record").write_text(json.dumps({"format": 1} | plain))
        shutil.copy(Store(card).file(exam, ".edf"), numbered_file(folder, exam.id, ".edf"))
    return folder


def test_linked_exams_of_format_2_become_one_visit_and_a_crossed_link_does_not(card, tmp_path):
    corrected = {"subject": "B", "corrections": [{"field": "subject", "old": "A", "new": "B", "when": ""}]}
    assert outline(as_format_2(card, tmp_path / "a", exam2=corrected)) == [("", [(1, [])]), ("B", [(2, []), (3, [])])]
    crossed = outline(as_format_2(card, tmp_path / "b", exam3={"subject": "Z"}))
    assert [code for code, _ in crossed] == ["", "A", "Z"]


def test_a_backup_of_format_1_repairs_the_migrated_exam(tmp_path, exams):
    folder = shutil.copytree(FROZEN / "format-2/exams", tmp_path / "old")
    assert exams("restore", FROZEN / "format-2/backup", folder=folder).status == 0
    assert exams("restore", FROZEN / "format-2/backup", folder=folder).out == "Visits: 1 there already.\n"
    assert outline(folder) == [("synthetic-1", [(1, [])])]
    SPOILED["zeroed"](Store(folder).file(1, ".edf"))
    assert exams("backup", tmp_path / "stick", "--plain", folder=folder).status == 2
    assert exams("restore", FROZEN / "format-2/backup", folder=folder).out == "Visits: 1 repaired.\n"


def test_the_last_diagnosis_counts_whatever_the_clock_says(card, exams, monkeypatch):
    record_visit(card, " a ", 1)
    exams("diagnose", 5, "epilepsy")
    monkeypatch.setattr("edge_runtime.records.edits.now_text", lambda: "1970-01-01T00:00:00+00:00")
    assert "not-epilepsy in exam 2, epilepsy in exam 5" in exams("diagnose", 2, "not-epilepsy").err
    assert [exam.label for exam in labelled_exams(Store(card))] == [0, 0]


def test_a_model_is_never_judged_on_people_that_it_may_have_learned_from(card, exams, cli, tmp_path):
    exams("diagnose", 2, "epilepsy")
    (tmp_path / "c.toml").write_text(
        f"models = [{str(FROZEN / 'format-2/gatv2.onnx')!r}]\n[page]\nhide_screening = true"
    )
    run = cli("validate", "--data-dir", card, "--config", tmp_path / "c.toml", "--json")
    older, bundled = load_model(FROZEN / "format-2/gatv2.onnx"), load_model("screening")
    assert (run.lines[0]["model"]["sha256"], run.lines[0]["subjects"], "no test of it" in run.err) == (
        older.sha256,
        1,
        True,
    )
    assert [clinic_figures(Store(card), model)["subjects"] for model in (older, bundled)] == [0, 1]
    assert bundled.sha256[:12] in exam_report(Store(card), Store(card).find(2), [older], "en")


def test_a_hidden_screening_result_stays_out_of_the_table_but_no_result_does_not(card, exams, tmp_path):
    (tmp_path / "c.toml").write_text("[page]\nhide_screening = true")
    store = Store(card)
    assert [result["verdict"] for result in brief(store.visit_with(2), 2, True)["results"]][:1] == ["inconclusive"]
    first, second = store.find(2).results
    store.update(
        2,
        lambda stored: replace(
            stored, results=[first | {"summary": first["summary"] | {"verdict": "control-like"}}, second]
        ),
    )
    assert ("control-like" in exams().out, "control-like" in exams("--config", tmp_path / "c.toml").out) == (
        True,
        False,
    )
    assert "exam-000002.json holds it" in exams("export", 2, "--out", tmp_path, "--config", tmp_path / "c.toml").err


def test_signal_that_recorded_itself_just_before_new_person_goes_with_that_visit(tmp_path):
    clinic = Clinic(tmp_path, ["screening"])
    clinic.play(epoc(20, 7))
    clinic.start("A", 10)
    clinic.play(epoc(10))
    clinic.close()
    store = clinic.storage.store
    assert store.clinics.deletions == {}  # or every visit would add to the clinic's document
    store.delete(store.visits_of("A")[0].main.id)
    assert (store.exams(), list(store.files.signal.iterdir())) == ([], [])


def test_the_data_set_holds_the_exam_without_its_fitting(tmp_path):
    clinic = Clinic(tmp_path / "exams", ["screening"], auto_start=False)
    clinic.open("A", diagnosis="epilepsy")
    clinic.play(epoc(20, 7))
    clinic.start("A", 30, protocol=True)
    clinic.play(exam := epoc(45))
    clinic.close()
    export_dataset(clinic.storage.store, tmp_path / "set", "clinic")
    (edf,) = tmp_path.glob("set/**/*.edf")
    assert read(edf)[1] == pytest.approx(exam[:, : 30 * 128], abs=0.05)
    assert next(tmp_path.glob("set/**/*_events.tsv")).read_text().splitlines()[1].split()[:2] == ["0.000", "30.000"]


def test_the_page_gets_the_code_in_an_edf_only_when_it_asks_and_deletes_only_when_sure(card):
    store = Store(card)
    app = Flask(__name__)
    app.testing = True
    app.register_blueprint(stored_routes(Mock(storage=Mock(store=store, is_sealing=lambda number: False)), False))
    phone = app.test_client()
    plain, coded = (phone.get(f"/exams/2/signal.edf?code={code}", buffered=True).data for code in (0, 1))
    assert (plain, plain[8:10], coded[8:10]) == (store.file(2, ".edf").read_bytes(), b"X ", b"A ")
    for action in ("wearer", "correct", "reply", "delete"):
        assert phone.post(f"/api/exams/9/{action}", json={}).status_code == 404
    with pytest.raises(InputError, match="cannot be undone"):
        phone.post("/api/exams/2/delete", json={"confirm": 3})
    assert phone.post("/api/exams/2/delete", json={"confirm": 2}).json["recordings"] == [1, 2, 3]
