"""One ranking chooses what a report shows. All signal is synthetic, but for files of ../shared/data."""

from dataclasses import replace
from datetime import datetime

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime.analysis.model import load_model
from edge_runtime.analysis.results import analyse
from edge_runtime.messages.languages import words
from edge_runtime.readers.formats import open_recording
from edge_runtime.readers.recording import CLOSED, EXAM, Annotation, array_recording
from edge_runtime.report.blocks import Box, Table
from edge_runtime.report.content import EarlierVisit, OtherRecording, Person, Report
from edge_runtime.report.details import details
from edge_runtime.report.evidence import evidence, thumbnail
from edge_runtime.report.first_page import first_page, heading
from edge_runtime.report.heads import term_curves
from edge_runtime.report.marks import KINDS, Mark, strongest_first
from edge_runtime.report.shapes import Text
from edge_runtime.report.trends import trend_sections
from edge_runtime.report.viewer import content
from edge_runtime.report.worklist import Tier, triage
from edge_runtime.signal.synthetic import with_spike_waves
from makers import coloured, epoc, layout, spike_at

TEXT = words("en")
MARKS = st.builds(
    Mark,
    st.sampled_from(KINDS),
    st.floats(0, 100),
    in_bad_signal=st.booleans(),
    strength=st.floats(0, 10),
    group=st.integers(0, 1),
)


def report_of(recording, **person):
    recording = array_recording(recording, layout()) if isinstance(recording, np.ndarray) else recording
    results = analyse(recording, [load_model("seizure"), load_model("screening")], skip_unfit=True)
    return Report(Person("a", **person), recording, results, "en")


def said(sections):
    """Every line, and the text of each alert."""
    blocks = [block for section in sections for block in section.blocks]
    cells = [cell for block in blocks if isinstance(block, Table) for row in block.rows for cell in row]
    boxes = [[block.title, *(entry.text for entry in block.lines)] for block in blocks if isinstance(block, Box)]
    lines = [entry.text for entry in (*blocks, *(entry for cell in cells for entry in cell)) if hasattr(entry, "text")]
    return lines, [" ".join(box) for box in boxes]


@given(st.lists(MARKS, max_size=20))
def test_bad_signal_outranks_good_only_in_an_alarm_or_a_convulsion(marks):
    convulsion = Mark("suspect", 5, in_bad_signal=True, violent=True)
    ranked = strongest_first([*marks, convulsion])
    alarms = sum(mark.kind == "seizure" for mark in marks)
    bad = [mark.in_bad_signal for mark in ranked[alarms + 1 :]]
    assert (len(ranked), ranked[alarms], bad) == (len(marks) + 1, convulsion, sorted(bad))


def test_hundreds_of_like_transients_hide_neither_another_group_nor_the_staffs_mark():
    many = [Mark("transient", time, strength=6) for time in range(200)]
    other, note = Mark("transient", 300, strength=4, group=1), Mark("note", 400, text="the usual event")
    ranked = strongest_first([*many, note, other])
    assert (ranked.index(other), ranked.index(note)) == (1, 4)


def test_sharp_waves_are_pictured_before_a_clipped_artifact(data):
    report = report_of(open_recording(data / "guinea-bissau/EEGs_Guinea-Bissau/signal-52.csv.gz"))
    captions = [caption.text for caption, _ in evidence(report).blocks[0].panels]
    assert ("Sharp transient, F8" in captions[0], "Sharp transient" in captions[1]) == (True, True)
    assert any(" at F8" in line for line in said(first_page(report))[0])


def test_a_seizures_picture_has_its_onset_and_the_pairs_that_are_named(data):
    report = report_of(open_recording(data / "hard/convulsion-none.edf"))
    (seizure,) = report.of_kind("seizure")
    labels = {shape.text for shape in thumbnail(report).shapes if isinstance(shape, Text)}
    onset = int(seizure.time)
    assert {f"{second // 60}:{second % 60:02d}" for second in (onset - 2, onset + 4)} <= labels
    assert set(seizure.attribution["pairs"]) <= set(seizure.named_pairs) <= labels


