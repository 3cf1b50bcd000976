"""From a referral's form, through a messenger, into the record. All signal is synthetic."""

import base64
import csv
import io
import json
import re
import shutil
import sys
import textwrap
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from playwright.sync_api import expect

from clinic import Clinic, exam_report
from edge_runtime import InputError
from edge_runtime.datasets.discover import discover
from edge_runtime.messages.languages import words
from edge_runtime.records.replies import reader_figures
from edge_runtime.records.store import Store
from edge_runtime.report.marks import KINDS
from edge_runtime.report.reply import parse_reply
from edge_runtime.signal.synthetic import with_spike_waves
from live_rig import PATIENCE
from makers import epoc

ADVICE = "1. <b>Start</b> *valproate* — “à noite” 😀 =1+1\n2. Then 200 mg x2\n3. Review"
TEXT = words("en")
expect.set_options(timeout=PATIENCE * 1000)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Exams 1 and 3 are one person's. The first has a seizure."""
    clinic = Clinic(folder := tmp_path_factory.mktemp("referred"), auto_start=False)
    clinic.play(epoc(3, 7))
    history = {"reason": ["repeated-events"], "medicines": ["valproate"]}
    clinic.start("A-1", 100, age="30", sex="male", doses="500 mg at night", history=history)
    clinic.play(with_spike_waves(epoc(100), 60, 80))
    for seed, code in enumerate(("B-2", "a-1")):
        clinic.start(code, 30)
        clinic.play(epoc(30, seed))
    clinic.close()
    Store(folder).edit(lambda edit: edit.name_clinic({"name": "Hill clinic", "contact": "+000 123"}))
    return folder


@pytest.fixture
def card(stored, tmp_path):
    return shutil.copytree(stored, tmp_path / "exams")


def code_of(visit="0" * 16, **answers):
    reply = dict.fromkeys(("eeg", "diagnosis", "conclusion", "advice"), "") | {"readable": "yes", "name": "Reader"}
    reply |= {"visit": visit, "date": "2026-03-02", "marks": []} | answers
    return base64.b32encode(zlib.compress(json.dumps(reply).encode())).decode().rstrip("=")


def text_of(*visit, version=2, **answers):
    """Written without the form's script."""
    code = code_of(*visit, **answers)
    if version == 1:
        return f"EEG REPLY 1\n{' '.join(textwrap.wrap(code, 10))}\nEND 0"
    pieces = [f"{version}{number:03d}{piece:A<90}" for number, piece in enumerate(textwrap.wrap(code, 90), 1)]
    lines = [f"{piece[:4]} {piece[4:]} {int(piece, 36) % 999983:06d}" for piece in pieces]
    return "\n".join([f"EEG REPLY {version}", *lines, "END 0"])


def fill_in(page):
    for name, value in (("readable", "yes"), ("eeg", "abnormal"), ("mark-1", "seizure"), ("mark-2", "artifact")):
        page.check(f"[name={name}][value={value}]")
    page.check("[name=diagnosis][value=epilepsy]")
    page.click("#reply-add")
    page.fill("[name=when]", "0:75")
    page.fill("[name=advice]", ADVICE)
    page.fill("[name=name]", "Dr. Ñ")
    page.click("#reply-make")
    assert page.eval_on_selector("[name=when]", "(input) => input.validationMessage") == TEXT["reply_when_invalid"]
    page.fill("[name=when]", "0:20.25-0:22")
    page.click("#reply-make")
    assert page.eval_on_selector("[name=verdict]", "(choice) => choice.validity.valueMissing")
    page.select_option("[name=verdict]", "epileptiform")
    page.click("#reply-make")


def test_a_reply_goes_from_the_offline_form_to_the_record_the_report_and_the_data_set(
    browser, card, cli, tmp_path, monkeypatch
):
    def exams(*arguments):
        return cli("exams", *arguments, "--data-dir", card)

    exams("export", 1, "--out", tmp_path)
    assert [visit["id"] for visit in exams("visits", "--waiting", "--json").lines] == [1]
    page = browser.new_page()
    page.goto((tmp_path / "exam-000001.html").as_uri())
    assert all(said in page.inner_text("body") for said in ("Hill clinic", "+000 123", "Doses: 500 mg at night."))
    fill_in(page)
    expect(page.locator("#reply-text")).to_be_visible()
    text = page.input_value("#reply-text")
    assert len(text) < 700
    (tmp_path / "reply.txt").write_text("Fwd:\n" + textwrap.indent(textwrap.fill(text.lower(), 23), "> "), "utf-16")

    refused = exams("reply", 2, "--file", tmp_path / "reply.txt")
    assert (refused.status, "another visit: that of exam 1" in refused.err) == (2, True)
    assert "diagnose 1 epilepsy" in exams("reply", "--file", tmp_path / "reply.txt").out
    visit = exams("visits", "--json").lines[0]["identity"]
    for pasted in (text, text_of(visit[:16], eeg="normal")):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(pasted.encode())))
        assert exams("reply", 1).status == 0
    exam = exams("--json").lines[0]
    assert ([reply["advice"] for reply in exam["replies"]], "note" in exam) == (["", ADVICE], False)
    assert exams("visits", "--waiting", "--json").lines == []

    store, models = Store(card), Clinic(tmp_path / "models").models
    report = exam_report(store, store.find(1), models, "en")
    assert ("&lt;b&gt;Start" in report, "<b>Start" in report) == (True, False)
    (tmp_path / "later.html").write_text(exam_report(store, store.find(3), models, "en"))
    page.goto((tmp_path / "later.html").as_uri())
    first_page, in_detail = page.inner_text("body").split(TEXT["in_detail"])
    assert re.search(r"exam 1\s+[\d.]+ Hz.*\s+1\s", first_page)
    assert (ADVICE in first_page, "The EEG is normal." in first_page, "0:20–0:22 epileptiform" in in_detail) == (
        True,
    ) * 3
    assert (reader_figures(store)["judged"], reader_figures(store)["confirmed"]) == (2, 1)
    exams("diagnose", 1, "epilepsy")
    assert "confirmed 1 of the 2" in cli("validate", "--data-dir", card).out
    exams("export", "--dataset", tmp_path / "set")
    events = list(csv.DictReader(next(tmp_path.glob("set/**/*_events.tsv")).open(), delimiter="\t"))
    assert [(row["trial_type"], row["marked_as"]) for row in events][:1] == [("epileptiform", "n/a")]
    assert len(discover(tmp_path / "set")[0].seizures) == 1


HEADERS = (
    "[31/12/2026, 16:20] Dr Silva: ",
    "\u200e[16:20:05, 31.12.26] +245 955 123: \u200e",
    "31/12/2026 à 16:20 - Dre Aïssatou : ",
    "Dr Silva, [31.12.26 16:20]\n",
    "[٣١/١٢/٢٠٢٦، ٤:٢٠ م] د. سعد: ",
)


@given(
    st.sampled_from([1, 2]),
    st.sampled_from(HEADERS),
    st.integers(1, 130),
    st.integers(1, 130),
    st.permutations(range(3)),
)
def test_parts_are_read_in_any_order_among_headers_and_ordinary_words(version, header, first, second, order):
    text = text_of(version=version, advice=ADVICE)
    parts = text[:first], text[first:-second], text[-second:]
    pasted = "".join(f"{header}{parts[index]}\n" for index in order)
    chat = f"{header}EEG reply 31/12, and EEG reply 1 for the weekend 02/01\n"
    assert parse_reply(chat + pasted)["advice"] == ADVICE


@given(st.sampled_from([1, 2]), st.integers(0, 10**6), st.sampled_from(["", "Q", "7", "AA"]))
def test_a_changed_reply_is_refused_and_never_read_as_another(version, place, instead):
    text = text_of(version=version, advice=ADVICE)
    place %= len(text)
    try:
        reply = parse_reply(text[:place] + instead + text[place + 1 :])
    except InputError:
        return
    assert reply == parse_reply(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Looks normal to me.", "holds no reply"),
        (text_of()[:-20], "cut short"),
        (text_of()[20:], "cut short"),
        (text_of()[:30] + text_of()[40:], "changed or lost"),
        (text_of() + text_of(eeg="normal"), "several replies"),
        ("EEG reply 31/12: normal. EEG reply 1 comes at the weekend 02/01.", "holds no reply"),
        (text_of(version=1)[:-20], "cut short"),
        (text_of(version=1)[:30] + text_of(version=1)[40:], "changed or lost"),
        (text_of(version=1) + text_of(eeg="normal"), "several replies"),
        (text_of(version=3), "update edge-eeg"),
        (text_of(eeg="<i>"), "changed or lost"),
        (text_of(advice="x" * 10**6), "changed or lost"),
        (text_of(marks=[[1, "burst", "0" * 8, float("nan"), 1, "", "seizure", ""]]), "changed or lost"),
        (text_of(marks=[[1, "burst", "0" * 8, 10**400, 1, "", "seizure", ""]]), "changed or lost"),
        ("x" * 30000, "at most"),
    ],
    ids=range(15),
)
def test_each_refusal_names_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_reply(text)


def test_a_reader_may_judge_every_kind_of_mark():
    marks = [[number, kind, "0" * 8, 12.5, 6, "T7", "artifact", ""] for number, kind in enumerate(KINDS, 1)]
    assert tuple(mark["kind"] for mark in parse_reply(text_of(marks=marks))["marks"]) == KINDS