def test_transients_within_a_seizure_are_not_listed_again():
    microvolts = epoc(80) + spike_at("F8", [21.5, 47.2, 66.1], np.arange(128 * 80) / 128)
    report = report_of(microvolts, marks=[Annotation(40, 15, "", "seizure")])
    assert sorted(round(mark.time) for mark in report.of_kind("transient")) == [round(21.5), 66]
    assert any(line.startswith("2, mostly at F8") for line in said(details(report))[0])


def test_a_long_file_keeps_its_seizure_whole_before_any_transient(monkeypatch):
    monkeypatch.setattr(content, "MAX_BYTES", 300_000)
    recording = array_recording(epoc(900), layout())
    recording.seconds = 900
    marks = [*(Mark("transient", time + 0.5) for time in range(5, 600, 20)), Mark("seizure", 700, 120)]
    kept = set(map(int, content.Viewer(recording, [], marks, "en").embedded(10**6)["blocks"]))
    assert (set(range(68, 84)) <= kept, len(kept) < 45) == (True, True)


def test_the_staffs_words_are_shown_and_not_judged():
    notes = [Annotation(5, 0, "No seizure during recording"), Annotation(15, 0, "Left hand twitch, the usual event")]
    notes.append(Annotation(25, 0, "Eyes open,staring"))
    lines, alerts = said(first_page(report_of(epoc(40), marks=notes)))
    assert (alerts, any(all(note.text in line for note in notes) for line in lines)) == ([], True)


def test_unknown_is_not_zero():
    flat = report_of(np.zeros((14, 128 * 40)))
    earlier = EarlierVisit(1, "2026-01-02", [], flat.findings, flat.seizure_verdict, flat.seizure_count)
    sections = first_page(report_of(epoc(60), exam=2, earlier_visits=[earlier]))
    (table,) = next(section.blocks for section in sections if section.title == TEXT["earlier_visits"])
    assert [[cell[0].text for cell in row[2:]] for row in table.rows[1:]] == [[TEXT["not_known"]] * 3, ["0"] * 3]


def test_nothing_that_the_visit_holds_lets_the_report_clear_it():
    def verdict(**person):
        report = report_of(epoc(60), **person)
        lines, boxes = said([*first_page(report), *details(report)])
        assert (TEXT["verdict_no-seizure-found"] in " ".join([*lines, *boxes])) == (not person)
        return report.seizure_verdict

    suspect = Annotation(10, 20, "", "suspect")
    other = OtherRecording(1, "0" * 32, "fitting", False, 40, [suspect], None)
    convulsing = replace(other, marks=[suspect, replace(suspect, kind="violent")])
    assert [
        verdict(),
        verdict(seizure_verdict_then="inconclusive"),
        verdict(others=[other]),
        verdict(others=[convulsing]),
        verdict(others=[replace(convulsing, unconfirmed=True)]),
        verdict(unkept_alarms=[{"raised": "2026-01-02T10:00:00", "seconds": 20}]),
    ] == ["no-seizure-found", "inconclusive", "inconclusive", "violent", "waiting", "seizure"]


def test_a_burst_within_a_suspect_does_not_take_its_place():
    report = report_of(with_spike_waves(epoc(60), 30, 32.5), marks=[Annotation(20, 25, "", "suspect")])
    assert sorted(mark.kind for mark in report.of_kind("seizure", "suspect", "burst")) == ["burst", "suspect"]
    assert (report.seizure_verdict, triage(report).tier) == ("inconclusive", Tier.POSSIBLE_SEIZURE)


def test_in_a_recording_that_is_mostly_unread_a_suspect_is_urgent_where_its_own_signal_is_good():
    microvolts = epoc(120)
    microvolts[:, 128 * 50 :] = 4200
    reports = [report_of(microvolts, marks=[Annotation(start, 15, "", "suspect")]) for start in (20, 80)]
    assert [triage(report).tier for report in reports] == [Tier.POSSIBLE_SEIZURE, Tier.UNREADABLE]


def test_the_burden_is_called_none_only_where_nothing_is_in_doubt():
    def is_called_none(*marks):
        return TEXT["burden_none"] in " ".join(said(trend_sections(report_of(epoc(610), marks=marks)))[0])

    assert (is_called_none(), is_called_none(Annotation(300, 20, "", "suspect"))) == (True, False)


def test_a_mark_in_another_recording_is_pictured_at_its_own_time():
    signal = array_recording(with_spike_waves(epoc(60), 35, 50), layout())
    other = OtherRecording(3, "0" * 32, "event", False, 60, [Annotation(35, 15, "", "seizure")], signal)
    figure = thumbnail(report_of(epoc(20), exam=2, others=[other]))
    assert {"0:32", "0:42"} <= {shape.text for shape in figure.shapes if isinstance(shape, Text)}


def test_a_seizure_whose_wearer_is_in_doubt_is_neither_pictured_first_nor_counted():
    signal = array_recording(epoc(200), layout())
    other = OtherRecording(3, "0" * 32, "event", True, 200, [Annotation(10, 180, "", "seizure")], signal)
    report = report_of(epoc(40), exam=2, others=[other], marks=[Annotation(10, 15, "", "seizure")])
    assert [mark.exam for mark in report.strongest] == [0, 3]
    assert triage(report).reasons[0] == TEXT["reason_seizures"].format(count=1, length="0:15")


def test_only_an_exam_is_said_to_have_had_no_photic_stimulation():
    def is_said(*marks):
        report = report_of(epoc(30), marks=[Annotation(10, 0, "Overbreathing"), *marks])
        return any(line.startswith(TEXT["not_done"]) for line in said(details(report))[0])

    assert (is_said(), is_said(Annotation(10, 0, "Screening ends"))) == (False, True)


def test_the_exam_is_a_span_of_the_visit():
    microvolts = epoc(130)
    microvolts[4, : 128 * 30] = 4200  # T7, until it was wetted
    recording = array_recording(microvolts, layout())
    marks = [
        Annotation(35, 80, "", EXAM),
        Annotation(35, 0, "", CLOSED),
        Annotation(10, 0, "a"),
        Annotation(900, 0, "b"),
    ]
    recording.read_annotations = lambda: marks
    lines = " ".join(said(first_page(report_of(recording)))[0])
    expected = ["eyes closed for 1:20. The exam itself: 0:35–1:55.", "a (before the exam)", "b (after the exam)"]
    assert [text for text in (*expected, TEXT["quality_good"]) if text not in lines] == []


def test_a_noisy_electrodes_edges_are_drawn_dotted_under_the_others():
    microvolts = epoc(90)
    microvolts[4] += 30 * coloured(1, 90, 0.5)[0]
    (part,) = (part for part in report_of(microvolts).parts if part.task.screens)
    terms = term_curves(part.summary)
    aside = [curve for side, _, curve in terms if side == "aside"]
    assert [curve for _, _, curve in terms[: len(aside)]] == aside
    assert (sum("T7" in curve.edge for curve in aside) > 6, all(curve.dashes for curve in aside)) == (True, True)


def test_a_files_own_date_and_time_head_the_report():
    recording = array_recording(with_spike_waves(epoc(20), 5, 8), layout())
    undated = [line.text for line in heading(report_of(recording).person, "en")]
    recording.started = datetime(2026, 3, 2, 14, 5, 9)
    dated = [line.text for line in heading(report_of(recording).person, "en")]
    assert dated == [TEXT["recorded_at"].format(time="2026-03-02 14:05"), *undated]