def test_a_tick_can_be_taken_back_and_a_draft_outlasts_its_tab(browser, card, cli, tmp_path):
    for exam in (1, 2):
        cli("exams", "export", exam, "--out", tmp_path, "--data-dir", card)
    context = browser.new_context()

    def opened(exam):
        (page := context.new_page()).goto((tmp_path / f"exam-00000{exam}.html").as_uri())
        return page

    fill_in(page := opened(1))
    page.get_by_text("abnormal", exact=True).click()
    page.close()
    expect(opened(2).locator("[name=advice]")).to_have_value("")
    (page := opened(1)).click("#reply-make")
    expect(page.locator("#reply-text")).to_be_visible()
    reply = parse_reply(page.input_value("#reply-text"))
    assert (reply["eeg"], reply["diagnosis"], reply["advice"]) == ("", "epilepsy", ADVICE)
    assert [(mark["time"], mark["seconds"]) for mark in reply["marks"] if not mark["number"]] == [(20.25, 1.75)]


def test_the_nurse_pastes_a_reply_copies_a_sheet_and_opens_a_second_visit(card, rig, browser):
    service, store = rig.stream(page=True), Store(card)
    page = browser.new_context(viewport={"width": 360, "height": 740}).new_page()
    page.goto(service.wait_for(state="page")["url"])
    page.fill("#subject", "A-1")
    page.click("#reuse")
    expect(page.locator("#begin [name=doses]")).to_have_value("500 mg at night")
    expect(page.locator("#begin [data-question=since]")).to_be_visible()
    page.fill("#subject", "A-12")
    expect(page.locator("#begin [name=doses]")).to_have_value("")
    expect(page.locator("#begin [data-question=since]")).to_be_hidden()

    page.click("#tabs [data-tab=past]")
    expect(page.locator("#past > li")).to_contain_text(["Exam 3", "Exam 1", "Exam 2"])
    first = page.locator("#past > li", has_text="Exam 1")
    first.get_by_role("link", name=TEXT["save_pdf"]).click()
    expect(first).to_contain_text("Waiting for a reply since")
    page.check("#waiting")
    expect(page.locator("#past > li")).to_have_count(1)
    first.get_by_role("button", name=TEXT["reply"], exact=True).click()
    for visit, outcome in ((2, "that of exam 2"), (1, None)):
        page.fill("#reply-text", text_of(store.find(visit).visit[:16], advice=ADVICE, diagnosis="not-epilepsy"))
        page.locator("#paste").get_by_role("button", name=TEXT["save"]).click()
        expect(page.locator("#reply-refused" if outcome else "#replies-kept")).to_contain_text(outcome or ADVICE)
    page.get_by_role("button", name="Take “not epilepsy”").click()
    expect(page.get_by_role("button", name="Take “not epilepsy”")).to_have_count(0)
    with page.context.expect_page() as opened:
        page.get_by_role("link", name=TEXT["reply_from_paper"]).click()
    fill_in(opened.value)
    expect(opened.value.locator("#reply-status")).to_have_text(TEXT["reply_stored"])
    visit = store.visit_with(1)
    assert (visit.diagnosis, [reply["name"] for reply in visit.replies]) == ("not-epilepsy", ["Reader", "Dr. Ñ"])

    typed = visit.replies[1]
    opened.value.fill("[name=conclusion]", "600 mg")
    opened.value.click("#reply-make")
    expect(opened.value.locator("#reply-status")).to_have_text(TEXT["reply_stored"])
    opened.value.close()
    page.click("#close-replies")
    page.uncheck("#waiting")
    first.get_by_role("button", name=TEXT["reply"], exact=True).click()
    expect(page.locator("#replies-kept")).to_contain_text("0:20–0:22 epileptiform")
    assert ADVICE in page.inner_text("#replies-kept")
    with page.context.expect_page() as opened:
        page.get_by_role("link", name=TEXT["reply_correct"]).last.click()
    expect(opened.value.locator("[name=conclusion]")).to_have_value("600 mg")
    opened.value.fill("[name=conclusion]", "60 mg")
    opened.value.click("#reply-make")
    expect(opened.value.locator("#reply-status")).to_have_text(TEXT["reply_stored"])
    page.get_by_role("button", name=TEXT["reply_take_back"]).first.click()
    page.click("#yes")
    expect(page.locator("#replies-kept > .verdict")).to_have_count(1)
    (corrected,) = store.visit_with(1).replies
    assert corrected == typed | {"conclusion": "60 mg", "id": corrected["id"]}
    service.finish(terminate=True)
